// The incomplete engine against dense algebra: what it returns, and what it says of its errors.

#include <cmath>
#include <limits>

#include "common/cases.hpp"
#include "factorization/cases.hpp"
#include "incomplete/reference.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/support/log.hpp"

namespace {

using namespace samplet;
using oracle::throws;

double distance_on_pattern(const Matrix& found, const oracle::Dense& exact) {
  const auto wanted = oracle::masked(exact, found.pattern());
  return oracle::frobenius_norm(oracle::sum(oracle::dense(found), wanted, -1)) /
         oracle::frobenius_norm(wanted);
}

class IncompleteEngine : public testing::Test {
 protected:
  IncompleteEngine() {
    set_log({.info = [this](std::string_view text) { notes.emplace_back(text); },
             .warning = [this](std::string_view text) { warnings.emplace_back(text); }});
  }
  ~IncompleteEngine() override { set_log({}); }

  static const cases::Problem& plane() {
    static const cases::Problem problem(cases::kernel_matrix(1200, 2, 3, {.threshold = 3e-4}));
    return problem;
  }

  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

TEST_F(IncompleteEngine, IsExactOnADensePattern) {
  const cases::Problem problem(cases::kernel_matrix(
      400, 2, 3, {.eta = std::numeric_limits<double>::infinity(), .threshold = 0}));
  const Factorization factor = problem.factorize(Engine::incomplete);
  EXPECT_NEAR(factor.logdet(), oracle::logdet(problem.shifted), 1e-8);
  EXPECT_LT(oracle::error_on_pattern(factor.inverse(), problem.inverse), 1e-10);
  EXPECT_LT(inverse_entry_error(factor.inverse(), factor), 1e-10);
  EXPECT_EQ(factor.analysis().factor_entries(), 400 * 401 / 2);
}

TEST_F(IncompleteEngine, SolvesToTheAskedResidual) {
  const Factorization factor = plane().factorize(Engine::incomplete);
  const auto t = oracle::dense_transform(plane().basis());
  const auto b = oracle::random_dense(1200, 1);
  for (const double tolerance : {1e-2, 1e-11}) {
    const IterativeSolution found = factor.solve_within(oracle::local_share(b), tolerance);
    const auto left = oracle::sum(
        oracle::product(t, b),
        oracle::product(plane().shifted, oracle::product(t, oracle::gathered(found.values))), -1);
    const double residual = oracle::frobenius_norm(left) / oracle::frobenius_norm(b);
    EXPECT_LE(residual, tolerance);
    EXPECT_NEAR(found.residual, residual, 0.01 * tolerance);
  }
  const auto many = oracle::random_dense(1200, 19);
  EXPECT_LT(cases::relative_error(
                oracle::gathered(factor.solve_coefficients(cases::own_rows(plane().basis(), many))),
                oracle::product(plane().inverse, many)),
            1e-7);
  EXPECT_THAT([&] { factor.solve_within(oracle::local_share(b), 1e-30); },
              throws<NumericalError>("raise the tolerance"));
}

TEST_F(IncompleteEngine, KnowsTheErrorsOfItsLogdetAndItsEntries) {
  const Basis basis(MPI_COMM_WORLD, oracle::uniform_points(900, 2));
  const std::vector<std::tuple<Kernel, double, double>> settings{
      {Exponential{}, 1e-3, 0.1},
      {Exponential{.length_scale = 0.05}, 1e-3, 0.01},
      {Matern{1.5, 0.2}, 1e-4, 0.01},
      {Gaussian{0.1}, 1e-4, 0.1}};
  for (const auto& [kernel, threshold, by] : settings) {
    const Matrix a = shift(compress(basis, kernel, {.threshold = threshold}), by);
    const auto dense = oracle::dense(a);
    const Factorization factor(a, Engine::incomplete);
    const Matrix inverse = factor.inverse();
    const double distance = distance_on_pattern(inverse, oracle::inverse(dense));
    EXPECT_NEAR(std::log(inverse_entry_error(inverse, factor) / distance), 0, std::log(3));
    for (const double tolerance : {1.0, 0.05}) {
      const Estimate logdet = factor.logdet_within(tolerance);
      EXPECT_LE(logdet.error, tolerance);
      EXPECT_NEAR(logdet.value, oracle::logdet(dense), logdet.error);
    }
  }
}

TEST_F(IncompleteEngine, WarnsOnlyOfEntriesThatAreFarOff) {
  const Factorization factor = plane().factorize(Engine::incomplete);
  const Matrix inverse = factor.inverse();
  EXPECT_LT(inverse_entry_error(inverse, factor), 0.01);
  EXPECT_THAT(warnings, testing::IsEmpty());
  EXPECT_NEAR(inverse_entry_error(scale(inverse, 1.1), factor), 0.1, 0.01);
  EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("about 10 %")));
}

TEST_F(IncompleteEngine, InvertsOnALargerPatternAndRefusesASmallerOne) {
  const Matrix a = shift(plane().kernel, cases::Problem::shift);
  const Matrix wide = selected_inverse(a, a_priori_pattern(a.basis()), Engine::incomplete);
  EXPECT_LT(distance_on_pattern(wide, plane().inverse),
            distance_on_pattern(selected_inverse(a, Engine::incomplete), plane().inverse) / 3);
  EXPECT_THAT([&] { Factorization(wide, Analysis(a.pattern(), Engine::incomplete)); },
              throws<InputError>("outside the pattern"));
}

TEST_F(IncompleteEngine, GivesPowersAndTheLogarithm) {
  const Matrix a = shift(plane().kernel, cases::Problem::shift);
  const QuadratureOptions options{.engine = Engine::incomplete, .tolerance = 1e-6};
  const std::vector<std::pair<Matrix, std::function<double(double)>>> results{
      {matrix_power(a, -0.5, options), [](double x) { return 1 / std::sqrt(x); }},
      {matrix_log(a, options), [](double x) { return std::log(x); }}};
  for (const auto& [result, f] : results) {
    const double distance = distance_on_pattern(result, oracle::function_of(plane().shifted, f));
    EXPECT_LT(distance, 1e-3);
    EXPECT_NEAR(std::log(function_entry_error(result, a, f) / distance), 0, std::log(3));
  }
}

TEST_F(IncompleteEngine, WidensThePatternAfterABreakdownAndAddsNoShift) {
  const Basis basis(MPI_COMM_WORLD, generate_points(MPI_COMM_WORLD, {.count = 1000}));
  // Full blocks mend the first case, and the second needs the a priori pattern.
  const std::vector<std::pair<Kernel, int>> settings{{Matern{2.5, 0.1}, 1}, {Gaussian{0.1}, 2}};
  for (const auto& [kernel, widenings] : settings) {
    const Matrix k = compress(basis, 1e-3 * kernel);
    const Matrix a = shift(k, widenings == 1 ? 1e-7 : 2e-6);
    notes.clear();
    const Factorization factor(a, Engine::incomplete);
    EXPECT_THAT(notes, testing::Contains(testing::HasSubstr("is repeated")).Times(widenings));
    const Matrix inverse = factor.inverse();
    EXPECT_EQ(inverse.nonzeros(), a.nonzeros());
    const auto dense = oracle::dense(a);
    const double distance = distance_on_pattern(inverse, oracle::inverse(dense));
    EXPECT_NEAR(std::log(inverse_entry_error(inverse, factor) / distance), 0, std::log(3));
    const Estimate logdet = factor.logdet_within(1);
    EXPECT_NEAR(logdet.value, oracle::logdet(dense), logdet.error);
  }
}

TEST_F(IncompleteEngine, NamesTheRemedyForAMatrixThatIsNotDefinite) {
  EXPECT_THAT([&] { Factorization(shift(plane().kernel, -0.5), Engine::incomplete); },
              throws<NotPositiveDefiniteError>("lower the compression's threshold"));
  EXPECT_THAT([&] { Factorization(perturb(plane().kernel, 0.1), Engine::incomplete); },
              throws<NumericalError>("not symmetric"));
  EXPECT_THAT([&] { plane().factorize(Engine::supernodal).logdet_within(1); },
              throws<InputError>("only the incomplete engine"));
}

}  // namespace
