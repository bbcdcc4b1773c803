#include <numeric>

#include "common/accuracy.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

TEST(Tolerance, HoldsAgainstTheDenseMatrix) {
  const std::vector<Kernel> kernels{Exponential{0.3}, Matern{1.5, 0.2, 40}, Gaussian{0.1},
                                    Exponential{0.004}, Matern{0.3, 1, 1e-6}};
  for (int trial = 0; trial < 10; ++trial) {
    const double tolerance = std::pow(10, -2 - 2 * ((trial + trial / 5 * 2) % 5));
    const int dimension = 1 + trial % 3;
    const Dense all = trial % 2 == 0 ? gathered(uniform_points(900, dimension, trial))
                                     : clustered_points(900, dimension);
    const Kernel& kernel = kernels[trial % kernels.size()];
    const Basis basis(MPI_COMM_WORLD, local_share(all),
                      usual_basis_options(CompressionGoal(tolerance), dimension));
    const auto found = compress_within(basis, kernel, CompressionGoal(tolerance));
    const double error = relative(on_points(found.matrix(), 900), kernel_matrix(kernel, all, all));
    EXPECT_LE(error, tolerance) << trial;
    EXPECT_NEAR(found.error(), error, 0.2 * tolerance) << trial;
  }
}

TEST(Tolerance, KeepsFewMoreEntriesThanTheBestThresholdOfAnyBasis) {
  constexpr int count = 1000;
  const Points points = uniform_points(count, 2);
  const Kernel kernel = Gaussian{0.15};
  const Dense exact = kernel_matrix(kernel, gathered(points), gathered(points));
  const std::vector<double> tolerances{1e-2, 1e-5, 1e-8};
  std::vector<std::int64_t> fewest(tolerances.size(), count * count);
  for (const int moments : {2, 4, 6, 8}) {
    Dense a = in_samplets(Basis(MPI_COMM_WORLD, points, {moments}), exact);
    const double norm = frobenius_norm(a);
    for (int i = 0; i < count; ++i) a(i, i) = 0;
    for (double& value : a.values) value *= value;
    std::ranges::sort(a.values);
    std::partial_sum(a.values.begin(), a.values.end(), a.values.begin());
    for (std::size_t t = 0; t < tolerances.size(); ++t) {
      const auto kept = std::ranges::upper_bound(a.values, std::pow(tolerances[t] * norm, 2));
      fewest[t] = std::min<std::int64_t>(fewest[t], count + (a.values.end() - kept));
    }
  }
  for (std::size_t t = 0; t < tolerances.size(); ++t) {
    const CompressionGoal goal(tolerances[t]);
    const Basis basis(MPI_COMM_WORLD, points,
                      best_basis_options(MPI_COMM_WORLD, points, {kernel}, goal));
    const auto found = compress_within(basis, kernel, goal);
    EXPECT_LE(found.matrix().nonzeros(), 1.5 * fewest[t]) << tolerances[t];
  }
}

TEST(Tolerance, KeepsFixedOptionsAndRefusesWhatTheyForbid) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(900, 2));
  const auto found =
      compress_within(basis, Exponential{}, CompressionGoal(1e-5).fix_eta(2).fix_threshold(1e-7));
  EXPECT_EQ(found.options().eta, 2);
  EXPECT_EQ(found.options().threshold, 1e-7);
  EXPECT_THAT(
      [&] { compress_within(basis, Exponential{}, CompressionGoal(1e-8).fix_threshold(1e-3)); },
      throws<NumericalError>("does not meet the tolerance"));
  EXPECT_THAT([] { CompressionGoal(0).tolerance(); }, throws<InputError>("tolerance"));
}

TEST(Anisotropy, IsAccurateInAnyBasisAndSparsestInItsOwn) {
  constexpr int count = 1200;
  Dense all = gathered(uniform_points(count, 2));
  for (double& x : all.values) x += 5e5;
  const Kernel turned = Exponential{{1, 0.01}, 1, 30};
  const Kernel crossed = turned + Kernel(Matern{1.5, {0.02, 1}, 2});
  const Basis plain(MPI_COMM_WORLD, local_share(all));
  const Basis own(MPI_COMM_WORLD, local_share(all), {}, metric_for({turned}, 2));
  const Dense y = random_dense(count, 1);
  for (const Kernel& kernel : {turned, crossed}) {
    const Dense exact = kernel_matrix(kernel, all, all);
    for (const Basis& basis : {plain, own}) {
      const Matrix k = compress(basis, kernel);
      const double error = relative(on_points(k, count), exact);
      EXPECT_LT(error, 5e-5);
      EXPECT_NEAR(compression_error(k, kernel), error, error / 2);
    }
  }
  // A function of the user's sees the input's coordinates, whatever the metric.
  const Kernel opaque(
      [&](const PointBlock& a, const PointBlock& b, double* out) { turned.evaluate(a, b, out); });
  for (const Kernel& kernel : {turned, opaque}) {
    EXPECT_LT(relative(gathered(KernelSum(own, kernel).at(local_share(all), local_share(y))),
                       product(kernel_matrix(turned, all, all), y)),
              1e-6);
  }
  EXPECT_LT(compress(own, turned).nonzeros(), compress(plain, turned).nonzeros() / 2);
  EXPECT_EQ(metric_for({Exponential{{1, 2}}}, 2), euclidean_metric);
}

TEST(Anisotropy, SupportsAreInTheCoordinatesOfTheInput) {
  const Points points = uniform_points(200, 2);
  const Dense all = gathered(points);
  const Basis basis(MPI_COMM_WORLD, points, {}, metric_for({Exponential{{1, 0.1}, 1, 30}}, 2));
  const Dense transform = dense_transform(basis);
  const auto [levels, lower, upper] = basis.supports();
  for (std::int64_t row = 0; row < basis.local_rows(); ++row) {
    for (int i = 0; i < 200; ++i) {
      for (int axis = 0; axis < 2 && transform(basis.first_row() + row, i) != 0; ++axis)
        ASSERT_TRUE(lower(row, axis) <= all(i, axis) && all(i, axis) <= upper(row, axis));
    }
  }
}

TEST(Symmetry, AnUnsymmetricKernelIsRefused) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(2000, 1));
  const auto everywhere = [](auto x, auto y) { return std::exp(-std::abs(x[0] - 0.9 * y[0])); };
  const auto only_near = [](auto x, auto y) {
    const double d = x[0] - y[0];
    return std::exp(-std::abs(d)) + (d > 0 && d < 1e-4 ? 0.01 : 0);
  };
  for (const Kernel& kernel : {Kernel::pointwise(everywhere), Kernel::pointwise(only_near)}) {
    EXPECT_THAT([&] { compress(basis, kernel); }, throws<InputError>("not symmetric"));
    EXPECT_THAT([&] { return KernelSum(basis, kernel); }, throws<InputError>("not symmetric"));
  }
}

}  // namespace
