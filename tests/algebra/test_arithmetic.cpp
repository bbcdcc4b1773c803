#include "common/cases.hpp"
#include "common/instruction_sets.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/product.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

struct Operands {
  Basis basis;
  Matrix a = perturb(compress(basis, Exponential{}, {.threshold = 1e-3}), 0.5, 1);
  Matrix b = perturb(compress(basis, Gaussian{.length_scale = 0.05}, {.threshold = 1e-3}), 0.5, 2);

  Operands(int count, int dimension, int moments = 4, std::uint64_t seed = 1)
      : basis(MPI_COMM_WORLD, uniform_points(count, dimension, seed), {moments}) {}
};

TEST(Arithmetic, SumsEqualTheDenseOnes) {
  const auto [basis, a, b] = Operands(2000, 2);
  const Dense x = dense(a);
  const Dense y = dense(b);
  const Matrix total = add(a, b, 1, -2);
  EXPECT_GT(total.nonzeros(), std::max(a.nonzeros(), b.nonzeros()));
  EXPECT_LT(largest_difference(dense(total), sum(x, y, -2)), 1e-12);
  EXPECT_LT(largest_difference(dense(shift(a, 0.25)), sum(x, identity(2000), 0.25)), 1e-12);
  EXPECT_EQ(largest_difference(dense(scale(a, 2)), sum(x, x)), 0);
  EXPECT_EQ(largest_difference(dense(on_pattern(a, b.pattern())), masked(x, b.pattern())), 0);
  EXPECT_EQ(largest_difference(dense(transpose(a)), transposed(x)), 0);
  long double expected = 0;
  for (std::size_t i = 0; i < x.values.size(); ++i) expected += x.values[i] * y.values[i];
  EXPECT_NEAR(inner_product(a, b) / static_cast<double>(expected), 1, 1e-13);
}

TEST(Arithmetic, ProductsEqualTheDenseOnesOnThePattern) {
  const auto [basis, a, b] = Operands(2100, 2);
  const Dense exact = product(dense(a), dense(b));
  EXPECT_LT(error_on_pattern(multiply(a, b), exact), 1e-14);
  EXPECT_LT(error_on_pattern(multiply(a, b, a_priori_pattern(basis)), exact), 1e-14);
  EXPECT_LT(error_on_pattern(
                multiply(a, b, compress(basis, Exponential{}, {.threshold = 1}).pattern()), exact),
            1e-14);
}

TEST(Arithmetic, ProductsHoldForAnyShape) {
  for (int seed = 0; seed < 16; ++seed) {
    const int count = 1 + seed * seed * seed * 37 % 701;
    const auto [basis, a, b] = Operands(count, 1 + seed % 4, 1 + seed * 3 / 2 % 7, seed);
    const Matrix ab = multiply(a, b);
    EXPECT_LT(error_on_pattern(ab, product(dense(a), dense(b))), 1e-14) << seed;
    EXPECT_LT(error_on_pattern(transpose(multiply(transpose(b), transpose(a))), dense(ab)), 1e-14)
        << seed;
    EXPECT_EQ(largest_entry(dense(multiply(scale(a, 0), b))), 0) << seed;
  }
}

TEST(Arithmetic, SymmetricProductsEqualTheDenseOnes) {
  for (const auto& [count, dimension] : {std::pair(1, 1), {37, 2}, {1500, 2}, {700, 3}}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(count, dimension));
    const Matrix a = compress(basis, Exponential{}, {.threshold = 1e-3});
    const Matrix b = shift(a, 3);
    for (const auto& [found, exact] : {std::pair(multiply(a, a), product(dense(a), dense(a))),
                                       {detail::symmetric_product(a, b, a_priori_pattern(basis)),
                                        product(dense(a), dense(b))}}) {
      EXPECT_TRUE(found.symmetric());
      EXPECT_LT(error_on_pattern(found, exact), 1e-14) << count;
      EXPECT_EQ(largest_difference(dense(found), transposed(dense(found))), 0) << count;
    }
  }
}

TEST(Arithmetic, HoldsOnEveryInstructionSet) {
  // Clusters have 10 rows in the plane, and more than have marks in four dimensions.
  for (const int dimension : {2, 4}) {
    const Operands usual(400, dimension);
    on_every_instruction_set([&] {
      const Operands here(400, dimension);
      EXPECT_LT(largest_difference(dense(here.a), dense(usual.a)), 1e-10);
      const Dense a = dense(usual.a);
      EXPECT_LT(error_on_pattern(multiply(usual.a, usual.b), product(a, dense(usual.b))), 1e-14);
      for (const int columns : {1, 7}) {
        const Dense x = random_dense(400, columns);
        const double* first = x.row(usual.basis.first_row());
        const Vectors own({first, first + usual.basis.local_rows() * columns}, columns);
        EXPECT_LT(largest_difference(gathered(apply_to_coefficients(usual.a, own)), product(a, x)),
                  1e-11);
      }
    });
  }
}

TEST(Arithmetic, PerturbationIsBoundedAndTheSameOnAnyRanks) {
  const Points points = uniform_points(500, 2);
  const Matrix k = compress(Basis(MPI_COMM_WORLD, points), Exponential{});
  const Dense plain = dense(k);
  const Dense noisy = dense(perturb(k, 0.1, 5));
  double total = 0;
  int outside = 0;
  for (std::size_t i = 0; i < plain.values.size(); ++i) {
    const double change =
        plain.values[i] == 0 ? noisy.values[i] : noisy.values[i] / plain.values[i] - 1;
    outside += change < 0 || change > 0.1 ? 1 : 0;
    total += change;
  }
  EXPECT_EQ(outside, 0);
  EXPECT_NEAR(total / static_cast<double>(k.nonzeros()), 0.05, 1e-3);
  const Matrix alone = compress(Basis(MPI_COMM_SELF, gathered(points)), Exponential{});
  EXPECT_EQ(largest_difference(noisy, dense(perturb(alone, 0.1, 5))), 0);
}

TEST(Arithmetic, ApplyWorksPerPointInInputOrder) {
  for (const int count : {2, 1000}) {
    const Points points = uniform_points(count, 2);
    const Matrix k =
        compress(Basis(MPI_COMM_WORLD, points), Exponential{}, {.eta = INFINITY, .threshold = 0});
    for (const int columns : {1, 2, 7, 10, 16, 17, 38}) {
      const Dense x = random_dense(count, columns);
      EXPECT_LT(largest_difference(gathered(apply(k, local_share(x))),
                                   product(exponential_matrix(gathered(points)), x)),
                1e-11);
    }
  }
}

TEST(Arithmetic, NamesBadOperands) {
  const Operands one(100, 2);
  const Operands other(120, 2);
  EXPECT_THAT([&] { multiply(one.a, other.a); }, throws<InputError>("different bases"));
  EXPECT_THAT([&] { shift(one.a, NAN); }, throws<InputError>("finite"));
  EXPECT_THAT([&] { apply(one.a, Vectors(1, 1)); }, throws<InputError>("1 values"));
  const Matrix huge = scale(one.a, 1e200);
  EXPECT_THAT([&] { multiply(huge, huge); }, throws<NumericalError>("overflow"));
}

}  // namespace
