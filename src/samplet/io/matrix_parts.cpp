#include "samplet/io/matrix_parts.hpp"

#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/io/detail/row_checks.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet {
namespace {

using namespace detail;

KernelTerms terms_of(const FormulaPointer& formula) {
  return is_kernel(formula) ? KernelTerms(formula->kernel->facts().terms, formula->shift)
                            : KernelTerms();
}

FormulaPointer formula_of(const KernelTerms& terms, const Basis& rows, const Basis& columns) {
  std::optional<Kernel> sum;
  for (const auto& [weight, summand] : terms.summands()) {
    const Kernel term = weight * summand.kernel();
    sum = sum ? *sum + term : term;
  }
  return sum ? kernel_formula(rows, columns, *sum, {}, terms.shift()) : nullptr;
}

void refuse(const std::string& fault) {
  if (!fault.empty()) throw InputError("the matrix is damaged: " + fault);
}

void require_valid(const CsrRows& rows, const Basis& basis, std::int64_t width, bool is_square) {
  if (std::ssize(rows.starts) != basis.local_rows() + 1 || rows.starts.front() != 0 ||
      !std::ranges::is_sorted(rows.starts) || rows.starts.back() != std::ssize(rows.columns) ||
      rows.columns.size() != rows.values.size()) {
    refuse("the lengths of its arrays do not agree");
  }
  refuse(row_fault(rows, basis.first_row(), width, is_square));
}

}  // namespace

// This is u' T v for a few random u and v. A change of any one samplet moves these by about 1, and
// rounding does not.
std::vector<double> signature(const Basis& basis) {
  constexpr int count = 4;
  const Random left(1, "signature, coefficients");
  const Random right(1, "signature, points");
  const std::int64_t first_row = basis.first_row();
  Vectors u(basis.local_rows(), count);
  for (std::int64_t i = 0; i < u.rows(); ++i) {
    for (int j = 0; j < count; ++j) u(i, j) = left.uniform(first_row + i, j) - 0.5;
  }
  const Vectors per_point = basis.inverse_transform(u);
  const std::int64_t first = rank_offsets(basis.comm(), per_point.rows())[rank_of(basis.comm())];
  std::vector<double> sums(count);
  for (std::int64_t i = 0; i < per_point.rows(); ++i) {
    for (int j = 0; j < count; ++j) sums[j] += per_point(i, j) * right.normal(first + i, j);
  }
  all_reduce(basis.comm(), std::span(sums), MPI_SUM);
  return sums;
}

bool has_signature(const Basis& basis, const std::vector<double>& known) {
  // This bound lies far above rounding, and far below the effect of a changed samplet.
  const auto close = [](double a, double b) { return std::abs(a - b) < 1e-5; };
  return std::ranges::equal(signature(basis), known, close);
}

KernelTerms::KernelTerms(const Matrix& a) : KernelTerms(terms_of(a.data().formula)) {}
KernelTerms::KernelTerms(const RectangularMatrix& a) : KernelTerms(terms_of(a.data().formula)) {}

Matrix matrix_from_rows(const Basis& basis, const CsrRows& rows, bool symmetric,
                        const KernelTerms& terms) {
  return collectively(basis.comm(), [&] {
    require_valid(rows, basis, basis.size(), true);
    refuse(symmetry_fault(basis.comm(), {{basis.first_row(), rows}}, symmetric));
    return with_formula(matrix_from_own_rows(basis, rows, symmetric),
                        formula_of(terms, basis, basis));
  });
}

RectangularMatrix matrix_from_rows(const Basis& row_basis, const Basis& column_basis, CsrRows rows,
                                   const KernelTerms& terms) {
  require_matching_bases(row_basis, column_basis);
  return collectively(row_basis.comm(), [&] {
    require_valid(rows, row_basis, column_basis.size(), false);
    return make_rectangular(row_basis, column_basis, std::move(rows),
                            formula_of(terms, row_basis, column_basis));
  });
}

}  // namespace samplet
