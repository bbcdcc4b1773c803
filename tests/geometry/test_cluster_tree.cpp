#include <numeric>

#include "common/cases.hpp"
#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

/// The tree order by the definition: sort along the longest side, halve, and repeat.
void sort_like_the_tree(const Dense& points, const TreeShape& shape, Cluster c,
                        std::vector<std::int64_t>& order) {
  const auto part = std::span(order).subspan(shape.begin(c), shape.count(c));
  std::ranges::sort(part);
  if (shape.is_leaf(c)) return;
  Box box;
  for (const std::int64_t i : part) box.include(points.row(i), points.columns);
  std::ranges::stable_sort(part, {}, [&](std::int64_t i) { return points(i, box.longest_axis()); });
  sort_like_the_tree(points, shape, 2 * c, order);
  sort_like_the_tree(points, shape, 2 * c + 1, order);
}

void expect_the_defined_order(const Dense& points, const Points& mine, int leaf_size) {
  const ClusterTree tree(MPI_COMM_WORLD, mine, leaf_size);
  std::vector<std::int64_t> order(points.rows());
  std::iota(order.begin(), order.end(), 0);
  sort_like_the_tree(points, tree.shape(), root_cluster, order);
  EXPECT_EQ(all_concatenated(MPI_COMM_WORLD, tree.input_indices()), order);
  EXPECT_EQ(tree.to_tree_order(mine).values, tree.points().values);
  EXPECT_EQ(tree.to_input_order(tree.points()).values, mine.values);
}

TEST(ClusterTree, SplitsAtTheMedianOnAnyRanks) {
  for (int seed = 0; seed < 24; ++seed) {
    const Dense points = random_dense(1 + seed * seed * 7, 1 + seed % 4, seed);
    expect_the_defined_order(points, local_share(points), 2 + seed);
  }
  for (const auto& [name, points] : awkward_geometries()) {
    SCOPED_TRACE(name);
    expect_the_defined_order(points, local_share(points), 16);
  }
}

TEST(ClusterTree, SpreadsPointsThatOneRankGave) {
  const Dense points = random_dense(5000, 2);
  const Points mine = rank_of(MPI_COMM_WORLD) == 0 ? points : Points(0, 2);
  expect_the_defined_order(points, mine, 20);
  EXPECT_LE(ClusterTree(MPI_COMM_WORLD, mine, 20).points().rows(), 5500 / size_of(MPI_COMM_WORLD));
}

TEST(ClusterTree, NamesBadPointsOnEveryRank) {
  Dense points = random_dense(30, 2);
  points(29, 1) = NAN;
  EXPECT_THAT([&] { ClusterTree(MPI_COMM_WORLD, Points(0, 2), 8); },
              throws<InputError>("no points"));
  EXPECT_THAT(
      [&] {
        collectively(MPI_COMM_WORLD, [&] { ClusterTree(MPI_COMM_WORLD, local_share(points), 8); });
      },
      throws<InputError>("point 30"));
}

TEST(TreeShape, CountsPastTwoToTheThirtyOne) {
  const TreeShape shape(10'000'000'019, 20, 1000);
  EXPECT_EQ(shape.first_point(1000), shape.points());
  for (int level = 0; level <= shape.depth(); ++level) {
    for (int rank = 0; rank < 1000; ++rank) {
      const ClusterRange range = shape.owned(rank, level);
      if (range.size() == 0) continue;
      EXPECT_EQ(shape.owner(range.first), rank);
      EXPECT_EQ(shape.owner(range.last - 1), rank);
      EXPECT_LE(shape.end(range.last - 1), shape.first_point(rank + 1));
    }
  }
}

TEST(Points, AreGeneratedAndSubsampledAlikeOnAnyRanks) {
  const GeneratedPoints options{.distribution = Distribution::torus, .count = 1000, .dimension = 3};
  const Points spread = generate_points(MPI_COMM_WORLD, options);
  const Points whole = generate_points(MPI_COMM_SELF, options);
  EXPECT_EQ(gathered(spread).values, whole.values);
  for (int i = 0; i < 1000; ++i) {
    EXPECT_NEAR(std::hypot(std::hypot(whole(i, 0), whole(i, 1)) - 1, whole(i, 2)), 0.4, 1e-14);
  }
  for (const int count : {1, 333, 1000}) {
    const Dense kept = gathered(subsample(MPI_COMM_WORLD, spread, count, 4));
    EXPECT_EQ(kept.rows(), count);
    EXPECT_EQ(kept.values, subsample(MPI_COMM_SELF, whole, count, 4).values);
  }
  EXPECT_EQ(subsample(MPI_COMM_SELF, whole, 1000).values, whole.values);
  EXPECT_THAT([&] { subsample(MPI_COMM_WORLD, spread, 1001); }, throws<InputError>("1001 of 1000"));
}

TEST(Points, NormalizeCentresAndScalesTheLongestSide) {
  const Dense points({10, 1, 14, 2, 11, 3}, 2);
  EXPECT_THAT(gathered(normalize(MPI_COMM_WORLD, local_share(points))).values,
              testing::ElementsAre(-0.5, -0.25, 0.5, 0, -0.25, 0.25));
}

}  // namespace
