#include <cmath>

#include "common/cases.hpp"
#include "samplet/analysis/thresholding.hpp"
#include "samplet/support/cancellation.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

/// A smooth field with a step.
Dense field_on(const Dense& points) {
  Dense values(points.rows(), 1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    values(i) = std::sin(4 * points(i, 0)) * points(i, 1) + (points(i, 0) > 0.6 ? 1 : 0);
  }
  return values;
}

TEST(Threshold, KeepsTheFewestCoefficientsThatParsevalAllows) {
  const Points points = uniform_points(600, 2);
  const Basis basis(MPI_COMM_WORLD, points);
  const Dense y = field_on(gathered(points));
  std::vector<double> squares = product(dense_transform(basis), y).values;
  for (double& c : squares) c *= c;
  std::ranges::sort(squares);
  for (const double tolerance : {0.9, 0.1, 0.01, 1e-6, 0.0}) {
    const double allowed = std::pow(tolerance * frobenius_norm(y), 2);
    std::int64_t dropped = 0;
    double lost = 0;
    while (lost + squares[dropped] <= allowed) lost += squares[dropped++];
    const Thresholded found = threshold(basis, local_share(y), tolerance);
    EXPECT_EQ(found.kept, 600 - dropped);
    EXPECT_NEAR(found.error, std::sqrt(lost) / frobenius_norm(y), 1e-14);
    EXPECT_NEAR(frobenius_norm(sum(gathered(found.values), y, -1)), std::sqrt(lost), 1e-12);
  }
}

TEST(Threshold, TakesTiesZerosAndAnyUnit) {
  const Basis basis(MPI_COMM_WORLD, uniform_points(64, 1), {1});
  Dense even = gathered(basis.inverse_transform(Vectors(std::vector(basis.local_rows(), 1.0))));
  for (const double unit : {1.0, 1e200, 1e-200}) {
    const Thresholded found = threshold(basis, local_share(sum(Dense(64, 1), even, unit)), 0.51);
    EXPECT_EQ(found.kept, 48);
    EXPECT_NEAR(found.error, 0.5, 1e-14);
  }
  EXPECT_EQ(threshold(basis, local_share(Dense(64, 1)), 0.1).kept, 0);
  EXPECT_THAT([&] { threshold(basis, local_share(even), 1); }, throws<InputError>("below 1"));
  even(63) = NAN;
  EXPECT_THAT([&] { threshold(basis, local_share(even), 0.1); }, throws<InputError>("NaN"));
}

TEST(Denoise, FindsTheNoiseAndRemovesMostOfIt) {
  const Points points = uniform_points(8000, 2);
  const Basis basis(MPI_COMM_WORLD, points);
  const Dense clean = field_on(gathered(points));
  const Dense noisy = sum(clean, random_dense(8000, 1), 0.1);
  for (const std::optional<double> noise : {std::optional<double>(), {0.01}}) {
    const Thresholded found = denoise(basis, local_share(noisy), noise);
    EXPECT_NEAR(found.noise, 0.01, 0.0015);
    EXPECT_LT(found.kept, 400);
    EXPECT_LT(frobenius_norm(sum(gathered(found.values), clean, -1)),
              0.6 * frobenius_norm(sum(noisy, clean, -1)));
  }
}

TEST(Cancellation, OnOneRankStopsAllAndTheProgramGoesOn) {
  const Points points = uniform_points(500, 2);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  for (const int moment : {1, 2, 5, 13}) {
    int asked = 0;
    const Cancellation cancellation([&] { return rank == 0 && ++asked == moment; });
    // How often one call asks depends on how its threads share the work.
    const auto work = [&] {
      for (int call = 0; call < moment; ++call) Basis(MPI_COMM_WORLD, points).size();
    };
    EXPECT_THAT(work, throws<Error>("cancelled"));
    EXPECT_EQ(Basis(MPI_COMM_WORLD, points).size(), 500);
  }
}

}  // namespace
