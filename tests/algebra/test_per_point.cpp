#include <cmath>

#include "common/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/local_forms.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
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

/// Kriging variances by dense solves and by local forms, for exp(-r / length) and some noise.
class Variances {
 public:
  Variances(const Dense& points, const Dense& sites, double length, double noise, double threshold)
      : sites_(sites),
        kernel_(Exponential{.length_scale = length}),
        matrix_(shift(
            compress(Basis(MPI_COMM_WORLD, local_share(points)), kernel_, {.threshold = threshold}),
            noise)),
        exact_(sites.rows(), 1.0) {
    const int count = static_cast<int>(points.rows());
    const Dense k = kernel_matrix(kernel_, points, sites);
    const Dense weights = solve(sum(exponential_matrix(points, length), identity(count), noise), k);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < sites.rows(); ++j) exact_[j] -= k(i, j) * weights(i, j);
    }
  }

  /// The lowest and the highest relative error.
  std::ranges::minmax_result<double> errors(double reach) const {
    Dense forms = gathered(
        detail::local_quadratic_forms(matrix_, kernel_, local_share(sites_), {.reach = reach}));
    for (int j = 0; j < forms.rows(); ++j) forms(j) = (1 - forms(j)) / exact_[j] - 1;
    return std::ranges::minmax(forms.values);
  }

 private:
  Dense sites_;
  Kernel kernel_;
  Matrix matrix_;
  std::vector<double> exact_;
};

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
  const Variances variances(points, sites, 0.5, 1e-3, 1e-7);
  for (const auto& [reach, limit] : {std::pair(0.25, 0.05), std::pair(1.0, 0.005)}) {
    const auto [lowest, highest] = variances.errors(reach);
    EXPECT_GT(lowest, -1e-4) << reach;
    EXPECT_LT(highest, limit) << reach;
  }
}

// The sites fill one eighth of a hollow ball. The clusters across the first three splits lie just
// off them, and are more than the budget.
TEST(LocalForms, KeepTheNearestPointsBesideASplitPlane) {
  Dense points = random_dense(3000, 3);
  for (int i = 0; i < points.rows(); ++i) {
    const double radius = std::hypot(points(i, 0), points(i, 1), points(i, 2)) * (i < 100 ? 4 : 1);
    for (int axis = 0; axis < 3; ++axis) points(i, axis) /= radius;
  }
  Dense sites = gathered(uniform_points(500, 3, 2));
  for (double& x : sites.values) x += 0.04;
  const auto [lowest, highest] = Variances(points, sites, 0.3, 0.3, 1e-6).errors(0.25);
  EXPECT_GT(lowest, -1e-3);
  EXPECT_LT(highest, 1e-4);
}

}  // namespace
