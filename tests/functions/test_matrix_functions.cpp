#include <cmath>

#include "common/distributed.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/functions/lanczos.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using oracle::Dense;
using oracle::error_on_pattern;
using oracle::throws;
using Complex = std::complex<double>;

/// The paper's kernel, with a threshold that leaves a small case sparse.
Matrix kernel_matrix(int count, double threshold = 1e-3) {
  const Basis basis(MPI_COMM_WORLD, oracle::uniform_points(count, 2));
  return compress(basis, Exponential{.variance = 1.0 / count}, {.threshold = threshold});
}

Dense exact(const Matrix& a, const std::function<double(double)>& f) {
  return oracle::function_of(oracle::dense(a), f);
}

Dense exact_power(const Matrix& a, double exponent) {
  return exact(a, [=](double x) { return std::pow(x, exponent); });
}

Dense exact_exp(const Matrix& a) {
  return exact(a, [](double x) { return std::exp(x); });
}

class EachEngine : public testing::TestWithParam<Engine> {};
INSTANTIATE_TEST_SUITE_P(Functions, EachEngine, testing::Values(Engine::mumps, Engine::supernodal));

TEST_P(EachEngine, PowersAndTheLogarithmAreExactOnThePattern) {
  const Matrix a = shift(kernel_matrix(300), 1e-3);
  ASSERT_LT(a.nonzeros(), 300 * 300 / 2);
  for (const double exponent : {0.5, -0.3, -1.5}) {
    FunctionReport report;
    const Matrix power = matrix_power(a, exponent, {.engine = GetParam()}, &report);
    EXPECT_LT(error_on_pattern(power, exact_power(a, exponent)), 2e-8) << exponent;
    EXPECT_TRUE(power.symmetric());
    EXPECT_EQ(power.nonzeros(), a.nonzeros());
    EXPECT_EQ(report.products, 0);
  }
  const Dense logarithm = exact(a, [](double x) { return std::log(x); });
  EXPECT_LT(error_on_pattern(matrix_log(a, {.engine = GetParam()}), logarithm), 1e-8);
}

TEST(Power, TakesAnyExponent) {
  const Matrix a = shift(kernel_matrix(200), 1e-3);
  for (const double exponent : {-14.5, -3.0, -2.5, -2.0, -1.0, -0.5, 0.0, 1.0, 1.5, 2.0}) {
    EXPECT_LT(error_on_pattern(matrix_power(a, exponent), exact_power(a, exponent)), 3e-8)
        << exponent;
  }
  for (const double exponent : {2.5, 3.0, 6.3}) {
    EXPECT_LT(error_on_pattern(matrix_power(a, exponent), exact_power(a, exponent)), 1e-5)
        << exponent;
  }
}

TEST(Power, ScalesWithItsMatrix) {
  const Matrix a = shift(kernel_matrix(100), 1e-3);
  const Dense root = oracle::dense(matrix_power(a, 0.5));
  for (const double factor : {1e-8, 1e8}) {
    const Matrix scaled = matrix_power(scale(a, factor * factor), 0.5);
    EXPECT_LT(error_on_pattern(scale(scaled, 1 / factor), root), 1e-10);
  }
}

TEST(Power, FollowsNodesAndTolerance) {
  const Matrix a = shift(kernel_matrix(150), 1e-3);
  const Dense root = exact_power(a, -0.5);
  FunctionReport report;
  const double coarse = error_on_pattern(matrix_power(a, -0.5, {.nodes = 3}, &report), root);
  EXPECT_EQ(report.nodes, 3);
  EXPECT_LT(coarse, 2 * report.rule_error);
  EXPECT_GT(coarse, 1e-5);
  EXPECT_LT(error_on_pattern(matrix_power(a, -0.5, {.tolerance = 1e-12}), root), 2e-12);

  EXPECT_THAT([&] { matrix_power(a, -0.5, {.tolerance = 1e-8, .nodes = 3}); },
              throws<NumericalError>("more nodes"));
  EXPECT_THAT([&] { matrix_log(a, {.tolerance = 1e-18}); }, throws<NumericalError>("tolerance"));
  EXPECT_THAT([&] { matrix_log(a, {.tolerance = 0}); }, throws<InputError>("tolerance"));
  EXPECT_THAT([&] { matrix_log(a, {.nodes = 0}); }, throws<InputError>("nodes"));
  EXPECT_THAT([&] { matrix_power(a, NAN); }, throws<InputError>("exponent"));
}

TEST(Functions, LiveOnALargerOrSmallerPattern) {
  const Matrix a = shift(kernel_matrix(250), 1e-2);
  const Pattern smaller = compress(a.basis(), Exponential{}, {.threshold = 0.05}).pattern();
  const Dense root = exact_power(a, 0.5);
  const Dense exponential = exact_exp(a);
  const Dense inverse = exact_power(a, -1);
  for (const Pattern& pattern : {smaller, a_priori_pattern(a.basis())}) {
    const auto check = [&](const Matrix& result, const Dense& expected, double limit) {
      EXPECT_EQ(result.nonzeros(), pattern.nonzeros());
      EXPECT_LT(error_on_pattern(result, expected), limit);
    };
    check(matrix_power(a, 0.5, {.pattern = pattern}), root, 2e-8);
    check(matrix_exp(a, {.pattern = pattern}), exponential, 1e-8);
    check(block_inverse(a, {.pattern = pattern}), inverse, 1e-3);
  }
}

TEST(Functions, TakeTinyMatricesAndMultiplesOfTheIdentity) {
  const auto square = [](Complex z) { return z * z; };
  for (const Matrix& a : {shift(kernel_matrix(1), 1), shift(kernel_matrix(2), 1),
                          shift(scale(kernel_matrix(60), 0), 3)}) {
    EXPECT_LT(error_on_pattern(matrix_power(a, -0.3), exact_power(a, -0.3)), 2e-8);
    EXPECT_LT(error_on_pattern(matrix_power(a, -2), exact_power(a, -2)), 2e-8);
    EXPECT_LT(error_on_pattern(matrix_exp(a), exact_exp(a)), 1e-11);
    EXPECT_LT(error_on_pattern(matrix_function(a, square), exact_power(a, 2)), 2e-8);
    EXPECT_LT(error_on_pattern(block_inverse(a, {.levels = 9}), exact_power(a, -1)), 1e-12);
  }
  const Matrix zero = scale(kernel_matrix(60), 0);
  const auto cosine = [](Complex z) { return std::cos(z); };
  EXPECT_LT(error_on_pattern(matrix_exp(zero), oracle::identity(60)), 1e-15);
  EXPECT_LT(error_on_pattern(matrix_function(zero, cosine), oracle::identity(60)), 2e-8);
}

TEST(Functions, RefuseAMatrixOutsideTheirDomain) {
  const Matrix kernel = kernel_matrix(150);
  const Matrix indefinite = shift(kernel, -0.01);
  const Matrix unsymmetric = perturb(shift(kernel, 1), 0.1);
  const auto root = [](Complex z) { return std::sqrt(z); };
  const auto not_definite = throws<NumericalError>("not positive definite");
  const auto not_symmetric = throws<NumericalError>("not symmetric");
  EXPECT_THAT([&] { matrix_power(indefinite, 0.5); }, not_definite);
  EXPECT_THAT([&] { matrix_log(indefinite); }, not_definite);
  EXPECT_THAT([&] { block_inverse(indefinite); }, not_definite);
  EXPECT_THAT([&] { block_inverse(add(shift(scale(kernel, 0), 0.3), kernel, 1, -1)); },
              not_definite);
  EXPECT_THAT([&] { matrix_function(indefinite, root); }, throws<NumericalError>("not real"));
  EXPECT_THAT([&] { matrix_power(unsymmetric, 0.5); }, not_symmetric);
  EXPECT_THAT([&] { matrix_log(unsymmetric); }, not_symmetric);
  EXPECT_THAT([&] { block_inverse(unsymmetric); }, not_symmetric);
  EXPECT_THAT([&] { matrix_function(unsymmetric, root); }, not_symmetric);
  EXPECT_THAT([&] { matrix_exp(scale(kernel, 1e4)); }, throws<NumericalError>("overflow"));
  EXPECT_THAT([&] { matrix_power(scale(kernel, 1e4), 500); }, throws<NumericalError>("overflow"));

  const Matrix by_value = add(unsymmetric, transpose(unsymmetric));
  EXPECT_LT(error_on_pattern(matrix_power(by_value, 0.5), exact_power(by_value, 0.5)), 2e-8);
}

TEST(OwnFunction, IsExactOnThePatternForDefiniteAndIndefiniteMatrices) {
  const Matrix a = shift(kernel_matrix(250), 1e-3);
  const auto entropy = [](auto z) { return z * std::log(z); };
  EXPECT_LT(error_on_pattern(matrix_function(a, entropy), exact(a, entropy)), 3e-8);
  const Matrix indefinite = shift(a, -0.2);
  const auto wave = [](auto z) { return std::sin(9.0 * z); };
  EXPECT_LT(error_on_pattern(matrix_function(indefinite, wave), exact(indefinite, wave)), 3e-8);
}

TEST(OwnFunction, MayThrow) {
  const auto refuse = [](Complex /*z*/) -> Complex { throw InputError("not here"); };
  EXPECT_THAT([&] { matrix_function(kernel_matrix(40), refuse); }, throws<InputError>("not here"));
}

TEST(Exp, TakesSingularMatricesAndLargeNorms) {
  const Basis basis(MPI_COMM_WORLD, oracle::uniform_points(200, 2));
  const Matrix singular =
      compress(basis, Gaussian{.variance = 1.0 / 200}, {.eta = HUGE_VAL, .threshold = 0});
  FunctionReport report;
  EXPECT_LT(error_on_pattern(matrix_exp(singular, {}, &report), exact_exp(singular)), 1e-12);
  EXPECT_EQ(report.squarings, 0);
  for (const double factor : {40.0, -3000.0}) {
    const Matrix large = scale(singular, factor);
    EXPECT_LT(error_on_pattern(matrix_exp(large, {}, &report), exact_exp(large)), 1e-11) << factor;
    EXPECT_GT(report.squarings, 3);
  }
}

TEST(Exp, TakesThreeProductsForANarrowSpectrum) {
  const Basis basis(MPI_COMM_WORLD, oracle::uniform_points(200, 2));
  const Matrix narrow = shift(
      compress(basis, Exponential{.variance = 0.7 / 200}, {.eta = HUGE_VAL, .threshold = 0}), -3);
  FunctionReport report;
  EXPECT_LT(error_on_pattern(matrix_exp(narrow, {}, &report), exact_exp(narrow)), 1e-12);
  EXPECT_EQ(report.products, 3);
}

TEST(Exp, SumsExactlyTheGivenTermsOfAnUnsymmetricMatrix) {
  const Matrix a = perturb(kernel_matrix(40, 0), 0.3);
  ASSERT_EQ(a.nonzeros(), 40 * 40);
  const Dense dense = oracle::dense(a);
  Dense term = oracle::identity(40);
  Dense sum = term;
  double factorial = 1;
  for (int terms = 1; terms < 20; ++terms) {
    EXPECT_LT(error_on_pattern(matrix_exp(a, {.terms = terms}), sum), 1e-14) << terms;
    term = oracle::product(term, dense);
    factorial *= terms;
    sum = oracle::sum(sum, term, 1 / factorial);
  }
  EXPECT_LT(error_on_pattern(matrix_exp(a), sum), 1e-12);
  EXPECT_THAT([&] { matrix_exp(a, {.tolerance = 1e-9, .terms = 3}); },
              throws<NumericalError>("3 terms"));
}

TEST_P(EachEngine, BlockInversionIsExactOnAFullPattern) {
  const Basis basis(MPI_COMM_WORLD, oracle::uniform_points(330, 2));
  const Matrix a = shift(compress(basis, Exponential{}, {.eta = HUGE_VAL, .threshold = 0}), 0.1);
  const Dense inverse = oracle::inverse(oracle::dense(a));
  std::int64_t entries = std::numeric_limits<std::int64_t>::max();
  for (const int levels : {0, 1, 3}) {
    FunctionReport report;
    const Matrix result = block_inverse(a, {.engine = GetParam(), .levels = levels}, &report);
    EXPECT_LT(error_on_pattern(result, inverse), 1e-11) << levels;
    EXPECT_TRUE(result.symmetric());
    EXPECT_EQ(report.nodes, 1 << levels);
    EXPECT_LT(report.factor_entries, entries / 2);
    entries = report.factor_entries;
  }
}

TEST(Spectrum, BoundsHoldTheEigenvaluesClosely) {
  const Matrix a = shift(kernel_matrix(300, 1e-5), 1e-6);
  std::vector<double> eigenvalues;
  exact(a, [&](double x) { return eigenvalues.emplace_back(x); });
  const auto [smallest, largest] = std::ranges::minmax(eigenvalues);
  const auto [lower, upper] = detail::definite_spectrum(a, Factorization(a)).bounds;
  EXPECT_THAT(smallest / lower, testing::AllOf(testing::Gt(1), testing::Lt(1.13)));
  EXPECT_THAT(upper / largest, testing::AllOf(testing::Gt(1), testing::Lt(1.13)));
  EXPECT_THAT(detail::norm_bound(a) / largest, testing::AllOf(testing::Gt(1), testing::Lt(1.07)));
}

TEST(FunctionTimes, MatchesTheEigendecomposition) {
  const Matrix a = shift(kernel_matrix(300, 1e-5), 1e-6);
  Vectors x(a.basis().local_rows(), 3);
  for (std::int64_t i = 0; i < x.rows(); ++i) {
    x(i, 0) = 1;
    x(i, 1) = std::sin(a.basis().first_row() + i);
  }
  const auto f = [](double t) { return std::pow(t, -0.3); };
  const detail::FunctionTimes found = detail::function_times(a, f, x);
  const Dense expected = oracle::product(exact(a, f), oracle::gathered(x));
  EXPECT_LT(oracle::largest_difference(oracle::gathered(found.product), expected),
            1e-9 * oracle::largest_entry(expected));
  EXPECT_EQ(found.uncertainty, 0);
}

// The command's tests do the same for the functions that have an op.
TEST(OwnFunction, AgreesWithTheEigendecompositionInThePapersCase) {
  const char* longer = std::getenv("SAMPLET_FUNCTION_POINTS");
  const Matrix a = shift(kernel_matrix(longer != nullptr ? std::stoi(longer) : 600, 1e-5), 1e-3);
  const auto f = [](auto z) { return std::sqrt(z) / (1.0 + z); };
  const double error = error_on_pattern(matrix_function(a, f), exact(a, f));
  RecordProperty("error", testing::PrintToString(error));
  EXPECT_LT(error, 2e-8);
}

}  // namespace
