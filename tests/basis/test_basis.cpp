#include <cmath>

#include "common/cases.hpp"
#include "samplet/basis/detail/monomials.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/basis/detail/transform_matrix.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

void expect_orthogonal(const Basis& basis) {
  const Dense t = dense_transform(basis);
  const Dense unit = identity(t.columns);
  EXPECT_LT(largest_difference(product(t, transposed(t)), unit), 1e-12);
  const Dense x = random_dense(t.columns, 3);
  const Vectors coefficients = basis.transform(local_share(x));
  EXPECT_LT(largest_difference(gathered(basis.inverse_transform(coefficients)), x), 1e-12);
}

/// Only the root's scaling functions may see a polynomial of degree below the vanishing moments.
void expect_vanishing_moments(const Basis& basis, const Dense& points) {
  const auto exponents = monomials(points.columns, basis.vanishing_moments() - 1);
  const int count = static_cast<int>(exponents.size());
  EXPECT_EQ(count, polynomial_count(points.columns, basis.vanishing_moments() - 1));
  const double size = largest_entry(points);
  Dense values(points.rows(), count);
  for (int i = 0; i < points.rows(); ++i) {
    for (int k = 0; k < count; ++k) {
      values(i, k) = 1;
      for (int a = 0; a < points.columns; ++a)
        values(i, k) *= std::pow(points(i, a) / size, exponents[k][a]);
    }
  }
  Dense coefficients = gathered(basis.transform(local_share(values)));
  const std::int64_t root = basis.samplets().numbering().first_row(root_cluster);
  std::fill(coefficients.row(root), coefficients.row(std::min(root + count, points.rows())), 0.0);
  EXPECT_LT(largest_entry(coefficients), 1e-12 * std::sqrt(points.rows()));
}

TEST(Basis, IsOrthogonalAndAnnihilatesPolynomials) {
  for (int dimension = 1; dimension <= 4; ++dimension) {
    for (int moments = 1; moments <= 8; ++moments) {
      SCOPED_TRACE(testing::Message() << dimension << "D, " << moments << " moments");
      const int count = moments == 4 && dimension == 2 ? 2000 : 300 + 13 * moments * dimension;
      const Points points = uniform_points(count, dimension, moments);
      const Basis basis(MPI_COMM_WORLD, points, {moments});
      expect_orthogonal(basis);
      expect_vanishing_moments(basis, gathered(points));
    }
  }
}

TEST(Basis, HoldsOnAwkwardGeometries) {
  for (const auto& [name, points] : awkward_geometries()) {
    SCOPED_TRACE(name);
    const Basis basis(MPI_COMM_WORLD, local_share(points));
    expect_orthogonal(basis);
    expect_vanishing_moments(basis, points);
  }
}

TEST(Basis, WorksWithMoreRanksThanPoints) {
  for (const int count : {1, 2, 21})
    expect_orthogonal(Basis(MPI_COMM_WORLD, uniform_points(count, 2)));
}

TEST(Basis, ItsSparseMatrixIsTheTransform) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(650, 2));
  const CsrRows rows = transform_matrix(basis);
  Vectors local(basis.local_rows(), 650);
  for (int i = 0; i < local.rows(); ++i) {
    for (auto k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      local.row(i)[rows.columns[k]] = rows.values[k];
  }
  EXPECT_LT(largest_difference(gathered(local), dense_transform(basis)), 1e-14);
}

TEST(Basis, WorksOnPartOfTheRanks) {
  MPI_Comm part = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split(MPI_COMM_WORLD, rank_of(MPI_COMM_WORLD) % 2, 0, &part));
  const GeneratedPoints options{.count = 400 + 100 * (rank_of(MPI_COMM_WORLD) % 2)};
  const auto transformed = [&](MPI_Comm comm) {
    const Points points = generate_points(comm, options);
    return gathered(Basis(comm, points).transform(points), comm).values;
  };
  EXPECT_EQ(transformed(part), transformed(MPI_COMM_SELF));
  check_mpi(MPI_Comm_free(&part));
}

TEST(Basis, NumbersRowsPastTwoToTheThirtyOne) {
  const Numbering numbering = plan_numbering(10'000'000'019, 2, 4, 1000);
  EXPECT_EQ(numbering.end_row(root_cluster), 10'000'000'019);
  for (int rank = 1; rank < 1000; ++rank) {
    const std::int64_t row = numbering.first_row_of_rank(rank);
    EXPECT_EQ(numbering.shape().owner(numbering.cluster_of_row(row)), rank);
    EXPECT_EQ(numbering.shape().owner(numbering.cluster_of_row(row - 1)), rank - 1);
  }
}

TEST(Basis, NamesBadOptions) {
  const Points points = uniform_points(50, 2);
  EXPECT_THAT([&] { Basis(MPI_COMM_WORLD, points, {9}); }, throws<InputError>("1 to 8"));
  EXPECT_THAT([&] { Basis(MPI_COMM_WORLD, Points(3, 5)); }, throws<InputError>("1 to 4"));
}

TEST(Basis, FunctionsVanishOutsideTheirSupports) {
  const Points points = uniform_points(512, 2);
  const Basis basis(MPI_COMM_WORLD, points);
  const Dense all = gathered(points);
  const Dense t = dense_transform(basis);
  const Basis::Supports supports = basis.supports();
  const CsrRows rows = basis.transform_matrix();
  ASSERT_EQ(std::ssize(supports.levels), basis.local_rows());
  for (std::int64_t i = 0; i < basis.local_rows(); ++i) {
    int inside = 0;
    for (int j = 0; j < 512; ++j) {
      const auto within = [&](int axis) {
        return supports.lower(i, axis) <= all(j, axis) && all(j, axis) <= supports.upper(i, axis);
      };
      inside += within(0) && within(1) ? 1 : 0;
      EXPECT_TRUE((within(0) && within(1)) || t(basis.first_row() + i, j) == 0);
    }
    // Each level halves the points.
    EXPECT_EQ(inside, 512 >> supports.levels[i]);
    EXPECT_EQ(inside, rows.starts[i + 1] - rows.starts[i]);
  }
}

}  // namespace
