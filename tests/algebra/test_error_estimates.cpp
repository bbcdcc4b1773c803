#include <cmath>

#include "common/distributed.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

/// An estimate is defined for any claimed result, so `claim` stands in for all of them.
class ErrorEstimates : public testing::Test {
 protected:
  ErrorEstimates() {
    estimate_error(a, [&](const Vectors& x) {
      probes = gathered(x);
      return x;
    });
  }

  /// Expects e(first - second), from the dense matrices.
  void expect(double estimate, const Dense& first, const Dense& second) const {
    const double exact =
        frobenius_norm(product(sum(first, second, -1), probes)) / frobenius_norm(probes);
    EXPECT_NEAR(estimate / exact, 1, 1e-8);
  }

  static constexpr int n = 120;
  Basis basis{MPI_COMM_WORLD, uniform_points(n, 2)};
  Matrix a = shift(compress(basis, Exponential{.variance = 0.1}), 0.5);
  Matrix b = perturb(a, 0.3);
  Matrix claim = compress(basis, Gaussian{.variance = 0.05});
  Dense dense_a = dense(a);
  Dense dense_b = dense(b);
  Dense dense_claim = dense(claim);
  Dense probes;
};

TEST_F(ErrorEstimates, ArithmeticHasItsDenseResiduals) {
  EXPECT_EQ(probes.columns, 10);
  expect(sum_error(claim, {a, b}, {1, -2}), sum(dense_a, dense_b, -2), dense_claim);
  expect(shift_error(claim, b, 3), sum(dense_b, identity(n), 3), dense_claim);
  expect(product_error(claim, a, b), product(dense_a, dense_b), dense_claim);
  expect(inverse_error(claim, b), product(dense_claim, dense_b), identity(n));
}

TEST_F(ErrorEstimates, FunctionsHaveTheirDenseResiduals) {
  const auto log = [](double x) { return std::log(x); };
  const auto exp = [](double x) { return std::exp(x); };
  expect(function_error(claim, a, log), function_of(dense_a, log), dense_claim);
  expect(exp_error(claim, a), function_of(dense_a, exp), dense_claim);
  expect(power_error(claim, a, 0.5), product(dense_claim, dense_claim), dense_a);
  expect(power_error(claim, a, -1), product(dense_claim, dense_a), identity(n));
  expect(power_error(claim, b, 2), product(dense_b, dense_b), dense_claim);
  expect(power_error(claim, a, -2), inverse(product(dense_a, dense_a)), dense_claim);

  Dense series = identity(n);
  for (int k = 60; k > 0; --k) series = sum(identity(n), product(dense_b, series), 1.0 / k);
  expect(exp_error(claim, b), series, dense_claim);
}

TEST_F(ErrorEstimates, MistakesAreNamed) {
  const Matrix other = compress(Basis(MPI_COMM_WORLD, uniform_points(n, 2, 2)), Exponential{});
  EXPECT_THAT([&] { inverse_error(other, a); }, throws<InputError>("share their basis"));
  EXPECT_THAT([&] { sum_error(claim, {a}, {}); }, throws<InputError>("0 weights"));
  EXPECT_THAT([&] { power_error(claim, b, 0.3); }, throws<InputError>("symmetric"));
  EXPECT_THAT([&] { estimate_error(a, [](auto&) { return Vectors(); }); },
              throws<InputError>("shape"));
}

}  // namespace
