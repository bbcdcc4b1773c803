#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"
#include "samplet/solvers/detail/multilevel/matrix_blocks.hpp"
#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"
#include "solvers/reference_factor.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using detail::Cluster;

detail::KernelBlocks kernel_blocks(const detail::WeightedBasis& functions, const Dense& noise,
                                   bool saves_memory = false) {
  const Basis& basis = functions.plain();
  const KernelSum sums(basis, Exponential{}, {.accuracy = 1e-13});
  return {std::make_shared<detail::ClusterBases>(functions, sums.skeletons(), saves_memory),
          Exponential{}, basis.samplets().tree().to_tree_order(local_share(noise))};
}

Dense with_noise(const Dense& points, const Dense& noise) {
  Dense a = exponential_matrix(points);
  for (int i = 0; i < a.columns; ++i) a(i, i) += noise(i);
  return a;
}

void expect_reference(detail::BlockSource& source, const Dense& points, const Dense& a,
                      int neighbours) {
  const detail::MultilevelFactor factor(source, neighbours);
  const Dense u =
      reference_factor(ClusterFunctions(points, source.basis().vanishing_moments()), a, neighbours);
  const Dense x = random_dense(points.rows(), 5);
  EXPECT_LT(largest_difference(gathered(factor.whiten(local_share(x))), product(u, x)), 1e-7);
  const Vectors z = detail::row_range(x, source.basis().first_row(), source.basis().local_rows());
  EXPECT_LT(largest_difference(gathered(factor.whiten_transposed(z)), product(transposed(u), x)),
            1e-7);
  EXPECT_NEAR(factor.logdet(), -logdet(product(transposed(u), u)), 1e-7);
}

TEST(MultilevelFactor, IsThatOfItsDefinition) {
  for (const auto& [count, dimension] : {std::pair(5, 2), {300, 1}, {500, 2}, {260, 3}, {200, 4}}) {
    const Dense points = gathered(uniform_points(count, dimension));
    const Dense noise = detail::scaled(gathered(uniform_points(count, 1, 2)), 0.1);
    auto blocks = kernel_blocks(Basis(MPI_COMM_WORLD, local_share(points), {2}), noise);
    expect_reference(blocks, points, with_noise(points, noise), 5);
  }
}

TEST(MultilevelFactor, IsTheSameFromAStoredMatrix) {
  for (const int count : {7, 450}) {
    const Dense points = gathered(uniform_points(count, 2));
    const Basis basis(MPI_COMM_WORLD, local_share(points), {3});
    const Matrix matrix = shift(compress(basis, Exponential{}, {.threshold = 1e-3}), 0.1);
    const Dense t = dense_transform(basis);
    detail::MatrixBlocks blocks(matrix);
    expect_reference(blocks, points, product(transposed(t), product(dense(matrix), t)), 6);
  }
}

TEST(MultilevelFactor, IsExactWithAllNeighboursOnAnyGeometry) {
  for (const auto& [name, points] : awkward_geometries()) {
    const Dense noise(std::vector<double>(points.rows(), 0.01));
    auto blocks = kernel_blocks(Basis(MPI_COMM_WORLD, local_share(points), {3}), noise);
    const detail::MultilevelFactor factor(blocks, 1000);
    const Dense a = with_noise(points, noise);
    const Dense x = random_dense(points.rows(), 1);
    EXPECT_NEAR(factor.logdet(), logdet(a), 1e-6) << name;
    EXPECT_LT(largest_difference(gathered(factor.apply(local_share(product(a, x)))), x), 1e-6)
        << name;
  }
}

TEST(MultilevelFactor, IsExactWithAllNeighboursAndAnyWeights) {
  const Dense points = gathered(uniform_points(300, 2));
  Dense weights = gathered(uniform_points(300, 1, 2));
  for (double& weight : weights.values) weight = std::pow(1e-4, weight);
  const Dense noise(std::vector<double>(points.rows(), 0.01));
  auto blocks =
      kernel_blocks({Basis(MPI_COMM_WORLD, local_share(points), {3}), local_share(weights)}, noise);
  const detail::MultilevelFactor factor(blocks, 1000);
  const Dense a = with_noise(points, noise);
  const Dense x = random_dense(points.rows(), 1);
  EXPECT_NEAR(factor.logdet(), logdet(a), 1e-5);
  EXPECT_LT(largest_difference(gathered(factor.apply(local_share(product(a, x)))), x), 1e-4);
}

// A tiny cloud makes the entries of U cancel, which single precision cannot follow.
TEST(MultilevelFactor, KeepsItsUnitDiagonalWhereItMayRound) {
  for (const double size : {1.0, 1e-7}) {
    const Dense points = detail::scaled(gathered(uniform_points(400, 2)), size);
    const Dense noise(points.rows(), 1);
    const Basis basis(MPI_COMM_WORLD, local_share(points), {3});
    auto blocks = kernel_blocks(basis, noise);
    const detail::MultilevelFactor factor(blocks, 6, true);
    Dense identity(400, 400);
    for (int i = 0; i < 400; ++i) identity(i, i) = 1;
    const Dense u = gathered(factor.whiten(local_share(identity)));
    const Dense m = product(u, product(with_noise(points, noise), transposed(u)));
    for (int i = 0; i < 400; ++i) ASSERT_NEAR(m(i, i), 1, 3e-6) << size;
  }
}

// Points that crowd towards a corner put small coarse clusters next to large fine ones.
void expect_blocks_between_any_levels(bool saves_memory) {
  Dense points = gathered(uniform_points(900, 2));
  for (double& x : points.values) x = std::pow(x, 5);
  const Dense noise = gathered(uniform_points(900, 1, 2));
  auto blocks = kernel_blocks(Basis(MPI_COMM_WORLD, local_share(points), {3}), noise, saves_memory);
  std::vector<Cluster> all;
  for (Cluster c = 1; c < 2 * detail::first_cluster(blocks.numbering().shape().depth()); ++c)
    all.push_back(c);
  blocks.fetch(all);

  const ClusterFunctions functions(points, 3);
  const Dense a = with_noise(points, noise);
  detail::BlockCache cache(blocks);
  std::vector<Dense> values(1);
  for (const Cluster c : all) values.push_back(functions.of(c));
  for (const Cluster b : all) {
    const Dense image = product(a, transposed(values[b]));
    for (Cluster c = b; c <= all.back(); c += c < 32 ? 1 : 3) {
      if (c != b && detail::contains(b, c)) continue;
      Dense error = product(values[c], image);
      const detail::Strided found = cache(c, b);
      for (int i = 0; i < error.rows(); ++i) {
        for (int j = 0; j < error.columns; ++j) error(i, j) -= found.data[i * found.row_stride + j];
      }
      ASSERT_LT(largest_entry(error), 1e-9) << c << " " << b;
    }
  }
}

TEST(KernelBlocks, AreRightBetweenAnyLevels) { expect_blocks_between_any_levels(false); }
TEST(KernelBlocks, AreRightWhereMemoryIsSaved) { expect_blocks_between_any_levels(true); }

}  // namespace
