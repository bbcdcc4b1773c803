#include <cmath>

#include "common/cases.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

/// Expects the sums at the points and at the sites within `allowed` times the weights' norm.
void expect_sums(const Dense& points, const Dense& sites, const Kernel& kernel, double accuracy,
                 double allowed) {
  const KernelSum sums(Basis(MPI_COMM_WORLD, local_share(points), {2}), kernel, {accuracy});
  const Dense weights = random_dense(points.rows(), 3);
  allowed *= std::sqrt(static_cast<double>(points.rows()));
  const Dense at_sites = product(kernel_matrix(kernel, sites, points), weights);
  EXPECT_LT(
      largest_difference(gathered(sums.at(local_share(sites), local_share(weights))), at_sites),
      allowed);
  EXPECT_LT(largest_difference(gathered(sums.apply(local_share(weights))),
                               product(kernel_matrix(kernel, points, points), weights)),
            allowed);
}

TEST(KernelSum, FollowsItsAccuracyInEveryDimension) {
  for (const int dimension : {1, 2, 3, 4}) {
    const Dense points = gathered(uniform_points(1200, dimension));
    const Dense sites = random_dense(400, dimension, 3);
    for (const double accuracy : {1e-5, 1e-10})
      expect_sums(points, sites, Exponential{}, accuracy, 20 * accuracy);
    expect_sums(points, sites, Exponential{}, 0, 1e-14);
  }
}

TEST(KernelSum, ServesKernelsOfAnyRangeAndFarSites) {
  const Dense points = gathered(uniform_points(1200, 2));
  Dense sites = random_dense(600, 2, 3);
  for (double& x : sites.values) x = std::sinh(3 * x);
  for (const Kernel& kernel :
       {Kernel(Gaussian{0.005}), Kernel(Gaussian{0.3}), Kernel(Matern{0.2, 100}),
        Matern{1.5, {1, 0.1}, 1, 30} + Exponential{0.01}}) {
    expect_sums(points, sites, kernel, 1e-9, 1e-7);
  }
}

TEST(KernelSum, ServesAwkwardGeometries) {
  for (const auto& [name, points] : awkward_geometries()) {
    SCOPED_TRACE(name);
    expect_sums(points, random_dense(150, points.columns), Exponential{}, 1e-9, 2e-8);
  }
}

// Conjugate gradients rely on this, even where the sums are inaccurate.
TEST(KernelSum, IsSymmetricAcrossTasksAndRanks) {
  const KernelSum sums(Basis(MPI_COMM_WORLD, uniform_points(20000, 2), {2}), Exponential{}, {1e-3});
  const Dense x = random_dense(20000, 2);
  const Dense forms = product(transposed(x), gathered(sums.apply(local_share(x))));
  EXPECT_NEAR(forms(0, 1), forms(1, 0), 1e-12 * largest_entry(forms));
}

TEST(KernelSum, RefusesWrongInput) {
  const Points points = uniform_points(100, 2);
  const Basis basis(MPI_COMM_WORLD, points);
  EXPECT_THAT([&] { KernelSum(basis, Exponential{}, {.eta = 0}); }, throws<InputError>("eta"));
  const KernelSum sums(basis, Exponential{});
  EXPECT_THAT([&] { sums.apply(Vectors(points.rows() + 1, 1)); }, throws<InputError>("values"));
  EXPECT_THAT([&] { sums.at(Points(1, 3), points); }, throws<InputError>("dimension"));
  EXPECT_EQ(sums.at(Points(0, 2), points).rows(), 0);
}

}  // namespace
