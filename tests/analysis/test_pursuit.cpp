#include <cmath>

#include "common/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/analysis/pursuit.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

class BasisPursuit : public testing::Test {
 protected:
  BasisPursuit()
      : points(uniform_points(120, 2)), basis(MPI_COMM_WORLD, points), y(random_dense(120, 1)) {
    const Dense all = gathered(points);
    for (int i = 0; i < 120; ++i) y(i) = 0.05 * y(i) + 20 + std::sin(9 * all(i, 0) * all(i, 1));
  }

  Points points;
  Basis basis;
  Dense y;
};

// At the minimum, a column has just the weight of the residual if it is used, and else at most
// that.
TEST_F(BasisPursuit, MeetsTheOptimalityConditionsOfTheDenseProblem) {
  const std::vector matrices{compress(basis, Exponential{0.5}),
                             perturb(compress(basis, Matern{1.5, 0.05}), 0.1)};
  const Dense transform = dense_transform(basis);
  constexpr double weight = 0.3;
  const Pursuit found = pursuit(matrices, local_share(y), weight, {1e-8});
  const Dense a = gathered(found.coefficients);
  Dense residual = product(transform, y);
  double size = 0;
  for (int m = 0; m < 2; ++m) {
    Dense own(120, 1);
    for (int i = 0; i < 120; ++i) size += std::abs(own(i) = a(i, m));
    residual = sum(residual, product(dense(matrices[m]), own), -1);
    EXPECT_EQ(found.nonzeros[m], 120 - std::ranges::count(own.values, 0.0));
  }
  EXPECT_LT(found.nonzeros[0] + found.nonzeros[1], 80);
  for (int m = 0; m < 2; ++m) {
    const Dense pull = product(transposed(dense(matrices[m])), residual);
    for (int i = 0; i < 120; ++i) {
      EXPECT_NEAR(pull(i), a(i, m) == 0 ? 0 : std::copysign(weight, a(i, m)),
                  (a(i, m) == 0 ? 1.001 : 0.001) * weight);
    }
  }
  EXPECT_NEAR(found.objective, std::pow(frobenius_norm(residual), 2) / 2 + weight * size, 1e-9);
  EXPECT_LT(largest_difference(sum(y, gathered(found.values), -1),
                               product(transposed(transform), residual)),
            1e-9);

  const Pursuit rough = pursuit(matrices, local_share(y), weight, {0.2});
  EXPECT_GT(rough.objective, found.objective);
  EXPECT_LE(rough.objective - rough.duality_gap, found.objective);
}

TEST_F(BasisPursuit, TrivialAndFaultyProblems) {
  const std::vector matrices{compress(basis, Exponential{0.5})};
  EXPECT_EQ(pursuit(matrices, local_share(y), 1e9).nonzeros[0], 0);
  EXPECT_EQ(pursuit(matrices, local_share(Dense(120, 1)), 1).objective, 0);
  EXPECT_THAT([&] { pursuit(matrices, local_share(y), 0); }, throws<InputError>("weight"));
  EXPECT_THAT(
      [&] {
        pursuit(matrices, local_share(y), 0.01, {1e-6, 3});
      },
      throws<NumericalError>("duality gap"));
  const Matrix other = compress(Basis(MPI_COMM_WORLD, points), Exponential{});
  EXPECT_THAT(([&] {
                pursuit({matrices[0], other}, local_share(y), 1);
              }),
              throws<InputError>("share their basis"));
}

}  // namespace
