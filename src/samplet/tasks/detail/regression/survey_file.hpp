#pragma once

// A regression's file of observations or of sites.

#include "samplet/io/map.hpp"
#include "samplet/tasks/detail/regression/regression_keys.hpp"

namespace samplet::detail {

/// A column that is no part of the model, such as that of the zones.
struct FurtherColumn {
  Vectors values;
  std::vector<std::string> names;  ///< of its classes, if it has any
};

struct SurveyFile {
  PointData data;
  CoordinateReference reference;
  std::vector<FurtherColumn> further{};

  /// Moves the last fields of the data to `further`.
  void set_aside(std::size_t count);
};

/// Collective. Reads a file, and after its fields the `further` ones.
SurveyFile read_survey(MPI_Comm comm, PointSource source, const std::vector<Field>& further);

/// Checks what only the regression knows about a file. A longitude then comes first, and a time is
/// the last coordinate. The fields are in their positions in the training file, with the omitted
/// ones empty.
void arrange_survey(const PointSource& source, const RegressionKeys& keys, SurveyFile& survey,
                    const std::vector<std::size_t>& omitted_fields = {});

std::vector<AxisLabel> labels_of(const PointData& data);

}  // namespace samplet::detail
