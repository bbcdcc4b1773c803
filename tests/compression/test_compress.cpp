#include <cmath>

#include "common/cases.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/compression/detail/forecast.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

double relative_error(const Matrix& matrix, const Dense& exact) {
  return frobenius_norm(sum(dense(matrix), exact, -1)) / frobenius_norm(exact);
}

TEST(Compress, AgreesWithTheDenseMatrixInEveryDimension) {
  for (int dimension = 1; dimension <= 4; ++dimension) {
    const Points points = uniform_points(dimension == 2 ? 2100 : 1100, dimension);
    const Basis basis(MPI_COMM_WORLD, points);
    const Dense exact = in_samplets(basis, exponential_matrix(gathered(points)));
    const Matrix matrix = compress(basis, Exponential{});
    const double error = relative_error(matrix, exact);
    EXPECT_LT(error, 5e-6) << dimension;
    EXPECT_LT(matrix.nonzeros(), matrix.size() * matrix.size()) << dimension;
    EXPECT_NEAR(compression_error(matrix, Exponential{}), error, error / 2) << dimension;
    EXPECT_EQ(largest_difference(dense(matrix), transposed(dense(matrix))), 0);
  }
}

TEST(Compress, KeptEntriesAreAccurateWhereGroupsInterpolate) {
  constexpr int count = 6500;
  constexpr int columns = 12;
  for (const int dimension : {1, 2}) {
    const Points points = uniform_points(count, dimension);
    const Basis basis(MPI_COMM_WORLD, points);
    // The last rows hold a cluster of each level. Interpolating only once leaves an error of 5e-8.
    Vectors units(basis.local_rows(), columns);
    for (int j = 0; j < columns; ++j) {
      const std::int64_t row = count - 1 - 9 * j - basis.first_row();
      if (row >= 0 && row < units.rows()) units(row, j) = 1;
    }
    const Dense all = gathered(points);
    const Dense samplets = gathered(basis.inverse_transform(units));
    Vectors sums(points.rows(), columns);
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      for (int k = 0; k < count; ++k) {
        const double dx = points(i, 0) - all(k, 0);
        const double dy = dimension == 2 ? points(i, 1) - all(k, 1) : 0;
        const double value = std::exp(-std::sqrt(dx * dx + dy * dy));
        for (int j = 0; j < columns; ++j) sums(i, j) += value * samplets(k, j);
      }
    }
    const Dense exact = gathered(basis.transform(sums));
    Dense found =
        gathered(apply_to_coefficients(compress(basis, Exponential{}, {.threshold = 0}), units));
    EXPECT_LT(std::ranges::count(found.values, 0.0), count * columns * 9 / 10);
    for (std::size_t k = 0; k < found.values.size(); ++k) {
      if (found.values[k] == 0) found.values[k] = exact.values[k];
    }
    EXPECT_LT(largest_difference(found, exact), 1e-7 * largest_entry(exact)) << dimension;
  }
}

TEST(Compress, MeetsThePapersErrorAtTwentyThousandPoints) {
  for (const auto& [dimension, limit] : {std::pair(2, 5.6e-6), std::pair(3, 1.6e-5)}) {
    const Basis basis(MPI_COMM_WORLD, uniform_points(20000, dimension));
    const Kernel kernel = Exponential{.variance = 1.0 / 20000};
    const Matrix matrix = compress(basis, kernel);
    EXPECT_LT(compression_error(matrix, kernel, 16), limit);
    const double forecast = detail::forecast_nonzeros(20000, dimension, 4, 1.25, 1e-5);
    EXPECT_NEAR(forecast / static_cast<double>(matrix.nonzeros()), 1, 0.3);
  }
}

TEST(Compress, IsExactWithoutFarPairs) {
  for (const int count : {1, 2, 17, 41, 300}) {
    const Points points = uniform_points(count, 2);
    const Basis basis(MPI_COMM_WORLD, points);
    const Matrix matrix = compress(basis, Exponential{}, {.eta = INFINITY, .threshold = 0});
    EXPECT_EQ(matrix.nonzeros(), count * count);
    EXPECT_LT(relative_error(matrix, in_samplets(basis, exponential_matrix(gathered(points)))),
              1e-14);
  }
}

TEST(Compress, MoreMomentsGiveSmallerErrors) {
  const Points points = uniform_points(1200, 2);
  const Dense exact = exponential_matrix(gathered(points), 0.3);
  double previous = 1e-1;
  for (int moments = 1; moments <= 8; ++moments) {
    const Basis basis(MPI_COMM_WORLD, points, {.vanishing_moments = moments});
    const Matrix matrix = compress(basis, Exponential{.length_scale = 0.3}, {.threshold = 0});
    const double error = relative_error(matrix, in_samplets(basis, exact));
    EXPECT_LT(error, std::max(previous / 2, 1e-11)) << moments;
    previous = error;
  }
}

TEST(Compress, ThresholdDropsExactlyTheSmallEntries) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(1500, 2));
  const Kernel kernel = Exponential{.variance = 3e-7};
  const Matrix all = compress(basis, kernel, {.threshold = 0});
  EXPECT_EQ(all.nonzeros(), a_priori_pattern(basis).nonzeros());
  Dense expected = dense(all);
  for (int i = 0; i < expected.columns; ++i) {
    for (int j = 0; j < expected.columns; ++j) {
      if (i != j && std::abs(expected(i, j)) < 1e-4 * 3e-7) expected(i, j) = 0;
    }
  }
  EXPECT_EQ(largest_difference(dense(compress(basis, kernel, {.threshold = 1e-4})), expected), 0);
}

TEST(Compress, HoldsOnAwkwardGeometries) {
  for (const auto& [name, points] : awkward_geometries()) {
    const Basis basis(MPI_COMM_WORLD, local_share(points));
    EXPECT_LT(relative_error(compress(basis, Exponential{}),
                             in_samplets(basis, exponential_matrix(points))),
              5e-6)
        << name;
  }
}

TEST(Compress, IgnoresOffsetsAndUnits) {
  Dense points = gathered(uniform_points(1000, 2));
  for (double& x : points.values) x = (x + 5648340.499) - 5648340.499;
  const auto in_points = [&](double offset, double unit) {
    Dense moved = points;
    for (double& x : moved.values) x = x * unit + offset;
    const Basis basis(MPI_COMM_WORLD, local_share(moved));
    const Dense t = dense_transform(basis);
    return product(transposed(t),
                   product(dense(compress(basis, Exponential{.length_scale = unit})), t));
  };
  const Dense plain = in_points(0, 1);
  EXPECT_LT(largest_difference(in_points(5648340.499, 1), plain), 1e-12);
  EXPECT_LT(largest_difference(in_points(0, 1e3), plain), 1e-9);
  EXPECT_LT(largest_difference(in_points(0, 1e-9), plain), 1e-9);
}

TEST(Compress, IsTheSameOnAnyRanksAndThreads) {
  const Points points = uniform_points(1500, 2);
  const Dense together = dense(compress(Basis(MPI_COMM_WORLD, points), Exponential{}));
  const int threads = detail::thread_count();
  omp_set_num_threads(3 - std::min(threads, 2));
  const Dense alone = dense(compress(Basis(MPI_COMM_SELF, gathered(points)), Exponential{}));
  omp_set_num_threads(threads);
  EXPECT_EQ(largest_difference(together, alone), 0);
}

TEST(Compress, TakesOtherKernels) {
  const Points points = uniform_points(800, 2);
  const Basis basis(MPI_COMM_WORLD, points);
  const Kernel own = Kernel::pointwise([](auto x, auto y) {
    return (1 + x[0] * y[0]) / (1 + std::hypot(x[0] - y[0], x[1] - y[1]));
  });
  const Dense all = gathered(points);
  for (const Kernel& kernel :
       {own, Kernel(Matern{.smoothness = 1.2, .length_scale = {0.5, 1}, .angle = 30}),
        Gaussian{} + Exponential{}}) {
    EXPECT_LT(relative_error(compress(basis, kernel),
                             in_samplets(basis, kernel_matrix(kernel, all, all))),
              1e-5);
  }
}

TEST(Compress, NamesBadInputOnEveryRank) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(300, 2));
  EXPECT_THAT([&] { compress(basis, Exponential{}, {.eta = 0}); }, throws<InputError>("eta"));
  EXPECT_THAT([&] { compress(basis, Exponential{}, {.threshold = -1}); },
              throws<InputError>("threshold"));
  EXPECT_THAT(
      [&] {
        compress(basis, Exponential{.length_scale = {1, 2, 3}});
      },
      throws<InputError>("3 length scales"));
  const Kernel broken = Kernel::pointwise([](auto x, auto y) { return x[0] == y[0] ? 1 : NAN; });
  EXPECT_THAT([&] { compress(basis, broken); }, throws<InputError>("not finite"));
  const bool last = detail::rank_of(MPI_COMM_WORLD) == detail::size_of(MPI_COMM_WORLD) - 1;
  const Kernel hungry = Kernel::pointwise([last](auto x, auto y) {
    if (last && x[0] != y[0]) throw std::bad_alloc();
    return 1.0;
  });
  EXPECT_THAT([&] { compress(basis, hungry); }, throws<ResourceError>("out of memory"));
}

TEST(Storage, RefusesCountsPastPetscsIndices) {
  const std::vector<std::int64_t> huge{std::int64_t{1} << 31};
  if (sizeof(PetscInt) == 8) {
    EXPECT_NO_THROW(detail::require_index_range(huge[0], "entries"));
    return;
  }
  const Basis basis(MPI_COMM_SELF, Points(1, 1));
  EXPECT_THAT([&] { detail::allocate_sparsity(basis, huge, huge); },
              throws<ResourceError>("64-bit"));
}

TEST(Matrix, ItsLocalRowsAreThoseOfTheDenseMatrix) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(400, 2));
  const Matrix matrix = compress(basis, Exponential{}, {.threshold = 1e-3});
  const CsrRows rows = matrix.local_rows();
  Vectors local(basis.local_rows(), 400);
  for (std::int64_t i = 0; i < local.rows(); ++i) {
    for (auto k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      EXPECT_TRUE(k == rows.starts[i] || rows.columns[k - 1] < rows.columns[k]);
      local.row(i)[rows.columns[k]] = rows.values[k];
    }
  }
  EXPECT_EQ(largest_difference(gathered(local), dense(matrix)), 0);
  EXPECT_EQ(detail::global_sum(MPI_COMM_WORLD, rows.starts.back()), matrix.nonzeros());
}

TEST(Compress, ForecastsItsNonzeros) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(3000, 2));
  const auto nonzeros = static_cast<double>(a_priori_pattern(basis).nonzeros());
  EXPECT_NEAR(forecast_nonzeros(3000, 2, {}, {.threshold = 0}) / nonzeros, 1, 0.3);
  require_indexable(nonzeros);
  if (sizeof(PetscInt) == 8) return;
  EXPECT_THAT([] { require_indexable(1e30); }, throws<ResourceError>("32-bit indices"));
}

}  // namespace
