#include <cmath>
#include <numbers>

#include "common/distributed.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;

Vectors column(std::vector<double> all) { return local_share(Dense(std::move(all))); }

/// The definition is the integral of (F(x) - [x >= value])^2, here by the midpoint rule.
double crps_by_quadrature(double value, double mean, double deviation) {
  constexpr double step = 1e-3;
  double integral = 0;
  for (int i = -30000; i < 30000; ++i) {
    const double x = value + (i + 0.5) * step;
    const double below = std::erfc((mean - x) / (deviation * std::numbers::sqrt2)) / 2;
    integral += step * std::pow(below - (i >= 0 ? 1 : 0), 2);
  }
  return integral;
}

TEST(Scores, FollowTheirDefinitions) {
  const Vectors values = column({4, NAN, 1});
  const Vectors mean = column({1, 7, 5});
  const Scores scores = score(MPI_COMM_WORLD, values, mean, column({2, 1, 2}));
  EXPECT_EQ(scores.sites, 2);
  EXPECT_DOUBLE_EQ(scores.mae, 3.5);
  EXPECT_DOUBLE_EQ(scores.rmse, std::sqrt(12.5));
  EXPECT_EQ(scores.coverage, 0.5);
  EXPECT_NEAR(scores.crps.value_or(0),
              (crps_by_quadrature(4, 1, 2) + crps_by_quadrature(1, 5, 2)) / 2, 1e-6);

  EXPECT_FALSE(score(MPI_COMM_WORLD, values, mean).crps);
  EXPECT_EQ(score(MPI_COMM_WORLD, {0, 0}, mean).sites, 0);
  EXPECT_THAT([&] { score(MPI_COMM_WORLD, column({1}), mean); }, throws<InputError>("values"));
}

TEST(Scores, AnObservationAddsTheSharedAndItsOwnNoise) {
  const Model model{{Covariance{}}, 2};
  const Observations observations{column({0, 1}), column({0, 0}), column({1, 5})};
  const Vectors deviation = column({2, 1});
  const auto observed = [&](const Vectors& own) {
    return gathered(observed_deviation(MPI_COMM_WORLD, deviation, model, observations, own)).values;
  };
  EXPECT_THAT(observed(column({NAN, 13})), testing::ElementsAre(3, 4));
  EXPECT_THAT(observed({0, 0}), testing::ElementsAre(3, std::sqrt(6.0)));
}

TEST(Planning, AModelIsCheckedWithoutData) {
  const Model model{{{.length_scale = {1, 2}, .variance = unknown}}, unknown};
  validate_model(model, 2);
  EXPECT_THAT([&] { validate_model(model, 3); }, throws<InputError>("2 length scales"));
}

TEST(Planning, TheForecastHoldsTheMatrixAndTheSites) {
  const Points points = uniform_points(300, 2);
  const GaussianProcess process(MPI_COMM_WORLD, {points, Vectors(points.rows(), 1)},
                                {{Covariance{}}, 0.1});
  const RegressionForecast small = forecast_regression({300, 2, 0});
  EXPECT_EQ(small.nonzeros, process.solver_report().nonzeros);
  EXPECT_GT(small.bytes, 8 * small.nonzeros);
  EXPECT_GT(forecast_regression({300, 2, 100'000'000}).bytes, 8 * 4 * 1e8);
  EXPECT_EQ(forecast_regression({1'000'000, 2, 0}).nonzeros, 0);
  EXPECT_THAT(forecast_regression({1'000'000, 2, 0}, {.eta = 1}).nonzeros,
              testing::AllOf(testing::Gt(1e8), testing::Lt(1e10)));
}

}  // namespace
