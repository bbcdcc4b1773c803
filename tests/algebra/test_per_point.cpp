
#include "common/cases.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"

namespace {

using namespace samplet;
using namespace oracle;

TEST(PointDiagonal, IsThatOfTheDenseTransform) {
  for (const int count : {3, 45, 700}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(count, 2));
    const Dense d = random_dense(count, 1);
    Dense diagonal(count, count);
    for (int i = 0; i < count; ++i) diagonal(i, i) = d(i);
    EXPECT_LT(largest_difference(dense(detail::diagonal_in_samplets(basis, local_share(d))),
                                 in_samplets(basis, diagonal)),
              1e-13);
  }
}

}  // namespace
