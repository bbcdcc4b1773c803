#include "common/distributed.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/interpolative.hpp"
#include "samplet/support/detail/small_cholesky.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace {

using namespace oracle;
using namespace samplet::detail;
using oracle::transposed;

MatrixView view(Dense& a) { return {a.row(0), a.columns}; }

TEST(SmallCholesky, SolvesLikeLapackAtEverySize) {
  for (const int n : {1, 2, 3, 7, 8, 9, 23, 47, 48, 49, 50, 101, 150}) {
    const Dense half = random_dense(n, n, n);
    const Dense g = sum(product(half, transposed(half)), identity(n));
    Dense b = random_dense(n, 12, 2);
    const Dense exact = solve(g, b);
    Dense both = side_by_side(side_by_side(g, Dense(n, padded(n) - n)), b);
    ASSERT_TRUE(small_cholesky(n, both.columns, view(both)));
    solve_upper_transposed(n, view(both), 12, view(b));
    EXPECT_LT(largest_difference(b, column_range(both, padded(n), 12)), 1e-12) << n;
    solve_upper(n, view(both), 12, view(b));
    EXPECT_LT(largest_difference(b, exact), 1e-11) << n;
  }
}

TEST(SmallCholesky, FindsABadPivotAnywhere) {
  for (const int row : {0, 7, 8, 59}) {
    for (const double pivot : {0.0, -1.0, std::nan("")}) {
      Dense g = identity(60);
      g(row, row) = pivot;
      EXPECT_FALSE(small_cholesky(60, 60, view(g))) << row;
    }
  }
}

TEST(Interpolative, FindsTheRankAndReproducesTheRows) {
  const Dense a = product(random_dense(37, 9), random_dense(9, 48, 2));
  Dense work = a;
  const Interpolative found =
      interpolate_rows(37, 48, work.row(0), 1e-10, 20).value_or(Interpolative());
  ASSERT_EQ(found.kept.size(), 9);
  const Dense kept = rows_at(a, std::vector<std::int64_t>(found.kept.begin(), found.kept.end()));
  const Dense coefficients = column_range(Dense(found.coefficients, padded(37)), 0, 37);
  EXPECT_LT(largest_difference(product(transposed(coefficients), kept), a), 1e-11);
  work = a;
  EXPECT_FALSE(interpolate_rows(37, 48, work.row(0), 1e-10, 8));
}

}  // namespace
