#include "common/accuracy.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/solvers/schur_complement.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

/// Returns the matrix in samplet coordinates, or `values` on its pattern.
Dense entries(const RectangularMatrix& a, const Dense* values = nullptr) {
  const CsrRows& rows = a.local_rows();
  Vectors own(a.row_basis().local_rows(), static_cast<int>(a.column_basis().size()));
  for (std::int64_t i = 0; i < own.rows(); ++i) {
    for (std::int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      const auto j = static_cast<int>(rows.columns[k]);
      own(i, j) = values != nullptr ? (*values)(a.row_basis().first_row() + i, j) : rows.values[k];
    }
  }
  return gathered(own);
}

Dense moved(Dense points, double factor, double by) {
  for (double& x : points.values) x = factor * x + by;
  return points;
}

TEST(Rectangular, AgreesWithTheDenseKernelWhereverTheSitesLie) {
  // Far sites see only tiny values, and only through the interpolation.
  const CompressionOptions options{.threshold = 1e-9, .interpolation_degree = 8};
  for (int dimension = 1; dimension <= 3; ++dimension) {
    const Dense x = gathered(uniform_points(700, dimension));
    const Dense z = gathered(uniform_points(1100, dimension, 2));
    const Basis columns(MPI_COMM_WORLD, local_share(x));
    int trial = 0;
    for (const Dense& sites : {z, x, moved(z, 0.01, 0.3), moved(z, 30, -15), moved(z, 1, 3),
                               moved(z, 0, 0.5), random_dense(1, dimension),
                               random_dense(40, dimension), clustered_points(900, dimension)}) {
      SCOPED_TRACE(testing::Message() << dimension << "D, trial " << trial);
      const Basis rows(MPI_COMM_WORLD, local_share(sites), {3 + trial++ % 3});
      const Kernel kernel = Exponential{0.5};
      const Dense exact = kernel_matrix(kernel, sites, x);
      const RectangularMatrix k = compress(rows, columns, kernel, options);
      const double error = relative(on_points(k, 700), exact);
      EXPECT_LT(error, 5e-5);
      EXPECT_LT(compression_error(k, kernel), 3 * error + 1e-13);
      EXPECT_GT(compression_error(k, kernel), error / 3 - 1e-13);
      const RectangularMatrix turned = compress(columns, rows, kernel, options);
      EXPECT_LT(relative(transposed(entries(turned)), entries(k)), 1e-4);
    }
  }
}

TEST(Rectangular, MeetsAToleranceWithAnAnisotropicKernel) {
  const Dense x = gathered(uniform_points(900, 2));
  const Dense z = gathered(uniform_points(1500, 2, 2));
  const Kernel kernel = Matern{1.5, {1, 0.03}, 2, 20};
  const Basis columns(MPI_COMM_WORLD, local_share(x), {5}, metric_for({kernel}, 2));
  const Basis rows(MPI_COMM_WORLD, local_share(z));
  for (const double tolerance : {1e-3, 1e-9}) {
    const auto found = compress_within(rows, columns, kernel, CompressionGoal(tolerance));
    const double error = relative(on_points(found.matrix(), 900), kernel_matrix(kernel, z, x));
    EXPECT_LE(error, tolerance);
    EXPECT_GT(error, tolerance / 3);
  }
}

TEST(Rectangular, ProductsAreExactOnTheirPatterns) {
  const Basis x(MPI_COMM_WORLD, uniform_points(500, 2));
  const Basis z(MPI_COMM_WORLD, uniform_points(800, 2, 2), {3});
  const Basis y(MPI_COMM_WORLD, uniform_points(30, 2, 3), {2});
  const CompressionOptions options{.threshold = 1e-3};
  const RectangularMatrix r = compress(z, x, Exponential{0.3}, options);
  const RectangularMatrix s = compress(x, y, Gaussian{0.3}, options);
  const RectangularMatrix q = transpose(compress(z, x, Matern{1.5, 0.2}, options));
  const Matrix on_x = perturb(compress(x, Exponential{}, options), 0.5);
  const Matrix on_z = perturb(compress(z, Exponential{}, options), 0.5);
  const auto expect_on_pattern = [](const RectangularMatrix& found, const Dense& exact) {
    EXPECT_LT(relative(entries(found), entries(found, &exact)), 1e-13);
  };
  EXPECT_EQ(largest_difference(entries(transpose(r)), transposed(entries(r))), 0);
  EXPECT_EQ(multiply(r, on_x).nonzeros(), r.nonzeros());
  expect_on_pattern(multiply(r, on_x), product(entries(r), dense(on_x)));
  expect_on_pattern(multiply(on_z, r), product(dense(on_z), entries(r)));
  expect_on_pattern(multiply(r, s, a_priori_pattern(z, y)), product(entries(r), entries(s)));
  const Dense square = product(entries(r), entries(q));
  EXPECT_LT(error_on_pattern(multiply(r, q, on_z.pattern()), square), 1e-13);
  EXPECT_LT(relative(entries(add(scale(r, 2), transpose(q), 1, -3)),
                     sum(sum(entries(r), entries(r)), transposed(entries(q)), -3)),
            1e-15);
  double exact_trace = 0;
  for (int i = 0; i < 800; ++i) exact_trace += square(i, i);
  EXPECT_NEAR(trace(r, q), exact_trace, 1e-12 * exact_trace);

  EXPECT_THAT([&] { multiply(r, on_z); }, throws<InputError>("different bases"));
  EXPECT_THAT([&] { compress(Basis(MPI_COMM_WORLD, uniform_points(9, 3)), x, Exponential{}); },
              throws<InputError>("3 coordinates"));
}

TEST(PosteriorCovariance, ReportsWhatCancellationLeaves) {
  const Dense x = gathered(uniform_points(500, 2));
  const Dense z = gathered(uniform_points(600, 2, 2));
  const Basis on_x(MPI_COMM_WORLD, local_share(x));
  const Basis on_z(MPI_COMM_WORLD, local_share(z));
  for (const auto& [noise, threshold, warns] : {std::tuple(0.1, 1e-8, false), {1e-3, 1e-4, true}}) {
    const Kernel kernel = Exponential{0.3};
    const CompressionOptions options{.eta = 2, .threshold = threshold};
    const Dense cross = kernel_matrix(kernel, z, x);
    const Dense a = sum(kernel_matrix(kernel, x, x), identity(500), noise);
    const Dense exact =
        sum(kernel_matrix(kernel, z, z), product(cross, solve(a, transposed(cross))), -1);

    const RectangularMatrix r = compress(on_z, on_x, kernel, options);
    const Matrix prior = compress(on_z, kernel, options);
    const Matrix inverse =
        selected_inverse(shift(compress(on_x, kernel, options), noise), Engine::supernodal);
    const Matrix covariance =
        add(prior, multiply(multiply(r, inverse), transpose(r), prior.pattern()), 1, -1);
    const Warnings warnings;
    const double reported =
        cancellation_error(covariance).value_or(CancellationError(0, 0)).relative();
    EXPECT_NEAR(std::log(reported / relative(on_points(covariance, 600), exact)), 0, std::log(3));
    EXPECT_EQ(warnings.text.find("cancel") != std::string::npos, warns) << reported;
    EXPECT_FALSE(cancellation_error(add(prior, prior, 1, -1)));
  }
}

}  // namespace
