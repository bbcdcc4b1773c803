#include "samplet/solvers/detail/uncompressed/kernel_factor.hpp"

#include <fmt/format.h>

#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/algebra/detail/iterative/log_determinant.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"
#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"
#include "samplet/solvers/detail/multilevel/tuning.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

Vectors noise(MPI_Comm comm, std::int64_t rows) {
  const Random random(1, "whitened sums");
  Vectors values(rows, 1);
  for (std::int64_t i = 0, first = first_global_row(comm, rows); i < rows; ++i)
    values(i) = random.normal(first + i);
  return values;
}

}  // namespace

std::unique_ptr<Preconditioner> kernel_factor(const Formula& formula, int widenings) {
  const Basis& given = formula.rows;
  const Basis basis(given.comm(), points_of(given), {multilevel_moments(given.dimension())},
                    given.metric());
  // The blocks' errors add up to a hundredth of the shift, or are near rounding without one.
  const double scale = kernel_scale(basis, *formula.kernel);
  const double accuracy =
      std::clamp(0.01 * formula.shift / std::sqrt(static_cast<double>(basis.size())), 1e-13 * scale,
                 1e-8 * scale);
  const KernelSum sums(basis, *formula.kernel, {.accuracy = accuracy});
  const std::vector<double> diagonal(basis.samplets().tree().points().rows(), formula.shift);
  KernelBlocks blocks(std::make_shared<ClusterBases>(basis, sums.skeletons()),
                      kernel_on_tree(basis, *formula.kernel), Vectors(diagonal));
  return std::make_unique<MultilevelFactor>(
      blocks, algebra_widening.neighbours(basis.dimension(), widenings));
}

Estimate whitened_determinant(KernelOperator& a, const Preconditioner& factor, double tolerance) {
  MPI_Comm comm = factor.comm();
  const Vectors x = factor.whiten_transposed(noise(comm, factor.basis().local_rows()));
  const Vectors white = factor.whiten(noise(comm, x.rows()));
  const double amplification =
      std::sqrt(column_dots(comm, white, white)[0] / static_cast<double>(factor.basis().size()));
  a.apply_within(x, {whitened_sum_share * tolerance / amplification});
  const Estimate estimate =
      log_determinant([&](const Vectors& y) { return a.apply(y); }, factor,
                      {tolerance, most_whitened_probes, least_whitened_steps});
  if (estimate.error <= tolerance) return estimate;
  throw SlowConvergenceError(
      fmt::format("the log-determinant may be off by {:.2g}", estimate.error));
}

}  // namespace samplet::detail
