#include "common/distributed.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace {

using namespace samplet;
using namespace oracle;

TEST(SplitRows, LeaveNoRankWithARowMuchLongerThanItsShare) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(6000, 2), {2});
  const Pattern pattern = a_priori_pattern(basis);
  const detail::Sparsity& sparsity = pattern.sparsity();
  std::int64_t longest = 0;
  for (std::int64_t row = 0; row < sparsity.held_rows(); ++row) {
    std::int64_t length = 0;
    sparsity.for_each_in_row(row, [&](auto...) { ++length; });
    if (sparsity.global_row(row) == basis.size() - 1) longest += length;
  }
  // The last row is the root's, and has every column.
  EXPECT_EQ(detail::global_sum(MPI_COMM_WORLD, longest), basis.size());
  EXPECT_LE(longest, 2 * basis.local_rows() + 10);
}

TEST(Forecast, CountsOnASampleOfASurface) {
  constexpr int count = 12000;
  const Points points = generate_points(MPI_COMM_WORLD, {Distribution::sphere, count, 3});
  const Kernel kernel = Exponential{.length_scale = 2};
  const auto exact =
      static_cast<double>(compress(Basis(MPI_COMM_WORLD, points), kernel).nonzeros());
  const MatrixForecast forecast =
      forecast_matrix(MPI_COMM_WORLD, subsample(MPI_COMM_WORLD, points, 3000), count, kernel);
  EXPECT_NEAR(forecast.nonzeros / exact, 1, 0.3);
  EXPECT_NEAR(forecast.dimension, 2, 0.4);
  EXPECT_GT(forecast_nonzeros(count, 3) / exact, 2);
}

TEST(Forecast, TakesPointsThatCoincide) {
  const Points points(100, 2);
  const MatrixForecast forecast = forecast_matrix(MPI_COMM_WORLD, points, 10000, Exponential{});
  EXPECT_THAT(forecast.nonzeros, testing::AllOf(testing::Ge(1e4), testing::Le(1e8)));
  EXPECT_THAT([&] { forecast_matrix(MPI_COMM_WORLD, points, 50, Exponential{}); },
              throws<InputError>("sample is larger"));
}

}  // namespace
