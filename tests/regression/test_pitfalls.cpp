// Inputs on which kriging software is known to go wrong.

#include <omp.h>

#include "regression/dense_kriging.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using detail::Posterior;

const Model rough{{matern(0.5, 0.3)}, 0.01};
const Model noiseless{rough.kernel, 0};

Dense stacked(Dense a, const Dense& b) {
  a.values.insert(a.values.end(), b.values.begin(), b.values.end());
  return a;
}

Dense mapped(Dense a, double factor, double shift = 0) {
  for (double& x : a.values) x = x * factor + shift;
  return a;
}

/// On every rank.
Prediction predict(const Observations& all, const Model& model, const Dense& sites, Path path) {
  Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, forcing(path));
  const Prediction local = posterior.predict(local_share(sites));
  return {gathered(local.mean), gathered(local.deviation), local.check};
}

auto constructing(const Observations& all, const Model& model) {
  return [=] { GaussianProcess(MPI_COMM_WORLD, local_share(all), model); };
}

TEST(RepeatedSites, WithNoiseTheyAreSeparateObservations) {
  const Dense once = all_points(200, 2);
  const Observations all = simulate(rough, stacked(stacked(once, once), once));
  for (const Path path : {Path::dense, Path::covers}) {
    expect_as_dense(all, rough, testing_sites(once, 110), forcing(path));
  }
}

TEST(RepeatedSites, WithoutNoiseEqualValuesAreMerged) {
  const Observations once = simulate(noiseless, all_points(100, 2));
  const Observations twice{stacked(once.points, once.points), stacked(once.values, once.values)};
  const Dense sites = testing_sites(once.points, 22);
  GaussianProcess process(MPI_COMM_WORLD, local_share(twice), noiseless);
  const DenseKriging exact(once, noiseless);
  EXPECT_EQ(process.points_used(), 100);
  EXPECT_LT(errors(process.predict(local_share(sites)), exact.predict(sites), rough).mean_error,
            1e-8);
  EXPECT_NEAR(process.log_likelihood(), exact.log_likelihood(), 1e-6);

  const Prediction left_out = process.leave_one_out();
  EXPECT_EQ(largest_difference(gathered(left_out.mean), twice.values), 0);
  EXPECT_EQ(largest_entry(gathered(left_out.deviation)), 0);
}

TEST(RepeatedSites, WithoutNoiseDifferentValuesAreNamed) {
  Observations all = simulate(noiseless, all_points(50, 2));
  std::copy_n(all.points.row(2), 2, all.points.row(47));
  EXPECT_THAT(constructing(all, noiseless), throws<InputError>("rows 3 and 48"));
}

TEST(Layouts, IdenticalPointsALineALatticeAndFarClusters) {
  Dense line = all_points(500, 3);
  Dense lattice(25 * 25, 2);
  Dense clusters = mapped(all_points(600, 2), 0.01);
  for (int i = 0; i < 500; ++i) {
    line(i, 1) = 2 * line(i, 0);
    line(i, 2) = 1;
  }
  for (int i = 0; i < 625; ++i) {
    const auto [row, column] = std::div(i, 25);
    lattice(i, 0) = column / 25.0;
    lattice(i, 1) = row / 25.0;
  }
  for (int i = 0; i < 600; ++i) clusters(i, 0) += 1000 * (i % 3);
  for (const Dense& points :
       {stacked(Dense(1000, 2), all_points(50, 2)), line, lattice, clusters}) {
    expect_as_dense(simulate(rough, points), rough, testing_sites(points, 110),
                    forcing(Path::covers));
  }
}

TEST(Units, ShiftingAndScalingChangeNothing) {
  // Coordinates that survive the shift exactly.
  const auto rounded = [](const Dense& a) { return mapped(mapped(a, 1, 0x1p23), 1, -0x1p23); };
  const Model model{rough.kernel, 0.01, Trend::linear};
  const Observations all = simulate(model, rounded(all_points(500, 2)));
  const Dense sites = rounded(testing_sites(all.points, 55));
  const Prediction plain = predict(all, model, sites, Path::covers);

  const Prediction shifted = predict({mapped(all.points, 1, 5648340), all.values}, model,
                                     mapped(sites, 1, 5648340), Path::covers);
  EXPECT_LT(largest_difference(shifted.mean, plain.mean), 1e-7);
  EXPECT_LT(largest_difference(shifted.deviation, plain.deviation), 1e-7);

  for (const double unit : {1e6, 1e-6}) {
    const Model other{{matern(0.5, 300, unit * unit)}, 0.01 * unit * unit, Trend::linear};
    const Prediction found = predict({mapped(all.points, 1000), mapped(all.values, unit)}, other,
                                     mapped(sites, 1000), Path::covers);
    EXPECT_LT(largest_difference(mapped(found.mean, 1 / unit), plain.mean), 1e-7);
    EXPECT_LT(largest_difference(mapped(found.deviation, 1 / unit), plain.deviation), 1e-7);
  }
}

TEST(Sphere, LongitudesWrapAndPolesArePoints) {
  const Model model{{matern(0.5, 3000)}, 0.01, Trend::constant, 0, Geometry::lonlat};
  const auto spread = [](Dense points) {
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      points(i, 0) = 720 * points(i, 0) - 180;
      points(i, 1) = i % 20 < 2 ? (i % 2 == 0 ? 90 : -90) : 180 * points(i, 1) - 90;
    }
    return points;
  };
  const Observations all = simulate(model, spread(all_points(700, 2)));
  expect_as_dense(all, model, spread(all_points(200, 2, 2)), forcing(Path::covers));
}

TEST(Sphere, OneSiteUnderSeveralNamesIsARepeat) {
  const Model model{{matern(0.5, 3000)}, 0, Trend::constant, 0, Geometry::lonlat};
  const Observations all{Dense({20.1, 5, 380.1, 5, 180, 0, -180, 0, 0, 90, 77, 90}, 2),
                         Dense({1.0, 1, 2, 2, 3, 3})};
  EXPECT_EQ(GaussianProcess(MPI_COMM_WORLD, local_share(all), model).points_used(), 3);
  EXPECT_THAT(constructing({Dense({10.0, 20, 45, 120}, 2), Dense(2, 1)}, model),
              throws<InputError>("swapped"));
}

TEST(TrainingSites, TheDeviationIsSmallAndRight) {
  const Dense points = all_points(600, 2);
  for (const double noise : {0.0, 1e-7}) {
    const Model model{rough.kernel, noise};
    expect_as_dense(simulate(model, points), model, points, forcing(Path::covers));
  }
}

TEST(SmoothKernels, WithLittleNoiseTheToleranceIsMet) {
  const Dense points = all_points(700, 2);
  for (const Covariance& kernel : {matern(2.5, 0.3), gaussian(0.2)}) {
    const Model model{{kernel}, 1e-8};
    expect_as_dense(simulate(model, points), model, testing_sites(points, 55), {.dense_points = 0});
  }
}

TEST(SmoothKernels, ASingularOneIsRefusedWithAdvice) {
  const Observations all = simulate(rough, all_points(300, 2));
  EXPECT_THAT(constructing(all, {{gaussian(0.5)}, 0}), throws<NumericalError>("raise the noise"));
}

TEST(Crossovers, BothSidesAreAccurate) {
  for (const int count : {400, 401}) {
    const Observations all = simulate(rough, all_points(count, 2));
    const detail::Crossovers crossovers{.dense_points = 400};
    const Posterior posterior(MPI_COMM_WORLD, local_share(all), rough, {}, crossovers);
    EXPECT_EQ(posterior.system().settings().dense(), count == 400);
    expect_as_dense(all, rough, testing_sites(all.points, 55), crossovers);
  }
}

TEST(ConstantValues, GiveAConstantPredictionAndNoFit) {
  const Dense points = all_points(300, 2);
  for (const double value : {0.0, 12.3}) {
    const Observations all{points, mapped(Dense(300, 1), 1, value)};
    const Prediction found = predict(all, rough, testing_sites(points, 22), Path::solves);
    EXPECT_LT(largest_entry(mapped(found.mean, 1, -value)), 1e-12);
    EXPECT_LT(largest_entry(found.deviation), 2);
    const Fit fit = fit_model(MPI_COMM_WORLD, local_share(all), rough);
    EXPECT_THAT(fit.warnings, testing::ElementsAre(testing::HasSubstr("nothing could be fitted")));
    EXPECT_LT(largest_entry(mapped(predict(all, fit.model, points, Path::solves).mean, 1, -value)),
              1e-12);
  }
}

TEST(Angle, TurnsTheFirstAxisCounterclockwise) {
  const Model model{{matern(0.5, {10, 0.1}, 1, 45)}, 0, Trend::known};
  const Prediction found = predict({Dense(1, 2), Dense(std::vector{1.0})}, model,
                                   Dense({1.0, 1, 1, -1}, 2), Path::dense);
  EXPECT_NEAR(found.mean(0), std::exp(-std::sqrt(2) / 10), 1e-12);
  EXPECT_NEAR(found.mean(1), std::exp(-std::sqrt(2) / 0.1), 1e-12);
}

TEST(Covariates, CollinearOnesAreNamed) {
  Observations all = simulate(rough, all_points(40, 2));
  all.covariates = random_dense(40, 3);
  all.covariate_names = {"height", "rain", "feet"};
  for (int i = 0; i < 40; ++i) all.covariates(i, 2) = 3.28 * all.covariates(i, 0);
  EXPECT_THAT(constructing(all, rough), throws<InputError>("'feet' follows from 'height'"));
  for (int i = 0; i < 40; ++i) all.covariates(i, 1) = 0.1;
  EXPECT_THAT(constructing(all, rough), throws<InputError>("'rain' follows from the constant"));
}

TEST(Ranks, MoreThanPoints) {
  for (const int count : {1, 2}) {
    const Observations all = simulate(rough, all_points(count, 2));
    for (const Path path : {Path::dense, Path::covers}) {
      expect_as_dense(all, rough, all_points(2, 2, 7), forcing(path));
    }
  }
}

TEST(Ranks, TheirNumberAndThatOfThreadsChangeNothing) {
  const Observations all = simulate(rough, all_points(700, 2));
  const Dense sites = testing_sites(all.points, 110);
  Posterior shared(MPI_COMM_WORLD, local_share(all), rough, {}, forcing(Path::covers));
  const Prediction found = shared.predict(local_share(sites));
  const Dense samples = gathered(shared.sample(local_share(sites), 2, 5));

  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  Posterior alone(MPI_COMM_SELF, all, rough, {}, forcing(Path::covers));
  const Prediction expected = alone.predict(sites);
  EXPECT_LT(largest_difference(gathered(found.mean), expected.mean), 1e-9);
  EXPECT_LT(largest_difference(gathered(found.deviation), expected.deviation), 1e-9);
  EXPECT_LT(largest_difference(samples, alone.sample(sites, 2, 5)), 1e-9);
  EXPECT_NEAR(shared.log_likelihood().value, alone.log_likelihood().value, 1e-7);
  omp_set_num_threads(threads);
}

TEST(Ranks, AnErrorOnOneReachesAll) {
  Observations all = simulate(rough, all_points(30, 2));
  all.values(29) = NAN;
  EXPECT_THAT(constructing(all, rough), throws<InputError>("not finite"));
  EXPECT_THAT(constructing(all, {rough.kernel, -1}), throws<InputError>("variance"));
}

}  // namespace
