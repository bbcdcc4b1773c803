#pragma once

#include <cstdint>
#include <vector>

#include "samplet/basis/basis.hpp"

namespace samplet::detail {

/// Consecutive rows of a sparse matrix in CSR form, with global columns that ascend in each row.
struct CsrRows {
  std::vector<std::int64_t> starts{0};
  std::vector<std::int64_t> columns;
  std::vector<double> values;
};

/// Collective. This rank's rows of the transform T. Columns are points in input order.
CsrRows transform_matrix(const Basis& basis);

}  // namespace samplet::detail
