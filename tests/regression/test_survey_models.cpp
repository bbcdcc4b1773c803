// Time, turned axes in 3D, logarithms and classes, against dense kriging.

#include <cmath>
#include <numbers>

#include "regression/dense_kriging.hpp"
#include "samplet/models/diagnosis.hpp"
#include "samplet/models/observations.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/models/transform.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;

const Model plain{{matern(0.5, 0.2)}, 0.05};

void expect_on_both_paths(const Model& model, const Dense& points) {
  for (const Path path : {Path::dense, Path::covers}) {
    expect_as_dense(simulate(model, points), model, testing_sites(points, 44), forcing(path));
  }
}

TEST(Time, InThePlaneWithTwoTurnedKernels) {
  Model model{
      {matern(0.5, {0.5, 0.2}, 1, 30), matern(1.5, {0.2, 0.1}, 0.5, -50)}, 0.05, Trend::linear};
  model.kernel[0].time_scale = 3;
  model.kernel[1].time_scale = 0.4;
  expect_on_both_paths(model, all_points(400, 3));
}

TEST(Time, OnTheSphere) {
  Model model{{matern(0.5, 2000)}, 0.05, Trend::constant, 0, Geometry::lonlat};
  model.kernel[0].time_scale = 20;
  Dense points = all_points(400, 3);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    points(i, 0) = 150 + 60 * points(i, 0);
    points(i, 1) = 16 * points(i, 1) - 8;
    points(i, 2) = 19000 + 50 * points(i, 2);
  }
  expect_on_both_paths(model, points);
  // A small and lasting summand has so different a shape that it gets a tree of its own.
  model.kernel.push_back(matern(1.5, 500));
  model.kernel[1].time_scale = 200;
  expect_on_both_paths(model, points);
}

TEST(Angles, ThreeOfThemInASumOfKernels) {
  Model model{{matern(0.5, {0.8, 0.3, 0.1}, 1, 30), matern(1.5, {0.3, 0.2, 0.1}, 0.5, -70)}, 0.05};
  model.kernel[0].pitch = 20;
  model.kernel[0].roll = 50;
  model.kernel[1].roll = -15;
  expect_on_both_paths(model, all_points(400, 3));
}

TEST(Angles, FollowTheStatedConvention) {
  // The first axis goes to y and then up to z. The second goes to -x, and the roll takes it to -y.
  const Kernel kernel =
      to_kernel({.length_scale = {1, 2, 4}, .angle = 90, .pitch = 90, .roll = 90});
  const auto at = [&](std::array<double, 3> x) {
    return -std::log(kernel(x, std::array<double, 3>{}));
  };
  EXPECT_NEAR(at({0, 0, 1}), 1, 1e-12);
  EXPECT_NEAR(at({0, 1, 0}), 0.5, 1e-12);
  EXPECT_NEAR(at({1, 0, 0}), 0.25, 1e-12);
}

TEST(Logarithm, MomentsAndScoresAreThoseOfTheQuadrature) {
  const Observations logs = simulate(plain, all_points(150, 2));
  Observations all = logs;
  for (double& value : all.values.values) value = std::exp(value);
  Model model = plain;
  model.transform = ValueTransform::log;
  GaussianProcess process(MPI_COMM_WORLD, local_share(all), model);
  const Dense site({0.4, 1.3}, 2);
  const Prediction exact = DenseKriging(logs, plain).predict(site);

  constexpr double step = 1e-4;
  constexpr double observed = 2;
  double mean = 0;
  double square = 0;
  double crps = 0;
  for (int k = -100000; k < 100000; ++k) {
    const double z = k * step;
    const double y = std::exp(exact.mean(0) + z * exact.deviation(0));
    const double weight = step * std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi);
    mean += weight * y;
    square += weight * y * y;
    crps += std::pow(std::erfc(-z / std::sqrt(2)) / 2 - (y > observed ? 1 : 0), 2) * y *
            exact.deviation(0) * step;
  }
  const Prediction found = process.predict(local_share(site));
  EXPECT_NEAR(gathered(found.mean)(0), mean, 1e-7);
  EXPECT_NEAR(gathered(found.deviation)(0), std::sqrt(square - mean * mean), 1e-7);
  EXPECT_NEAR(gathered(process.predict(local_share(site), {.deviation = false}).mean)(0), mean,
              1e-7);
  const Scores scores =
      score(MPI_COMM_WORLD, local_share(Dense(std::vector{observed})), local_share(exact.mean),
            local_share(exact.deviation), ValueTransform::log);
  EXPECT_NEAR(scores.mae, std::abs(mean - observed), 1e-7);
  EXPECT_THAT(scores.crps, testing::Optional(DoubleNear(crps, 1e-3)));

  all.values(3) = 0;
  all.values(140) = -1;
  EXPECT_THAT([&] { GaussianProcess(MPI_COMM_WORLD, local_share(all), model); },
              throws<InputError>("rows 4, 141"));
}

TEST(Classes, ARareOneHasNoLeaveOneOutValueAndAnUnknownOneNoPrediction) {
  Observations all = simulate(plain, all_points(300, 2));
  Dense codes(300, 1);
  for (int i = 0; i < 300; ++i) codes(i) = i == 7 ? 3 : i % 2;
  const ClassTerms terms(MPI_COMM_WORLD, local_share(codes), {"a", "b", "unused", "rare"}, true);
  EXPECT_THAT(terms.term_names(), ElementsAre("b", "rare"));
  all.covariates = terms.at(codes, {"a", "b", "unused", "rare"});
  GaussianProcess process(MPI_COMM_WORLD, local_share(all), plain);

  const Dense sites = all_points(3, 2, 5);
  const Dense covariates = terms.at(Dense({1, 0, 2}), {"new", "rare", "a"});
  const Prediction exact = DenseKriging(all, plain).predict(sites, Dense({0, 1, 0, 0, 0, 0}, 2));
  EXPECT_THAT(
      gathered(process.predict(local_share(sites), {true, local_share(covariates)}).mean).values,
      ElementsAre(DoubleNear(exact.mean(0), 1e-8), IsNan(), DoubleNear(exact.mean(2), 1e-8)));
  EXPECT_THAT(gathered(process.sample(local_share(sites), 1, 1, local_share(covariates))).values,
              ElementsAre(testing::Not(IsNan()), IsNan(), testing::Not(IsNan())));
  const Dense left = gathered(process.leave_one_out().mean);
  for (int i = 0; i < 300; ++i) EXPECT_EQ(std::isnan(left(i)), i == 7);
}

TEST(Duplicates, AreRowsThatAgreeInEveryColumn) {
  Observations all{Dense({0, 1, 0, 0, -0.0, 1}), Dense({5, 5, 5, 6, 5, 5})};
  all.covariates = Dense({1, 1, 1, 1, 1, 2});
  EXPECT_EQ(count_duplicates(MPI_COMM_WORLD, local_share(all)), 2);
  EXPECT_THAT(gathered(without_duplicates(MPI_COMM_WORLD, local_share(all)).values).values,
              ElementsAre(5, 5, 6, 5));
}

TEST(LonlatExtent, GoesTheShortWayRound) {
  const auto range = [](const std::vector<double>& longitudes) {
    Dense points(std::ssize(longitudes), 2);
    for (std::int64_t i = 0; i < points.rows(); ++i) points(i, 0) = longitudes[i];
    const Extent extent = lonlat_extent(MPI_COMM_WORLD, local_share(points));
    return std::vector{extent.lower[0], extent.upper[0]};
  };
  EXPECT_THAT(range({176, -176, 179.5, 180}), ElementsAre(176, 184));
  EXPECT_THAT(range({350, 5, 359}), ElementsAre(-10, 5));
  EXPECT_THAT(range({200, 250}), ElementsAre(200, 250));
  EXPECT_THAT(range({20}), ElementsAre(20, 20));
  EXPECT_THAT(range({0, 60, 120, 180, 240, 300}), ElementsAre(0, 300));
}

TEST(Diagnosis, NamesOutliersAndNarrowErrorBars) {
  Observations all = simulate(plain, all_points(300, 2));
  const auto diagnosed = [&](const Model& model) {
    const Observations local = local_share(all);
    GaussianProcess process(MPI_COMM_WORLD, local, model);
    return diagnose(process, local);
  };
  const Diagnosis sound = diagnosed(plain);
  EXPECT_THAT(sound.warnings, testing::IsEmpty());
  EXPECT_NEAR(sound.coverage, 0.95, 0.04);
  Observations others = all;
  others.points.values.resize(2 * 299UL);
  others.values.values.resize(299);
  const Prediction last =
      DenseKriging(others, plain).predict(Dense({all.points(299, 0), all.points(299, 1)}, 2));
  EXPECT_NEAR(
      gathered(sound.residuals)(299),
      (all.values(299) - last.mean(0)) / std::hypot(last.deviation(0), std::sqrt(plain.noise)),
      1e-8);

  EXPECT_THAT(diagnosed({{matern(0.5, 0.2, 0.1)}, 0.005}).warnings,
              ElementsAre(HasSubstr("too narrow")));
  // A noise that the outliers have inflated must not hide them.
  all.values(17) = 90;
  all.values(250) = -100;
  EXPECT_THAT(diagnosed({plain.kernel, 60}).outlier_lines, ElementsAre(251, 18));
}

}  // namespace
