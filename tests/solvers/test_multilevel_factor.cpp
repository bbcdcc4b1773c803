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

detail::KernelBlocks kernel_blocks(const Basis& basis, const Dense& noise) {
  const KernelSum sums(basis, Exponential{}, {.accuracy = 1e-13});
  return {std::make_shared<detail::ClusterBases>(basis, sums.skeletons()), Exponential{},
          basis.samplets().tree().to_tree_order(local_share(noise))};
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

// Points that crowd towards a corner put small coarse clusters next to large fine ones.
TEST(KernelBlocks, AreRightBetweenAnyLevels) {
  Dense points = gathered(uniform_points(900, 2));
  for (double& x : points.values) x = std::pow(x, 5);
  const Dense noise = gathered(uniform_points(900, 1, 2));
  auto blocks = kernel_blocks(Basis(MPI_COMM_WORLD, local_share(points), {3}), noise);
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

}  // namespace
