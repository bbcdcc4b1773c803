#include "samplet/compression/rectangular.hpp"

#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/compression/detail/rectangular/two_tree_assembly.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet {

using namespace detail;

const Basis& RectangularMatrix::row_basis() const { return data_->rows; }
const Basis& RectangularMatrix::column_basis() const { return data_->columns; }
std::int64_t RectangularMatrix::nonzeros() const { return data_->nonzeros; }
const CsrRows& RectangularMatrix::local_rows() const { return data_->entries; }

RectangularMatrix compress(const Basis& rows, const Basis& columns, const Kernel& kernel,
                           const CompressionOptions& options) {
  require_matching_bases(rows, columns);
  return collectively(rows.comm(), [&] {
    const double threshold = absolute_threshold(columns, kernel, options);
    require_index_range(std::max(rows.size(), columns.size()), "points");
    require_symmetric_kernel(columns, kernel);
    const int degree = options.interpolation_degree.value_or(default_degree(rows, columns));
    std::optional<CsrRows> sum;
    for (const RoundPart& part : round_parts(columns, kernel)) {
      CsrRows term = assemble_between(rows, columns, part, options.eta, degree, threshold);
      sum = sum ? added_rows(*sum, term, 1, 1) : std::move(term);
    }
    return make_rectangular(rows, columns, std::move(*sum),
                            kernel_formula(rows, columns, kernel, options));
  });
}

RectangularMatrix a_priori_pattern(const Basis& rows, const Basis& columns, double eta) {
  return compress(rows, columns, zero_kernel(),
                  {.eta = eta, .threshold = 0, .interpolation_degree = 0});
}

double compression_error(const RectangularMatrix& matrix, const Kernel& kernel, int columns) {
  const Basis& row_basis = matrix.row_basis();
  const Basis& column_basis = matrix.column_basis();
  return collectively(row_basis.comm(), [&] {
    return column_error(row_basis, column_basis, kernel, columns,
                        [&](const Vectors& x) { return matrix_times(matrix, x); });
  });
}

}  // namespace samplet
