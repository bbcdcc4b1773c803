#include "samplet/regression/detail/covers/probes.hpp"

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/solvers/detail/multilevel/level_transform.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

/// Half at a time halves the work space, and takes little longer.
constexpr int probes_at_once = probe_count / 2;

Vectors random_signs(const Basis& basis, int first_column) {
  const Random random(1, "probes");
  Vectors signs(basis.local_rows(), probes_at_once);
  for (std::int64_t i = 0; i < basis.local_rows(); ++i) {
    const std::uint64_t bits = random.bits(basis.first_row() + i) >> first_column;
    for (int c = 0; c < probes_at_once; ++c) signs(i, c) = (bits >> c & 1) != 0 ? 1 : -1;
  }
  return signs;
}

}  // namespace

Probes::Probes(const Basis& basis, const LinearOperator& a, const Preconditioner& preconditioner)
    : coefficients(basis.samplets().tree()) {
  const ClusterTree& tree = basis.samplets().tree();
  // A point has one weight and two coefficients per probe.
  const double per_point =
      3.0 * sizeof(double) * probe_count + bytes_per_solved_value * probes_at_once;
  require_memory_for_step(tree.comm(), per_point * static_cast<double>(tree.points().rows()),
                          "the check of the standard deviations");
  weights = Vectors(tree.input_rows(), probe_count);
  const LevelTransform transform(basis);
  for (int first = 0; first < probe_count; first += probes_at_once) {
    const Vectors part =
        preconditioner.whiten_transposed(random_signs(preconditioner.basis(), first));
    for (std::int64_t i = 0; i < tree.input_rows(); ++i) {
      std::copy_n(part.row(i), probes_at_once, weights.row(i) + first);
    }
    const Table table = transform.apply(a(part));
    for (int level = 0; level <= tree.shape().depth(); ++level) {
      for_each_cluster(tree.owned(level), [&](Cluster c) {
        const RowSpan rows = transform.rows()[c];
        std::vector<double>& own = coefficients.own(c);
        own.resize(static_cast<std::size_t>(rows.count) * probe_count);
        for (int i = 0; i < rows.count; ++i) {
          std::copy_n(table.row(rows.first + i), probes_at_once, &own[i * probe_count + first]);
        }
      });
    }
  }
}

}  // namespace samplet::detail
