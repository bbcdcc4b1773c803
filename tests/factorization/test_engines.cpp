#include <limits>

#include "factorization/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace {

using namespace samplet;
using cases::Problem;
using oracle::throws;

class Engines : public testing::TestWithParam<Engine> {};

INSTANTIATE_TEST_SUITE_P(Both, Engines, testing::Values(Engine::mumps, Engine::supernodal),
                         [](const auto& test) {
                           return test.param == Engine::mumps ? "mumps" : "supernodal";
                         });

void expect_solves(const Factorization& factor, const Problem& problem, int columns) {
  const auto right = oracle::random_dense(problem.kernel.size(), columns);
  const auto solution = factor.solve_coefficients(cases::own_rows(problem.basis(), right));
  EXPECT_LT(
      cases::relative_error(oracle::gathered(solution), oracle::product(problem.inverse, right)),
      1e-9);
}

void expect_all_results(const Problem& problem, Engine engine) {
  const Factorization factor = problem.factorize(engine);
  EXPECT_NEAR(factor.logdet(), oracle::logdet(problem.shifted), 1e-8);
  EXPECT_LT(oracle::error_on_pattern(factor.inverse(), problem.inverse), 1e-9);
  expect_solves(factor, problem, 3);
}

/// With one diagonal entry replaced.
Matrix with_diagonal_entry(const Matrix& a, std::int64_t row, double value) {
  auto values = a.data().values;
  const auto& sparsity = a.pattern().sparsity();
  if (row >= sparsity.first_row && row < sparsity.first_row + sparsity.rows) {
    values[sparsity.diagonal_position(row - sparsity.first_row)] = value;
  }
  return detail::make_matrix(a.pattern(), std::move(values), true);
}

TEST_P(Engines, AgreeWithDenseAlgebra) { expect_all_results(cases::plane(), GetParam()); }

TEST_P(Engines, WorkInOtherDimensionsAndWithFewerRowsThanRanks) {
  for (const auto& [count, dimension, moments] :
       {std::array{1, 2, 4}, {2, 1, 1}, {17, 3, 2}, {130, 2, 4}, {700, 1, 3}, {600, 3, 3}}) {
    SCOPED_TRACE(count);
    expect_all_results(Problem(cases::kernel_matrix(count, dimension, moments)), GetParam());
  }
}

TEST_P(Engines, TakeADenseMatrix) {
  const Problem problem(cases::kernel_matrix(
      700, 2, 3, {.eta = std::numeric_limits<double>::infinity(), .threshold = 0}));
  EXPECT_EQ(problem.kernel.nonzeros(), 700 * 700);
  expect_all_results(problem, GetParam());
}

TEST_P(Engines, TakeADiagonalMatrix) {
  const Problem problem(cases::kernel_matrix(300, 2, 3, {.threshold = 0.5, .scale = 1e9}));
  EXPECT_EQ(problem.kernel.nonzeros(), 300);
  expect_all_results(problem, GetParam());
}

TEST_P(Engines, SolveForOneAndForManyVectors) {
  const Factorization factor = cases::plane().factorize(GetParam());
  expect_solves(factor, cases::plane(), 1);
  expect_solves(factor, cases::plane(), 270);
}

TEST_P(Engines, SolveForValuesPerPoint) {
  const Matrix a = shift(cases::kernel_matrix(400, 2), 0.1);
  const auto right = oracle::random_dense(400, 2);
  const Vectors solution = Factorization(a, GetParam()).solve(oracle::local_share(right));
  EXPECT_LT(cases::relative_error(oracle::gathered(samplet::apply(a, solution)), right), 1e-9);
}

TEST_P(Engines, InvertOnALargerAndOnAnUnrelatedPattern) {
  const Problem problem(cases::kernel_matrix(600, 2, 3, {.threshold = 3e-4}));
  const Matrix a = shift(problem.kernel, Problem::shift);
  for (const double eta : {1.25, 0.01}) {
    const Pattern pattern = a_priori_pattern(a.basis(), eta);
    const Matrix inverse = selected_inverse(a, pattern, GetParam());
    EXPECT_EQ(inverse.nonzeros(), pattern.nonzeros());
    EXPECT_LT(oracle::error_on_pattern(inverse, problem.inverse), 1e-9);
  }
}

TEST_P(Engines, ShareOneAnalysisBetweenShifts) {
  const Problem problem(cases::kernel_matrix(400, 2));
  const Analysis analysis(problem.kernel.pattern(), GetParam());
  const Factorization first(problem.kernel, analysis, Problem::shift);
  for (const double more : {1.0, 2.0, 3.0}) {
    EXPECT_NEAR(Factorization(problem.kernel, analysis, Problem::shift + more).logdet(),
                oracle::logdet(oracle::sum(problem.shifted, oracle::identity(400), more)), 1e-8);
  }
  expect_solves(first, problem, 2);
}

TEST_P(Engines, GiveUpTheFactorOnlyWithTheLastCopy) {
  const Problem problem(cases::kernel_matrix(400, 2));
  Factorization factor = problem.factorize(GetParam());
  EXPECT_LT(oracle::error_on_pattern(Factorization(factor).inverse(), problem.inverse), 1e-9);
  expect_solves(factor, problem, 1);
  EXPECT_LT(oracle::error_on_pattern(std::move(factor).inverse(), problem.inverse), 1e-9);
  // NOLINTNEXTLINE(bugprone-use-after-move): that is the mistake under test.
  EXPECT_THAT([&] { factor.logdet(); }, throws<InputError>("given up its factor"));
}

TEST_P(Engines, ReportAMatrixThatIsNotPositiveDefinite) {
  const Problem& problem = cases::plane();
  const Matrix& a = problem.kernel;
  const Analysis analysis(a.pattern(), GetParam());
  const auto refused = throws<NumericalError>("not positive definite");
  // In a leaf, on the way up and in the root; and two at once, for a positive determinant.
  for (const std::int64_t row : {0, 1003, 1999}) {
    EXPECT_THAT([&] { Factorization(with_diagonal_entry(a, row, -1), analysis, 0.1); }, refused);
  }
  const Matrix twice = with_diagonal_entry(with_diagonal_entry(a, 1, -1), 1500, -1);
  EXPECT_THAT([&] { Factorization(twice, analysis, 0.1); }, refused);
  EXPECT_THAT([&] { Factorization(scale(a, 0), analysis); }, refused);
  expect_solves(Factorization(a, analysis, Problem::shift), problem, 1);
}

TEST_P(Engines, RefuseBadOperandsOnAllRanks) {
  const Matrix a = shift(cases::kernel_matrix(300, 2, 3, {.threshold = 1e-3}), 1);
  const Analysis analysis(a.pattern(), GetParam());
  EXPECT_THAT([&] { Factorization(with_diagonal_entry(a, 299, std::nan("")), analysis); },
              throws<NumericalError>("not finite"));
  EXPECT_THAT([&] { Factorization(perturb(a, 0.1), analysis); },
              throws<NumericalError>("not symmetric"));
  EXPECT_THAT([&] { Factorization(on_pattern(a, a_priori_pattern(a.basis())), analysis); },
              throws<InputError>("outside the pattern"));
  EXPECT_THAT([&] { Factorization(cases::kernel_matrix(300, 2), analysis); },
              throws<InputError>("bas"));
  const int extra = detail::rank_of(MPI_COMM_WORLD) == 0 ? 1 : 0;
  EXPECT_THAT(
      [&] {
        Factorization(a, analysis).solve_coefficients({a.basis().local_rows() + extra, 1});
      },
      throws<InputError>("rank 0 gave"));
}

TEST_P(Engines, AcceptAMatrixThatIsSymmetricWithoutSayingSo) {
  const Problem problem(cases::kernel_matrix(200, 2));
  const Matrix& a = problem.kernel;
  expect_all_results(Problem(detail::make_matrix(a.pattern(), a.data().values, false)), GetParam());
}

TEST_P(Engines, CanBeDroppedByOneRankThatFails) {
  const Problem problem(cases::kernel_matrix(200, 2));
  const auto fail_alone = [&] {
    const Factorization factor = problem.factorize(GetParam());
    if (detail::rank_of(MPI_COMM_WORLD) == detail::size_of(MPI_COMM_WORLD) - 1) {
      throw InputError("only here");
    }
    factor.inverse();
  };
  EXPECT_THAT([&] { detail::collectively(MPI_COMM_WORLD, fail_alone); },
              throws<InputError>("only here"));
}

TEST_P(Engines, ForecastBetweenTheMatrixAndADenseFactor) {
  const Matrix& a = cases::plane().kernel;
  const Analysis analysis(a.pattern(), GetParam());
  EXPECT_GT(analysis.factor_entries(), a.nonzeros() / 2);
  EXPECT_LT(analysis.factor_entries(), a.size() * a.size() / 4);
  EXPECT_GT(analysis.flops(), static_cast<double>(analysis.factor_entries()));
  EXPECT_LT(analysis.flops(), std::pow(a.size(), 3) / 12);
  EXPECT_GT(analysis.data().forecast().bytes_per_rank * detail::size_of(MPI_COMM_WORLD),
            8 * analysis.factor_entries());
}

}  // namespace
