#include <cmath>

#include "common/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/local_forms.hpp"
#include "samplet/algebra/detail/point_diagonal.hpp"
#include "samplet/compression/compress.hpp"

namespace {

using namespace samplet;
using namespace oracle;

TEST(PointDiagonal, GoesBothWaysLikeTheDenseTransform) {
  for (const int count : {3, 45, 700}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(count, 2));
    const Dense d = random_dense(count, 1);
    Dense diagonal(count, count);
    for (int i = 0; i < count; ++i) diagonal(i, i) = d(i);
    EXPECT_LT(largest_difference(dense(detail::diagonal_in_samplets(basis, local_share(d))),
                                 in_samplets(basis, diagonal)),
              1e-13);

    const Matrix k = compress(basis, Exponential{}, {.threshold = 1e-2});
    const Dense t = dense_transform(basis);
    const Dense in_points = product(transposed(t), product(dense(k), t));
    const Dense found = gathered(detail::point_diagonal(k));
    for (int i = 0; i < count; ++i) EXPECT_NEAR(found(i), in_points(i, i), 1e-13);
  }
}

TEST(LocalForms, ConvergeToTheKrigingVarianceFromAbove) {
  // A hole in the data and sites beyond them are the hard cases.
  const Dense candidates = gathered(uniform_points(3200, 2));
  Dense points(0, 2);
  for (int i = 0; i < candidates.rows(); ++i) {
    if (std::hypot(candidates(i, 0) - 0.4, candidates(i, 1) - 0.5) < 0.25) continue;
    points.values.insert(points.values.end(), candidates.row(i), candidates.row(i + 1));
  }
  Dense sites = gathered(uniform_points(1100, 2, 2));
  for (double& x : sites.values) x = 1.3 * x - 0.15;
  const Kernel kernel = Exponential{.length_scale = 0.5};
  const int count = static_cast<int>(points.rows());
  const Dense k = kernel_matrix(kernel, points, sites);
  const Dense weights = solve(sum(exponential_matrix(points, 0.5), identity(count), 1e-3), k);
  const Matrix a = shift(
      compress(Basis(MPI_COMM_WORLD, local_share(points)), kernel, {.threshold = 1e-7}), 1e-3);

  for (const auto& [reach, limit] : {std::pair(0.25, 0.05), std::pair(1.0, 0.005)}) {
    const Dense forms =
        gathered(detail::local_quadratic_forms(a, kernel, local_share(sites), {.reach = reach}));
    double lowest = 0;
    double highest = 0;
    for (int j = 0; j < sites.rows(); ++j) {
      double variance = 1;
      for (int i = 0; i < count; ++i) variance -= k(i, j) * weights(i, j);
      lowest = std::min(lowest, (1 - forms(j)) / variance - 1);
      highest = std::max(highest, (1 - forms(j)) / variance - 1);
    }
    EXPECT_GT(lowest, -1e-4) << reach;
    EXPECT_LT(highest, limit) << reach;
  }
}

}  // namespace
