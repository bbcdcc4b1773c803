// Layouts in which a few sites need far more than their nearest points, among many that do not.

#include <cmath>

#include "regression/dense_kriging.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using detail::Posterior;

Dense square_grid(int side, double lower, double upper) {
  Dense sites(side * side, 2);
  for (int i = 0; i < side * side; ++i) {
    const auto [row, column] = std::div(i, side);
    sites(i, 0) = lower + (upper - lower) * column / (side - 1);
    sites(i, 1) = lower + (upper - lower) * row / (side - 1);
  }
  return sites;
}

Dense with_gap(const Dense& candidates, double radius) {
  Dense points(0, 2);
  for (int i = 0; i < candidates.rows(); ++i) {
    if (std::hypot(candidates(i, 0) - 0.45, candidates(i, 1) - 0.55) < radius) continue;
    points.values.insert(points.values.end(), candidates.row(i), candidates.row(i + 1));
  }
  return points;
}

/// Expects the tolerance at every site, and a report that does not understate the error.
AccuracyReport expect_honest(const Model& model, const Dense& points, const Dense& sites,
                             const detail::Crossovers& crossovers = forcing(Path::covers)) {
  const Observations all = simulate(model, points);
  Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, crossovers);
  const Prediction found = posterior.predict(local_share(sites));
  const AccuracyCheck error = errors(found, DenseKriging(all, model).predict(sites), model);
  EXPECT_LE(error.mean_error, found.check.mean_error);
  // Solves stop at a twentieth of the tolerance.
  EXPECT_LE(error.deviation_error, std::max(found.check.deviation_error, 1e-3));
  EXPECT_LE(found.check.mean_error, 0.02);
  EXPECT_LE(found.check.deviation_error, 0.02);
  return posterior.accuracy_report();
}

TEST(Covers, ASmallGapInAWideGrid) {
  const Dense points = with_gap(all_points(2000, 2), 0.12);
  for (const Model& model : {Model{{matern(1.5, 0.2)}, 1e-5}, Model{{matern(2.5, 0.1)}, 1e-3}}) {
    EXPECT_GT(expect_honest(model, points, square_grid(50, -1, 2)).widened_sites, 0);
  }
}

TEST(Covers, SurveyLines) {
  Dense points = all_points(1800, 2);
  for (int i = 0; i < 1800; ++i) points(i, 1) = (i % 9) / 8.0 + 1e-3 * points(i, 1);
  expect_honest({{matern(1.5, 0.3)}, 1e-4}, points, square_grid(40, -0.1, 1.1));
}

TEST(Covers, TightClusters) {
  const Dense centres = all_points(25, 2, 2);
  Dense points = random_dense(1700, 2);
  for (int i = 0; i < 1700; ++i) {
    for (const int axis : {0, 1}) points(i, axis) = centres(i % 25, axis) + 0.004 * points(i, axis);
  }
  expect_honest({{matern(1.5, 0.2)}, 1e-4, Trend::linear}, points, square_grid(40, 0, 1));
}

TEST(Covers, MuchNoise) {
  expect_honest({{matern(1.5, 0.3)}, 1}, all_points(1800, 2), square_grid(30, -0.2, 1.2));
}

TEST(Covers, FourDimensions) {
  const Dense points = all_points(1200, 4);
  expect_honest({{matern(0.5, 0.5)}, 1e-2}, points, testing_sites(points, 220));
}

TEST(Covers, TwoThinKernelsAtRightAngles) {
  const Dense points = all_points(1500, 2);
  expect_honest({{matern(0.5, {0.6, 0.02}), matern(0.5, {0.02, 0.6})}, 1e-2}, points,
                testing_sites(points, 220));
}

TEST(Covers, SavingMemoryKeepsTheTolerance) {
  const Dense points = with_gap(all_points(3300, 2), 0.1);
  detail::Crossovers crossovers = forcing(Path::covers);
  crossovers.lean_points = 500;
  EXPECT_GT(expect_honest({{matern(1.5, 0.2)}, 1e-3}, points, square_grid(30, 0, 1), crossovers)
                .widened_sites,
            0);
}

TEST(Covers, CostlyOnesGiveWayToMoreProbes) {
  const Model model{{matern(1.5, 0.2)}, 1e-4};
  const Observations all = simulate(model, with_gap(all_points(1500, 2), 0.15));
  const Dense sites = square_grid(20, 0, 1);
  detail::Crossovers crossovers = forcing(Path::covers);
  crossovers.cover_patience = 1e-9;
  Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, crossovers);
  const Prediction found = posterior.predict(local_share(sites));
  EXPECT_GT(posterior.system().probe_stage(), 0);
  const AccuracyCheck error = errors(found, DenseKriging(all, model).predict(sites), model);
  EXPECT_LE(error.deviation_error, found.check.deviation_error);
  EXPECT_LE(found.check.deviation_error, 0.02);
}

TEST(Probes, OfALaterStageHaveTheCovarianceDespiteAPoorFactor) {
  const Model model{{matern(2.5, 0.3)}, 1e-4};
  const Observations all = simulate(model, all_points(600, 2));
  const detail::TrainingSet training(MPI_COMM_WORLD, local_share(all), model);
  const detail::Problem problem(training.data, {MPI_COMM_WORLD, training.data.points, model},
                                model);
  detail::CovarianceSystem system(problem);
  system.prepare({{detail::Method::multilevel, 3, 2}, {1e-12}});
  Dense a = covariance(model, all.points, all.points);
  for (int i = 0; i < a.columns; ++i) a(i, i) += model.noise;
  // For two weights with the covariance inv(A), v' A w has the variance N. Any other spectrum of
  // the same mean gives more.
  const auto off_diagonal = [&](int stage) {
    const Dense weights = gathered(system.probes(stage).weights(0, 32));
    const Dense gram = product(transposed(weights), product(a, weights));
    double squares = 0;
    for (int i = 0; i < 32; ++i) {
      EXPECT_NEAR(gram(i, i) / 600, 1, stage == 0 ? 0.5 : 0.12);
      for (int j = 0; j < i; ++j) squares += gram(i, j) * gram(i, j);
    }
    return squares / (16 * 31) / 600;
  };
  EXPECT_GT(off_diagonal(0), 1.3);
  EXPECT_NEAR(off_diagonal(1), 1, 0.25);
}

TEST(Covers, ThoseThatGrowTooLargeGiveWayToSolves) {
  const Dense points = with_gap(all_points(900, 2), 0.25);
  detail::Crossovers crossovers = forcing(Path::covers);
  crossovers.most_cover_functions = 200;
  crossovers.last_resort_flops = 1e30;
  expect_honest({{matern(1.5, 0.2)}, 1e-4}, points, square_grid(12, 0, 1), crossovers);
}

TEST(Covers, WhatIsTooSlowIsNotCalledInaccurate) {
  const Model model{{matern(0.5, 0.3)}, 0.01};
  detail::Crossovers crossovers = forcing(Path::covers);
  crossovers.most_cover_functions = 10;
  Posterior posterior(MPI_COMM_WORLD, local_share(simulate(model, all_points(500, 2))), model, {},
                      crossovers);
  const detail::Settings before = posterior.system().settings();
  const Points sites = uniform_points(30, 2, 2);
  EXPECT_THAT([&] { posterior.predict(sites); }, throws<ResourceError>("take too long"));
  EXPECT_TRUE(posterior.system().settings() == before);
  EXPECT_EQ(posterior.predict(sites, {.deviation = false}).mean.rows(), sites.rows());
}

}  // namespace
