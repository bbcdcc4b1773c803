#include "samplet/algebra/detail/factor/singularity.hpp"

#include <fmt/format.h>

#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/geometry/detail/same_sites.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

/// The compression may hide a repeated point, by adding its error to the eigenvalue 0.
void require_distinct_points(const ClusterTree& tree) {
  std::vector<SiteRecord> records(tree.points().rows());
  for (std::int64_t i = 0; i < std::ssize(records); ++i) {
    records[i] = site_record(tree.points(), i);
    records[i].number = tree.input_indices()[i];
  }
  const std::vector<SiteRecord> firsts = find_same_sites(tree.comm(), records, records);
  const std::int64_t none = tree.shape().points();
  std::int64_t copy = none;
  std::int64_t original = none;
  for (std::size_t i = 0; i < records.size(); ++i) {
    if (firsts[i].number == records[i].number || records[i].number > copy) continue;
    copy = records[i].number;
    original = firsts[i].number;
  }
  const std::int64_t first_copy = global_min(tree.comm(), copy);
  original = global_min(tree.comm(), copy == first_copy ? original : none);
  if (first_copy == none) return;
  throw NotPositiveDefiniteError(
      fmt::format("the matrix is singular, and so not positive definite, because point {} repeats "
                  "point {}: drop the repeated points, or shift the matrix",
                  first_copy + 1, original + 1));
}

[[noreturn]] void refuse(double eigenvalue, double rounding) {
  throw NotPositiveDefiniteError(fmt::format(
      "the matrix is singular to working precision, and so not positive definite: it has an "
      "eigenvalue of at most {:.1e}, where rounding reaches {:.1e}; shift it by more",
      eigenvalue, rounding));
}

}  // namespace

double require_regular_entries(const Matrix& a, double shift) {
  const Sparsity& sparsity = a.pattern().sparsity();
  MPI_Comm comm = a.basis().comm();
  const auto size = static_cast<double>(a.size());
  double mean = 0;
  double smallest = Box::infinity;
  for (std::int64_t row = 0; row < sparsity.rows; ++row) {
    const double entry = a.data().values[sparsity.diagonal_position(row)] + shift;
    mean += std::abs(entry) / size;
    smallest = std::min(smallest, entry);
  }
  // Rounding each entry of a dense matrix moves its eigenvalues by about this much.
  const double rounding =
      2 * std::numeric_limits<double>::epsilon() * std::sqrt(size) * global_sum(comm, mean);
  smallest = global_min(comm, smallest);
  const FormulaPointer& formula = a.data().formula;
  const double known_shift = shift + (is_kernel(formula) ? formula->shift : 0);
  if (is_kernel(formula) && std::abs(known_shift) <= rounding)
    require_distinct_points(a.basis().samplets().tree());
  // The engine reports a negative or an overflowing entry itself.
  if (!std::isfinite(rounding)) return 0;
  if (smallest > 0 && smallest <= rounding) refuse(smallest, rounding);
  return known_shift > rounding ? 0 : rounding;
}

void require_regular_factor(Factor& factor, const Basis& basis, double rounding) {
  const Random random(1, "singularity");
  // This scale keeps the solution near 1 where it matters, whatever the matrix's units.
  Vectors probe(basis.local_rows(), 1);
  for (std::int64_t i = 0; i < probe.rows(); ++i)
    probe(i) = rounding * random.normal(basis.first_row() + i);
  const Vectors solved = factor.solve(probe);
  for (double& value : probe.values) value /= rounding;
  // This is the Rayleigh quotient of the solution, over `rounding`.
  const double quotient =
      column_dots(basis.comm(), solved, probe)[0] / column_dots(basis.comm(), solved, solved)[0];
  if (!(quotient > 1)) refuse(quotient > 0 ? quotient * rounding : 0, rounding);
}

}  // namespace samplet::detail
