#include <petscksp.h>

#include <numbers>

#include "common/accuracy.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/per_point.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/solvers/detail/petsc_shell.hpp"
#include "samplet/solvers/eigenpairs.hpp"
#include "samplet/solvers/petsc.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using detail::check_petsc;

Dense diagonal_of(const Dense& a) {
  Dense values(a.rows(), 1);
  for (int i = 0; i < a.rows(); ++i) values(i) = a(i, i);
  return values;
}

double trace_of(const Dense& a) {
  return product(transposed(diagonal_of(a)), Dense(std::vector<double>(a.rows(), 1.0)))(0);
}

TEST(PerPoint, DiagonalsAndTracesAreThoseOfTheDenseMatrix) {
  for (const int count : {1, 45, 900}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(count, count == 45 ? 3 : 2));
    const Matrix k = compress(basis, Exponential{0.2}, {.threshold = 1e-3});
    const Matrix a = perturb(k, 1);
    const Matrix b = perturb(compress(basis, Gaussian{0.2}), 1, 2);
    for (const Matrix& matrix : {k, a}) {
      const Dense exact = on_points(matrix, count);
      EXPECT_LT(relative(gathered(diagonal(matrix)), diagonal_of(exact)), 1e-13);
      EXPECT_NEAR(trace(matrix), trace_of(exact), 1e-12 * count);
      EXPECT_NEAR(trace(matrix, b) / trace_of(product(dense(matrix), dense(b))), 1, 1e-12);
    }
  }
}

TEST(PerPoint, ScalingIsExactAsAnOperatorAndHonestAboutItsEntries) {
  constexpr int count = 700;
  const Dense all = gathered(uniform_points(count, 2));
  const Basis basis(MPI_COMM_WORLD, local_share(all));
  const Matrix k = compress(basis, Exponential{0.3});
  for (const bool rough : {false, true}) {
    Dense weights = random_dense(count, 1);
    for (int i = 0; i < count && !rough; ++i) weights(i) = 1 + all(i, 0) * all(i, 1);
    Dense exact = on_points(k, count);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < count; ++j) exact(i, j) *= weights(i) * weights(j);
    }
    const Matrix w = scale(k, local_share(weights));
    EXPECT_LT(relative(on_points(w, count), exact), 1e-13);
    EXPECT_LT(relative(gathered(diagonal(w)), diagonal_of(exact)), 1e-13);
    EXPECT_NEAR(trace(w) / trace_of(exact), 1, 1e-13);
    const double error = relative(dense(w), in_samplets(basis, exact));
    const double reported = scaling_error(w, k, local_share(weights)) / estimate_size(w);
    EXPECT_EQ(error > 1e-3, rough) << error;
    EXPECT_NEAR(std::log(reported / error), 0, std::log(3));
  }
  EXPECT_THAT([&] { scale(k, local_share(Dense(5, 1))); }, throws<InputError>("points"));
}

TEST(Eigenpairs, AreThoseOfACirculantMatrixWithItsDoubleEigenvalues) {
  if (!has_eigenpairs()) GTEST_SKIP() << "this build has no SLEPc";
  for (const auto& [size, count] : {std::pair(300, 21), {6, 6}, {1, 1}}) {
    Dense circle(size, 2);
    for (int i = 0; i < size; ++i) {
      circle(i, 0) = std::cos(2 * std::numbers::pi * i / size);
      circle(i, 1) = std::sin(2 * std::numbers::pi * i / size);
    }
    const Dense exact = exponential_matrix(circle);
    const Basis basis(MPI_COMM_WORLD, local_share(circle));
    const Matrix k = compress(basis, Exponential{}, {.eta = 1e9, .threshold = 0});
    const Eigenpairs pairs = eigenpairs(k, count);
    Dense values(count, count);
    for (int c = 0; c < count; ++c) {
      const int frequency = (c + 1) / 2;
      for (int j = 0; j < size; ++j)
        values(c, c) += exact(0, j) * std::cos(2 * std::numbers::pi * frequency * j / size);
      EXPECT_NEAR(pairs.values()[c], values(c, c), 1e-9) << c;
    }
    const Dense vectors = gathered(pairs.vectors());
    EXPECT_LT(largest_difference(product(exact, vectors), product(vectors, values)), 1e-9);
    EXPECT_LT(largest_difference(product(transposed(vectors), vectors), identity(count)), 1e-10);
    EXPECT_LT(pairs.residual(), 1e-10);
    const int too_many = size + 1;
    EXPECT_THAT([&] { eigenpairs(k, too_many); }, throws<InputError>("count"));
    if (size > 6) EXPECT_THAT([&] { eigenpairs(perturb(k, 1), 1); }, throws<Error>("symmetric"));
  }
}

TEST(Petsc, SolvesWithThePreconditionerOfEveryMethod) {
  constexpr int count = 600;
  const Points points = uniform_points(count, 2);
  const Matrix a = shift(compress(Basis(MPI_COMM_WORLD, points), Exponential{0.3}), 0.01);
  const Dense exact = on_points(a, count);
  const Dense b = random_dense(count, 1);
  detail::MatHandle mat;
  *mat.out() = petsc_operator(a);
  detail::VecHandle x;
  detail::VecHandle right;
  check_petsc(MatCreateVecs(mat.get(), x.out(), right.out()));
  check_petsc(MatGetDiagonal(mat.get(), x.get()));
  EXPECT_LT(relative(gathered(detail::values_of(x.get())), diagonal_of(exact)), 1e-13);
  detail::assign(right.get(), local_share(b));

  detail::PetscHandle<KSP, KSPDestroy> ksp;
  PC pc = nullptr;
  check_petsc(KSPCreate(MPI_COMM_WORLD, ksp.out()));
  check_petsc(KSPSetOperators(ksp.get(), mat.get(), mat.get()));
  check_petsc(KSPSetType(ksp.get(), KSPCG));
  check_petsc(KSPSetTolerances(ksp.get(), 1e-10, 0, 1e9, 20));
  check_petsc(KSPGetPC(ksp.get(), &pc));
  for (const std::optional<Engine> method :
       {std::optional(Engine::mumps), {Engine::supernodal}, {Engine::incomplete}, {}}) {
    set_preconditioner(pc, Solver(a, method));
    check_petsc(KSPSolve(ksp.get(), right.get(), x.get()));
    EXPECT_LT(relative(gathered(detail::values_of(x.get())), solve(exact, b)), 1e-8);
  }
  EXPECT_THROW(set_preconditioner(pc, Solver(shift(a, -5))), NotPositiveDefiniteError);
}

TEST(Petsc, AppliesARectangularMatrixAndItsTranspose) {
  const Dense x = gathered(uniform_points(200, 2));
  const Dense z = gathered(uniform_points(90, 2, 2));
  detail::MatHandle mat;
  *mat.out() = petsc_operator(compress(Basis(MPI_COMM_WORLD, local_share(z)),
                                       Basis(MPI_COMM_WORLD, local_share(x)), Exponential{}));
  detail::VecHandle at_points;
  detail::VecHandle at_sites;
  check_petsc(MatCreateVecs(mat.get(), at_points.out(), at_sites.out()));
  const Dense y = random_dense(200, 1);
  detail::assign(at_points.get(), local_share(y));
  check_petsc(MatMult(mat.get(), at_points.get(), at_sites.get()));
  check_petsc(MatMultTranspose(mat.get(), at_sites.get(), at_points.get()));
  const Dense k = kernel_matrix(Exponential{}, z, x);
  EXPECT_LT(
      relative(gathered(detail::values_of(at_points.get())), product(transposed(k), product(k, y))),
      1e-4);
}

}  // namespace
