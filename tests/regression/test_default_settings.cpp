// Mid-size problems through the public interface alone, past the size of the dense matrix.

#include "regression/dense_kriging.hpp"

namespace {

using namespace oracle;
using namespace samplet;

void expect_tolerance_at_all_sites(const Model& model, const Dense& points, int site_count) {
  const Observations all = simulate(model, points);
  const Dense sites = testing_sites(points, site_count);
  GaussianProcess process(MPI_COMM_WORLD, local_share(all), model);
  const Prediction found = process.predict(local_share(sites));
  const DenseKriging exact(all, model);
  const AccuracyCheck error = errors(found, exact.predict(sites), model);
  EXPECT_THAT(found.check.method, testing::Not(testing::HasSubstr("dense")));
  EXPECT_LE(error.mean_error, 0.02) << found.check.method;
  EXPECT_LE(error.deviation_error, 0.02) << found.check.method;
  EXPECT_NEAR(process.log_likelihood(), exact.log_likelihood(), 1);
}

TEST(DefaultSettings, ARoughField) {
  expect_tolerance_at_all_sites({{matern(0.5, 0.3)}, 0.01}, all_points(3000, 2), 3300);
}

TEST(DefaultSettings, ASmoothFieldWithATrend) {
  expect_tolerance_at_all_sites({{matern(1.5, 0.1)}, 1e-3, Trend::linear}, all_points(2500, 2),
                                3300);
}

TEST(DefaultSettings, AFitEndsAtTheMaximumOfTheExactLikelihood) {
  const Observations all = simulate({{matern(0.5, 0.1, 3)}, 0.3}, all_points(2500, 2));
  const Model best =
      fit_model(MPI_COMM_WORLD, local_share(all), {{matern(0.5, unknown, unknown)}, unknown}).model;
  const double highest = DenseKriging(all, best).log_likelihood();
  for (const double factor : {0.9, 1.1}) {
    std::vector<Model> moved(2, best);
    moved[0].kernel[0].length_scale.values[0] *= factor;
    moved[1].noise *= factor;
    for (const Model& model : moved) EXPECT_LT(DenseKriging(all, model).log_likelihood(), highest);
  }
}

}  // namespace
