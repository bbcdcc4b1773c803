#include <cmath>

#include "common/cases.hpp"
#include "common/instruction_sets.hpp"
#include "samplet/support/detail/vector_products.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

double matern(double nu, double r) {
  const long double z = std::sqrt(2.0L * nu) * r;
  if (z == 0) return 1;
  const long double order = nu;
  return static_cast<double>(std::pow(2, 1 - order) / std::tgamma(order) * std::pow(z, order) *
                             std::cyl_bessel_k(order, z));
}

template <class Profile>
void expect_profile(const Kernel& kernel, const Profile& profile, double tolerance) {
  for (int dimension = 1; dimension <= 4; ++dimension) {
    // Axis by axis, at distances from 0 to about 100.
    const Dense x(dimension, 1);
    Dense y = random_dense(dimension, 151);
    for (int j = 0; j < y.columns; ++j) {
      for (int a = 0; a < dimension; ++a) y(a, j) *= j == 0 ? 0 : std::exp(0.12 * j - 14.5);
    }
    std::vector<double> values(y.columns);
    kernel.evaluate({x.row(0), 1, dimension, 1}, {y.row(0), y.columns, dimension, y.columns},
                    values.data());
    for (int j = 0; j < y.columns; ++j) {
      double square = 0;
      for (int a = 0; a < dimension; ++a) square += y(a, j) * y(a, j);
      EXPECT_NEAR(values[j], 3 * profile(std::sqrt(square) / 0.7), tolerance) << square;
    }
  }
}

TEST(Kernels, EqualTheirFormulas) {
  on_every_instruction_set([] {
    expect_profile(
        Exponential{0.7, 3}, [](double r) { return std::exp(-r); }, 1e-14);
    expect_profile(
        Gaussian{0.7, 3}, [](double r) { return std::exp(-r * r / 2); }, 1e-14);
    for (const double nu : {0.1, 0.5, 1.0, 1.5, 2.2, 2.5, 3.5, 4.5, 40.0}) {
      SCOPED_TRACE(nu);
      expect_profile(
          Matern{nu, 0.7, 3}, [nu](double r) { return matern(nu, r); }, 2e-12);
    }
  });
}

TEST(Kernels, TheAngleTurnsTheFirstAxisCounterclockwise) {
  const Kernel kernel = Exponential{.length_scale = {4, 1}, .angle = 45};
  const std::vector<double> origin{0, 0};
  EXPECT_NEAR(kernel(origin, std::vector<double>{1, 1}), std::exp(-std::sqrt(2) / 4), 1e-15);
  EXPECT_NEAR(kernel(origin, std::vector<double>{1, -1}), std::exp(-std::sqrt(2)), 1e-15);
  EXPECT_NEAR((2 * kernel + Gaussian{})(origin, origin), 3, 1e-15);
}

TEST(Kernels, NameBadParameters) {
  EXPECT_THAT([] { Kernel(Matern{.smoothness = 0}); }, throws<InputError>("smoothness"));
  EXPECT_THAT([] { Kernel(Gaussian{.length_scale = -1}); }, throws<InputError>("length_scale"));
  EXPECT_THAT([] { Kernel(Exponential{.variance = NAN}); }, throws<InputError>("variance"));
}

TEST(SmallProducts, EqualBlas) {
  on_every_instruction_set([] {
    for (int m = 1; m < 28; m += m < 13 ? 1 : 2) {
      for (int n = 1; n < 45; n += n < 13 ? 1 : 3) {
        const int k = 1 + m * n % 13;
        Dense left = random_dense(k, m, 1);
        Dense right = random_dense(k, n, 2);
        const Dense exact = product(transposed(left), right);
        left.values.resize(left.values.size() + 8);
        right.values.resize(right.values.size() + 8);
        Dense c = random_dense(m, n, 3);
        small_gemm(m, n, k, transposed(left.row(0), m), right.row(0), n, c.row(0), n);
        small_gemm(m, n, k, transposed(left.row(0), m), right.row(0), n, c.row(0), n, Update::add);
        EXPECT_LT(largest_entry(sum(c, exact, -2)), 1e-13) << m << " by " << n;

        std::vector<const double*> lefts(k + prefetch_distance);
        std::vector<const double*> rights(k + prefetch_distance);
        for (int p = 0; p < k; ++p)
          std::tie(lefts[p], rights[p]) = std::pair(left.row(p), right.row(p));
        const Dense before = random_dense(m, padded(n), 4);
        Dense after = before;
        add_outer_products(m, n, lefts.data(), rights.data(), k, after.row(0));
        for (int i = 0; i < m; ++i) {
          for (int j = 0; j < n; ++j) ASSERT_NEAR(after(i, j), before(i, j) + exact(i, j), 1e-13);
        }
      }
    }
  });
}

TEST(SmallProducts, AddToScatteredVectors) {
  on_every_instruction_set([] {
    for (int m = 1; m < 28; ++m) {
      for (int n = lane_multiple; n < 45; n += lane_multiple) {
        const int count = 1 + m * n % 7;
        const Dense x = random_dense(count, m, 1);
        const Dense b = random_dense(m, n, 2);
        Dense y = random_dense(count, n, 3);
        const Dense exact = sum(y, product(x, b), 1);
        std::vector<const double*> xs(count + prefetch_distance);
        std::vector<double*> ys(xs.size());
        for (int p = 0; p < count; ++p) std::tie(xs[p], ys[p]) = std::pair(x.row(p), y.row(p));
        add_vector_products(m, n, xs.data(), b.row(0), ys.data(), count);
        ASSERT_LT(largest_entry(sum(y, exact, -1)), 1e-13) << m << " by " << n;
      }
    }
  });
}

}  // namespace
