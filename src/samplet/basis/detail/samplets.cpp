#include "samplet/basis/detail/samplets.hpp"

#include <fmt/format.h>

#include "samplet/basis/detail/two_scale.hpp"
#include "samplet/geometry/detail/halo.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

int scaling_count(int dimension, int vanishing_moments) {
  if (vanishing_moments < 1 || vanishing_moments > 8) {
    throw InputError(fmt::format("vanishing_moments must be 1 to 8, not {}", vanishing_moments));
  }
  // The tree reports a wrong dimension.
  return polynomial_count(std::clamp(dimension, 1, max_dimension), vanishing_moments - 1);
}

/// A leaf may have only half this many points, and needs one for each scaling function. The
/// conventional floor of 16 avoids tiny leaves where there are few moments.
int leaf_size(int scaling) { return std::max(2 * scaling, 16); }

AffineMap coordinates_in(const LinearMap& metric, MPI_Comm comm, const Points& points) {
  // The tree reports a wrong dimension, and a point that is not finite.
  const bool is_valid =
      points.columns >= 1 && points.columns <= max_dimension &&
      std::ranges::all_of(points.values, [](double x) { return std::isfinite(x); });
  if (metric == identity_map || on_any_rank(comm, !is_valid)) return {};
  for (int i = 0; i < max_dimension; ++i) {
    for (int j = 0; j < max_dimension; ++j) {
      if (std::max(i, j) >= points.columns && metric[i][j] != identity_map[i][j])
        throw InputError("the metric has more axes than the points");
    }
  }
  inverted(metric);  // It refuses a singular one.
  return {metric, bounding_box(comm, points).lower, {}};
}

ClusterTree timed_tree(MPI_Comm comm, const Points& points, const AffineMap& map, int moments,
                       double& seconds) {
  const Stopwatch watch;
  const int leaf = leaf_size(scaling_count(points.columns, moments));
  ClusterTree tree =
      map.is_identity() ? ClusterTree(comm, points, leaf) : ClusterTree(comm, map(points), leaf);
  seconds = watch.seconds();
  return tree;
}

}  // namespace

Numbering plan_numbering(std::int64_t points, int dimension, int vanishing_moments, int ranks) {
  const int scaling = scaling_count(dimension, vanishing_moments);
  return {TreeShape(points, leaf_size(scaling), ranks), scaling};
}

Samplets::Samplets(MPI_Comm comm, const Points& points, int vanishing_moments,
                   const LinearMap& metric)
    : vanishing_moments_(vanishing_moments),
      coordinates_(coordinates_in(metric, comm, points)),
      tree_(timed_tree(comm, points, coordinates_, vanishing_moments, tree_seconds_)),
      numbering_(tree_.shape(), scaling_count(points.columns, vanishing_moments)),
      held_rows_(numbering_, tree_.rank()) {
  compute_two_scale_matrices();
  fetch_ancestors();
  for (std::int64_t row = first_row(); row < end_row();) {
    row = numbering_.end_row(row_clusters_.emplace_back(numbering_.cluster_of_row(row)));
  }
  held_clusters_ = row_clusters_;
  for (Cluster c = root_cluster; held_rows_.is_split(c); ++c) {
    if (!tree_.owns(c)) held_clusters_.push_back(c);
  }
}

void Samplets::compute_two_scale_matrices() {
  two_scale_ = two_scale_matrices(tree_, scaling_count(tree_.dimension(), vanishing_moments_));
}

void Samplets::fetch_ancestors() {
  std::vector<Cluster> ancestors;
  for (int level = 0; level < tree_.shape().cut_level(); ++level) {
    const ClusterRange range = tree_.holding_own_points(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      if (!tree_.owns(c)) ancestors.push_back(c);
    }
  }
  const Multicast plan = from_owners(tree_, ancestors);
  plan.fetch([&](std::size_t k, Parcel& parcel) { pack(parcel, two_scale(plan.served()[k])); },
             [&](std::size_t i, std::span<const std::byte> bytes) {
               const std::byte* next = bytes.data();
               unpack(next, two_scale_[tree_.slot(ancestors[i])]);
             });
}

void Samplets::require_coefficients(const Vectors& coefficients) const {
  if (global_max(tree_.comm(), coefficients.columns) != coefficients.columns) {
    throw InputError("the ranks disagree on the number of vectors");
  }
  if (coefficients.columns < 1) throw InputError("the coefficients have no columns");
  const std::int64_t rows = end_row() - first_row();
  if (std::ssize(coefficients.values) != rows * coefficients.columns) {
    throw InputError(fmt::format("rank {} gave {} coefficients, but has {} samplets by {} vectors",
                                 tree_.rank(), coefficients.values.size(), rows,
                                 coefficients.columns));
  }
}

}  // namespace samplet::detail
