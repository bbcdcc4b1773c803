#include "common/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/solvers/multilevel.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

TEST(MultilevelSolver, SolvesAndFindsTheDeterminantOfTheStoredMatrix) {
  for (const int dimension : {1, 2, 3}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(1100, dimension), {3});
    const Matrix a = shift(compress(basis, Exponential{.length_scale = 0.3}), 1e-2);
    const Dense t = dense_transform(basis);
    const Dense stored = dense(a);
    MultilevelSolver solver(a);

    const Dense b = random_dense(1100, 1);
    const IterativeSolution solution = solver.solve(local_share(b), 1e-6);
    const Dense left =
        sum(product(t, b), product(stored, product(t, gathered(solution.values))), -1);
    EXPECT_LE(solution.residual, 1e-6);
    EXPECT_NEAR(solution.residual, frobenius_norm(left) / frobenius_norm(b), 1e-11);

    for (const double tolerance : {1.0, 0.02}) {
      const Estimate found = solver.logdet(tolerance);
      EXPECT_LE(found.error, tolerance);
      EXPECT_NEAR(found.value, logdet(stored), found.error + 1e-8) << dimension;
    }
  }
}

TEST(MultilevelSolver, RefusesWhatItCannotSolve) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(500, 2));
  const Matrix k = compress(basis, Exponential{});
  EXPECT_THAT([&] { MultilevelSolver(shift(k, -0.1)); },
              throws<NumericalError>("positive definite"));
  EXPECT_THAT([&] { MultilevelSolver(perturb(k, 0.1)); }, throws<NumericalError>("symmetric"));
  MultilevelSolver solver(shift(k, 0.01));
  Dense b = random_dense(500, 1);
  EXPECT_THAT([&] { solver.solve(local_share(b), 1e-30); },
              throws<NumericalError>("raise the tolerance"));
  EXPECT_EQ(solver.solve(local_share(Dense(500, 1))).residual, 0);
  b(499) = NAN;
  EXPECT_THAT([&] { solver.solve(local_share(b)); }, throws<InputError>("not finite"));
}

}  // namespace
