#include "common/accuracy.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using testing::HasSubstr;

struct Problem {
  Problem(const Dense& all, const Kernel& kernel, double by, double threshold)
      : dense(kernel_matrix(kernel, all, all)),
        a(shift(compress(Basis(MPI_COMM_WORLD, local_share(all)), kernel, {.threshold = threshold}),
                by)),
        b(random_dense(all.rows(), 2)) {
    for (std::int64_t i = 0; i < all.rows(); ++i) dense(i, i) += by;
    x = solve(dense, b);
  }

  void expect_exact(Solver& solver) const {
    const ExactSolution found = solver.exact_solve(local_share(b), 1e-7);
    EXPECT_LT(relative(product(dense, gathered(found.values())), b), 1e-7);
    EXPECT_LT(relative(gathered(found.values()), x), 2e-7);
    const Estimate estimate = solver.exact_logdet(0.3);
    EXPECT_LE(estimate.error, 0.3);
    EXPECT_NEAR(estimate.value, logdet(dense), 0.3);
  }

  Dense dense;
  Matrix a;
  Dense b;
  Dense x;
};

const std::vector<std::optional<Engine>> methods{Engine::mumps, Engine::supernodal,
                                                 Engine::incomplete, std::nullopt};

TEST(KernelError, IsWithinAFactorOfThreeAndExactResultsHold) {
  const std::vector<std::tuple<Kernel, double, double>> settings{
      {Matern{1.5, 0.2}, 1e-4, 1e-5},
      {Gaussian{0.1}, 3e-3, 1e-4},
      {Exponential{0.3}, 0.01, 1e-3},
      {Kernel(Matern{2.5, 0.3, 100}) + Kernel(Exponential{0.05}), 0.1, 1e-4}};
  for (int trial = 0; trial < 6; ++trial) {
    SCOPED_TRACE(trial);
    const auto& [kernel, by, threshold] = settings[trial % 4];
    // From 1,500 points on, the sums are no longer direct.
    const int count = trial < 2 ? 1700 : 700;
    const Problem problem(gathered(uniform_points(count, trial == 5 ? 3 : 2, trial)), kernel, by,
                          threshold);
    Solver solver(problem.a, methods[(trial + trial / 4) % 4]);
    const Vectors b = local_share(problem.b);
    const Vectors x = solver.solve(b).values;
    const double distance = relative(gathered(x), problem.x);
    const Warnings warnings;
    EXPECT_NEAR(std::log(solver.solve_kernel_error(b, x) / distance), 0, std::log(3));
    if (distance > 0.02) EXPECT_THAT(warnings.text, HasSubstr("`exact`"));
    const double gap = std::abs(logdet(dense(problem.a)) - logdet(problem.dense));
    EXPECT_NEAR(std::log(solver.logdet_kernel_error() / gap), 0, std::log(3)) << gap;
    problem.expect_exact(solver);
  }
}

TEST(KernelError, IsQuietForAGoodMatrixAndFollowsSumsAndShifts) {
  const Dense all = clustered_points(600, 2);
  const Basis basis(MPI_COMM_WORLD, local_share(all));
  const Matrix a = add(shift(compress(basis, Exponential{0.3}), 0.5),
                       scale(shift(compress(basis, Exponential{1}), 1), 2), 3, 0.5);
  const Dense dense_a =
      sum(sum(exponential_matrix(all), exponential_matrix(all, 0.3), 3), identity(600), 2.5);
  const Dense b = random_dense(600, 9);
  Solver solver(a);
  const Warnings warnings;
  const Vectors x = solver.solve(local_share(b)).values;
  const double distance = relative(gathered(x), solve(dense_a, b));
  EXPECT_NEAR(std::log(solver.solve_kernel_error(local_share(b), x) / distance), 0, std::log(3));
  EXPECT_LT(solver.logdet_kernel_error(), 0.01);
  EXPECT_EQ(warnings.text, "");
  EXPECT_EQ(frobenius_norm(gathered(solver.exact_solve(local_share(Dense(600, 1))).values())), 0);

  EXPECT_THAT([&] { Solver(multiply(a, a)).exact_logdet(); },
              throws<InputError>("only for kernels"));
}

TEST(Exact, HoldsWhereTheCompressedMatrixIsNotPositiveDefinite) {
  const Problem problem(gathered(uniform_points(700, 2)), Matern{2.5, 0.3}, 1e-5, 1e-3);
  Solver solver(problem.a);
  EXPECT_THROW(solver.logdet(), NotPositiveDefiniteError);
  problem.expect_exact(solver);
}

TEST(Singularity, IsRefusedByEveryMethod) {
  for (int seed = 0; seed < 4; ++seed) {
    Dense all = gathered(uniform_points(300, 2, seed));
    std::copy_n(all.row(seed), 2, all.row(299));
    const Basis basis(MPI_COMM_WORLD, local_share(all));
    const Matrix k = compress(basis, Exponential{0.3}, {.threshold = 0});
    Solver solver(k, methods[seed]);
    const std::string cause = "point 300 repeats point " + std::to_string(seed + 1);
    EXPECT_THAT([&] { solver.logdet(); }, throws<NumericalError>(cause));
    EXPECT_THAT([&] { solver.exact_logdet(); }, throws<NumericalError>(cause));
    // This copy has forgotten its kernel, so only its entries can tell.
    EXPECT_THAT([&] { Factorization(perturb(k, 0), Engine::supernodal).logdet(); },
                throws<NumericalError>("not positive definite"));
    const Dense shifted = sum(exponential_matrix(all, 0.3), identity(300), 1e-9);
    EXPECT_NEAR(Solver(shift(k, 1e-9)).logdet().value, logdet(shifted), 0.1);
  }
}

TEST(Singularity, DoesNotDependOnTheUnits) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(200, 2));
  for (const double variance : {1e-40, 1e40}) {
    const Matrix k = compress(basis, Exponential{0.3, variance}, {.eta = 1e9, .threshold = 0});
    const Dense exact = inverse(dense(k));
    EXPECT_LT(error_on_pattern(selected_inverse(k), exact), 1e-9);
    EXPECT_LT(error_on_pattern(block_inverse(k), exact), 1e-9);
  }
}

TEST(Singularity, IsFoundOffTheDiagonal) {
  // This matrix has the rank 1, but no small diagonal entry in samplet coordinates.
  const Basis basis(MPI_COMM_WORLD, uniform_points(12, 1));
  const Kernel rank_one =
      Kernel::pointwise([](auto x, auto y) { return std::cos(90 * x[0]) * std::cos(90 * y[0]); });
  const Matrix k = compress(basis, rank_one, {.threshold = 0});
  EXPECT_THAT([&] { Solver(shift(k, 5e-16)).logdet(); }, throws<NumericalError>("not positive"));
  EXPECT_NO_THROW(Solver(shift(k, 1e-12)).logdet());
}

}  // namespace
