// Fits of the richer models, their standard errors, and the choice among them.

#include <cmath>

#include "regression/dense_kriging.hpp"
#include "samplet/models/fitting.hpp"

namespace {

using namespace oracle;
using namespace samplet;

const Model open_model{{matern(0.5, unknown, unknown)}, unknown};

FitReport fitted(const Observations& all, const Model& start, const FitOptions& options = {}) {
  return fit_with_errors(MPI_COMM_WORLD, local_share(all), start, options);
}

/// The standard error must be below `widest`, so that a huge one cannot pass.
void expect_estimate(const FitReport& fit, const std::string& name, double truth, double widest) {
  const auto found = std::ranges::find(fit.estimates, name, &ParameterEstimate::name);
  ASSERT_NE(found, fit.estimates.end()) << name;
  EXPECT_NEAR(found->value, truth, 3.5 * found->standard_error) << name;
  EXPECT_LT(found->standard_error, widest) << name;
}

TEST(Fit, RecoversThreeAnglesAndLengths) {
  Model truth{{matern(1.5, {0.6, 0.25, 0.1}, 1, 30)}, 0.01};
  truth.kernel[0].pitch = -20;
  truth.kernel[0].roll = 40;
  const FitReport fit = fitted(simulate(truth, all_points(400, 3)),
                               {{matern(1.5, unknown, unknown)}, unknown}, {.angle = true});
  expect_estimate(fit, "kernel.0.length_scale.0", 0.6, 0.15);
  expect_estimate(fit, "kernel.0.length_scale.1", 0.25, 0.06);
  expect_estimate(fit, "kernel.0.length_scale.2", 0.1, 0.03);
  expect_estimate(fit, "kernel.0.angle.0", 30, 6);
  expect_estimate(fit, "kernel.0.angle.1", -20, 6);
  expect_estimate(fit, "kernel.0.angle.2", 40, 6);
}

TEST(Fit, RecoversATimeScaleAndALengthPerAxis) {
  Model truth{{matern(0.5, {0.5, 0.15})}, 0.02};
  truth.kernel[0].time_scale = 3e5;
  Dense points = all_points(400, 3);
  for (std::int64_t i = 0; i < points.rows(); ++i) points(i, 2) *= 1e6;
  Model start{{matern(0.5, {unknown, unknown}, unknown)}, unknown};
  start.kernel[0].time_scale = unknown;
  const FitReport fit = fitted(simulate(truth, points), start);
  expect_estimate(fit, "kernel.0.length_scale.0", 0.5, 0.25);
  expect_estimate(fit, "kernel.0.length_scale.1", 0.15, 0.07);
  expect_estimate(fit, "kernel.0.time_scale", 3e5, 1.5e5);
  EXPECT_THAT(fit.warnings, testing::IsEmpty());
}

TEST(Fit, TheStandardErrorOfAVarianceAloneHasItsClosedForm) {
  const Model truth{{matern(0.5, 0.2, 7)}, 0, Trend::known};
  const FitReport fit =
      fitted(simulate(truth, all_points(200, 2)), truth, {.length_scale = false, .noise = false});
  ASSERT_EQ(fit.estimates.size(), 1);
  EXPECT_NEAR(fit.estimates[0].standard_error / fit.estimates[0].value, std::sqrt(2.0 / 200), 1e-3);
  EXPECT_EQ(fit.estimates[0].unit, ParameterUnit::squared_value);
}

TEST(Fit, LeavesAStartOnAPlateau) {
  const Observations all = simulate({{matern(0.5, {0.3, 0.1})}, 0.05}, all_points(200, 2));
  const auto likelihood = [&](double start) {
    const Fit fit = fit_model(MPI_COMM_WORLD, local_share(all), {{matern(0.5, {start, start})}, 1});
    EXPECT_THAT(fit.warnings, testing::IsEmpty());
    return DenseKriging(all, fit.model).log_likelihood();
  };
  const double best = likelihood(0.2);
  for (const double start : {1e-9, 1e-5, 1e7}) EXPECT_NEAR(likelihood(start), best, 0.05);
}

TEST(Fit, FindsANoiseFarBelowTheVariance) {
  const Observations all = simulate({{gaussian(0.7)}, 1e-9}, all_points(250, 2));
  const FitReport fit = fitted(all, {{gaussian(unknown)}, unknown});
  expect_estimate(fit, "noise", 1e-9, 2e-10);
}

KernelChoice chosen(const Model& truth, std::int64_t count, int dimension) {
  return choose_kernel(MPI_COMM_WORLD, local_share(simulate(truth, all_points(count, dimension))),
                       open_model);
}

TEST(KernelChoice, AddsNothingToAnExponentialField) {
  const KernelChoice choice = chosen({{matern(0.5, 0.2)}, 0.05}, 250, 2);
  EXPECT_EQ(choice.tried.size(), 4);
  EXPECT_EQ(std::ranges::count(choice.tried, true, &KernelCandidate::kept), 1);
}

TEST(KernelChoice, FindsSmoothnessAndAnisotropy) {
  const KernelChoice choice = chosen({{matern(2.5, {0.4, 0.1}, 1, 60)}, 1e-3}, 250, 2);
  ASSERT_EQ(choice.start.kernel.size(), 1);
  EXPECT_NEAR(choice.start.kernel[0].smoothness, 2.5, 1);
  EXPECT_NEAR(choice.start.kernel[0].angle, 60, 5);
}

TEST(KernelChoice, FindsTwoScales) {
  const KernelChoice choice = chosen({{matern(2.5, 0.1, 30), matern(2.5, 0.003)}, 1e-3}, 500, 1);
  ASSERT_EQ(choice.start.kernel.size(), 2);
  EXPECT_NEAR(std::log(choice.start.kernel[0].length_scale.along(0) / 0.1), 0, 1);
  EXPECT_NEAR(std::log(choice.start.kernel[1].length_scale.along(0) / 0.003), 0, 0.4);
}

}  // namespace
