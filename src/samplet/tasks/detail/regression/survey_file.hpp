#pragma once

// A regression's file of observations or of sites.

#include "samplet/io/map.hpp"
#include "samplet/tasks/detail/regression/regression_keys.hpp"

namespace samplet::detail {

struct SurveyFile {
  PointData data;
  CoordinateReference reference;
};

/// Collective. Reads a file, and checks what only the regression knows about it. A longitude comes
/// first, and a time becomes the last coordinate. The fields come back in their positions in the
/// training file, with the omitted ones empty.
SurveyFile load_survey(MPI_Comm comm, const PointSource& source, const RegressionKeys& keys,
                       const std::vector<std::size_t>& omitted_fields = {});

std::vector<AxisLabel> labels_of(const PointData& data);

}  // namespace samplet::detail
