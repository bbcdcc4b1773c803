#include "regression/dense_kriging.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using detail::Posterior;
using testing::HasSubstr;

struct Case {
  const char* name;
  int dimension;
  Model model;
};

void PrintTo(const Case& one, std::ostream* out) { *out << one.name; }

const std::vector<Case> cases{
    {"Rough1D", 1, {{matern(0.5, 0.2)}, 1e-3}},
    {"Smooth1D", 1, {{matern(2.5, 0.05)}, 1e-4, Trend::linear}},
    {"RoughWithoutNoise2D", 2, {{matern(0.5, 0.3, 4)}, 0}},
    {"ShortRange2D", 2, {{matern(1.5, 0.02)}, 0.1, Trend::known, 0.3}},
    {"LongRange2D", 2, {{matern(0.5, 5)}, 1e-3, Trend::linear}},
    {"Smooth2D", 2, {{matern(1.5, 0.2)}, 1e-4}},
    {"Gaussian2D", 2, {{gaussian(0.1)}, 1e-2}},
    {"SumOfAnisotropic2D",
     2,
     {{matern(1.5, {0.1, 0.03}, 1, 30), matern(0.5, {1, 2}, 2, -50)}, 0.01}},
    {"Crossed2D", 2, {{matern(0.5, {0.6, 0.04}, 1, 30), matern(1.5, {0.3, 0.02}, 3, 120)}, 0.01}},
    {"RoundAndLayered3D", 3, {{matern(0.5, 0.1), matern(1.5, {2, 2, 0.2}, 2, 20)}, 0.01}},
    {"Rough3D", 3, {{matern(0.5, {0.5, 0.5, 0.2})}, 0}},
    {"Smooth3D", 3, {{matern(2.5, 0.3)}, 1e-3, Trend::linear}},
};

class Kriging : public testing::TestWithParam<Case> {
 protected:
  static void check(int count, int site_count, const detail::Crossovers& crossovers) {
    const Case& one = GetParam();
    const Dense points = all_points(count, one.dimension);
    expect_as_dense(simulate(one.model, points), one.model, testing_sites(points, site_count),
                    crossovers);
  }
};

TEST_P(Kriging, Dense) { check(300, 110, forcing(Path::dense)); }
TEST_P(Kriging, MultilevelWithSolves) { check(600, 55, forcing(Path::solves)); }
TEST_P(Kriging, MultilevelWithCovers) { check(1000, 440, forcing(Path::covers)); }

INSTANTIATE_TEST_SUITE_P(Models, Kriging, testing::ValuesIn(cases),
                         testing::PrintToStringParamName());

const Model rough{{matern(0.5, 0.3)}, 0.01};

TEST(Models, AnySmoothness) {
  const Dense points = all_points(250, 2);
  for (const double smoothness : {0.3, 1.2}) {
    const Model model{{matern(smoothness, 0.2)}, 0.01};
    expect_as_dense(simulate(model, points), model, testing_sites(points, 44),
                    forcing(Path::solves));
  }
}

TEST(Models, NoisePerPoint) {
  Observations all = simulate(rough, all_points(700, 2));
  all.noise = all_points(700, 1, 2);
  for (int i = 0; i < 700; i += 3) all.noise(i) = 0;
  const Model model{rough.kernel, 0};
  for (const Path path : {Path::dense, Path::covers}) {
    expect_as_dense(all, model, testing_sites(all.points, 220), forcing(path));
  }
}

TEST(Models, CovariatesAndCoefficients) {
  const Model model{rough.kernel, 0.01, Trend::linear};
  Observations all = simulate(model, all_points(500, 2));
  all.covariates = random_dense(500, 2, 5);
  for (int i = 0; i < 500; ++i) all.values(i) += 7 + 3 * all.points(i, 0) - all.covariates(i, 1);
  expect_as_dense(all, model, testing_sites(all.points, 55), forcing(Path::solves), {},
                  sum(Dense(55, 2), random_dense(55, 2, 6), 20));

  const GaussianProcess process(MPI_COMM_WORLD, local_share(all), model);
  EXPECT_THAT(process.coefficients(), testing::Pointwise(testing::DoubleNear(1e-7),
                                                         DenseKriging(all, model).coefficients()));
}

TEST(Tolerance, ATighterOneIsKeptToo) {
  const Dense points = all_points(1200, 2);
  expect_as_dense(simulate(rough, points), rough, testing_sites(points, 330), forcing(Path::covers),
                  {.tolerance = 5e-4});
}

TEST(Tolerance, MeansAloneKeepIt) {
  const Observations all = simulate(rough, all_points(1000, 2));
  const Dense sites = testing_sites(all.points, 220);
  Posterior posterior(MPI_COMM_WORLD, local_share(all), rough, {}, forcing(Path::solves));
  const Prediction found = posterior.predict(local_share(sites), {.deviation = false});
  EXPECT_EQ(found.deviation.columns, 0);
  EXPECT_LE(errors(found, DenseKriging(all, rough).predict(sites), rough).mean_error, 0.02);
}

TEST(Tolerance, TheReportedErrorHoldsTheTrueOneWithoutMuchToSpare) {
  const Observations all = simulate(rough, all_points(1500, 2));
  const Dense sites = all_points(900, 2, 3);
  Posterior posterior(MPI_COMM_WORLD, local_share(all), rough, {.tolerance = 0.1},
                      forcing(Path::covers));
  const Prediction found = posterior.predict(local_share(sites));
  const AccuracyCheck error = errors(found, DenseKriging(all, rough).predict(sites), rough);
  EXPECT_GT(error.deviation_error, 1e-6);
  EXPECT_GT(found.check.deviation_error, error.deviation_error);
  EXPECT_LT(found.check.deviation_error, 30 * error.deviation_error);
  EXPECT_GT(found.check.mean_error, error.mean_error);
}

TEST(Tolerance, TheLikelihoodIsCorrectedForTheCompression) {
  const Observations all = simulate(rough, all_points(1500, 2));
  Posterior posterior(MPI_COMM_WORLD, local_share(all), rough,
                      {.vanishing_moments = 3, .eta = 1, .threshold = 1e-3});
  const Estimate found = posterior.log_likelihood();
  EXPECT_GT(found.error, 0.1);
  EXPECT_LE(found.error, 1);
  EXPECT_NEAR(found.value, DenseKriging(all, rough).log_likelihood(), found.error);
}

TEST(Tolerance, ACompressionFixedTooLooseIsRefused) {
  const Model model{{matern(1.5, 0.2)}, 1e-4};
  const Observations local = local_share(simulate(model, all_points(600, 2)));
  const Accuracy loose{.vanishing_moments = 2, .eta = 0.5, .threshold = 1e-2};
  EXPECT_THAT([&] { GaussianProcess(MPI_COMM_WORLD, local, model, loose); },
              throws<NumericalError>("Remove the keys under compression"));
}

TEST(Tolerance, WhatIsNotFixedIsTightened) {
  const Model model{{matern(1.5, 0.2)}, 1e-4};
  const Dense points = all_points(800, 2);
  expect_as_dense(simulate(model, points), model, testing_sites(points, 44), forcing(Path::solves),
                  {.vanishing_moments = 3});
}

TEST(Sites, BatchesChangeNothing) {
  const Dense points = all_points(600, 2);
  detail::Crossovers crossovers = forcing(Path::covers);
  crossovers.batch_sites = 170;
  expect_as_dense(simulate(rough, points), rough, testing_sites(points, 440), crossovers);
}

TEST(Sites, CoversServeTheDenseMatrixToo) {
  const Dense points = all_points(500, 2);
  detail::Crossovers crossovers = forcing(Path::dense);
  crossovers.cheap_flops = 0;
  expect_as_dense(simulate(rough, points), rough, testing_sites(points, 330), crossovers);
}

TEST(Sites, NoneOrWrongOnes) {
  GaussianProcess process(MPI_COMM_WORLD, local_share(simulate(rough, all_points(20, 2))), rough);
  EXPECT_EQ(process.predict(Points(0, 2)).mean.rows(), 0);
  EXPECT_THAT([&] { process.predict(Points(1, 3)); }, throws<InputError>("3 coordinates"));
  EXPECT_THAT(
      [&] {
        process.predict(local_share(Dense({0.0, NAN}, 2)));
      },
      throws<InputError>("not finite"));
  EXPECT_THAT(process.predict(Points(1, 2)).check.method, HasSubstr("dense"));
}

}  // namespace
