#include "samplet/algebra/planning.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/limits.hpp"
#include "samplet/basis/detail/samplets.hpp"

namespace samplet {
namespace {

// The constants here are fitted to measured factorisations.

/// This covers the factor, the inverse's triangle, and their lists of blocks.
constexpr double incomplete_bytes_per_nonzero = 22;

/// A group has half of a cluster's rows, and the blocks between groups are about half full.
double graph_edges(const FactorSize& size) {
  const double rows =
      detail::plan_numbering(size.points, size.dimension, size.basis.vanishing_moments, 1)
          .functions(detail::root_cluster) /
      2.0;
  return size.matrix.nonzeros * std::min(0.5, 8 / (rows * rows));
}

/// The fill-in grows with the separators, up to nearly a full triangle.
double factor_entries(const FactorSize& size) {
  const auto n = static_cast<double>(size.points);
  const double exponent = 0.52 * (1 - 1 / size.matrix.dimension);
  return std::min(0.4 * n * n, 2.6 * std::pow(n / 25000, exponent) * size.matrix.nonzeros);
}

}  // namespace

FactorMemory forecast_factor(const FactorSize& size) {
  const auto n = static_cast<double>(size.points);
  if (size.engine == Engine::incomplete)
    return {incomplete_bytes_per_nonzero * size.matrix.nonzeros, 0, 0};
  const double entries = factor_entries(size);
  double kept = 1;
  // The top fronts hold nearly all of a factor that is close to dense.
  if (size.engine == Engine::supernodal && size.use == FactorUse::no_solves &&
      size.matrix.nonzeros < 0.01 * n * n &&
      detail::is_short_of_memory(8 * entries / size.ranks, size.available_bytes_per_rank)) {
    // Only the subtrees below the shared fronts can be dropped.
    kept = std::min(1.0, 0.33 + 0.67 * std::log(size.ranks) / std::log(n / 100));
  }
  // MUMPS has some twenty integers a row on every rank. The other engine has the tree of fronts.
  const double bytes_per_row = size.engine == Engine::mumps ? 80 : 2;
  return {10 * kept * entries + 12 * size.matrix.nonzeros, bytes_per_row * n,
          20 * graph_edges(size) + 40 * n};
}

void require_factorable(const FactorSize& size, bool with_logdet) {
  if (size.engine == Engine::incomplete) return;
  detail::require_factor_rows(size.points);
  if (with_logdet && size.engine == Engine::mumps) detail::require_mumps_determinant(size.points);
  detail::require_graph_edges(graph_edges(size));
}

std::string engine_advice(const FactorSize& size) {
  // From here on an exact inverse takes ten seconds or more, and five times the incomplete one's.
  constexpr double large_factor = 1e8;
  constexpr double least_dimension = 1.5;  // Points on a curve give little fill.
  if (size.engine == Engine::incomplete || size.matrix.dimension < least_dimension ||
      factor_entries(size) < large_factor) {
    return "";
  }
  return "at this size, `method: incomplete` is far faster than an exact engine and takes less "
         "memory, and it reports how far it is from exact";
}

}  // namespace samplet
