#pragma once

// Sparse matrices in result files, as SciPy's CSR. All calls are collective.

#include <string>

#include "samplet/compression/matrix.hpp"
#include "samplet/io/detail/output/result_file.hpp"
#include "samplet/io/detail/output/stored_result.hpp"

namespace samplet::detail {

void write_matrix(ResultFile& file, const std::string& group, const Matrix& matrix);

/// The transform T, with a column for each point in input order.
void write_basis(ResultFile& file, const std::string& group, const Basis& basis);

/// On any number of ranks. Throws InputError if the matrix belongs to another basis, or is damaged.
Matrix read_matrix(const StoredResult& file, const std::string& group, const Basis& basis);

}  // namespace samplet::detail
