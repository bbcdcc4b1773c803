#include "regression/dense_kriging.hpp"

#include <cblas.h>
#include <lapack.h>

#include <cmath>
#include <complex>
#include <numbers>

#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/detail/random.hpp"

namespace oracle {
namespace {

using namespace samplet;

constexpr double degree = std::numbers::pi / 180;

double correlation(const Covariance& summand, double r) {
  if (summand.family == Family::gaussian) return std::exp(-r * r / 2);
  const double nu = summand.family == Family::matern ? summand.smoothness : 0.5;
  const double z = std::sqrt(2 * nu) * r;
  if (nu == 0.5) return std::exp(-z);
  if (nu == 1.5) return (1 + z) * std::exp(-z);
  if (nu == 2.5) return (1 + z + z * z / 3) * std::exp(-z);
  if (z == 0 || z > 600) return z == 0 ? 1 : 0;
  return 2 * std::pow(z / 2, nu) / std::tgamma(nu) * std::cyl_bessel_k(nu, z);
}

/// By the haversine formula.
double chord(const double* a, const double* b) {
  const double north = std::sin((a[1] - b[1]) * degree / 2);
  const double east = std::sin((a[0] - b[0]) * degree / 2);
  return 2 * 6371.0088 *
         std::sqrt(north * north + std::cos(a[1] * degree) * std::cos(b[1] * degree) * east * east);
}

double scaled_distance(const Covariance& summand, const double* a, const double* b, int dimension) {
  std::array<double, max_dimension> d{};
  for (int axis = 0; axis < dimension; ++axis) d[axis] = a[axis] - b[axis];
  // This undoes the rotation Rz(angle) Ry(-pitch) Rx(roll).
  const auto turn_back = [&](int i, int j, double angle) {
    const std::complex turned = std::complex(d[i], d[j]) * std::polar(1.0, -angle * degree);
    d[i] = turned.real();
    d[j] = turned.imag();
  };
  turn_back(0, 1, summand.angle);
  turn_back(0, 2, summand.pitch);
  turn_back(1, 2, summand.roll);
  const auto& lengths = summand.length_scale.values;
  double square = 0;
  for (int axis = 0; axis < dimension; ++axis) {
    const double part = d[axis] / lengths[lengths.size() > 1 ? axis : 0];
    square += part * part;
  }
  return std::sqrt(square);
}

double total_variance(const Model& model) {
  double sum = 0;
  for (const Covariance& summand : model.kernel) sum += summand.variance;
  return sum;
}

/// In the lower triangle.
Dense cholesky_of_data(const Model& model, const Dense& points, const Dense& noise,
                       const PairFunction& further) {
  Dense a = covariance(model, points, points, further);
  const int n = a.columns;
  for (int i = 0; i < n; ++i) a(i, i) += model.noise + (noise.columns > 0 ? noise(i) : 0);
  int info = 0;
  LAPACK_dpotrf("U", &n, a.row(0), &n, &info);
  if (info != 0) throw std::runtime_error("the oracle's covariance is not positive definite");
  return a;
}

Dense share_of(const Dense& all) { return all.columns > 0 ? local_share(all) : all; }

}  // namespace

Dense covariance(const Model& model, const Dense& x, const Dense& y, const PairFunction& further) {
  Dense k(x.rows(), static_cast<int>(y.rows()));
  for (std::int64_t i = 0; i < x.rows() && further; ++i) {
    for (int j = 0; j < k.columns; ++j) k(i, j) = further(x.row(i), y.row(j));
  }
  for (const Covariance& summand : model.kernel) {
    for (std::int64_t i = 0; i < x.rows(); ++i) {
      for (int j = 0; j < k.columns; ++j) {
        const bool timed = summand.time_scale != 0;
        const int axes = x.columns - (timed ? 1 : 0);
        const double lag = timed ? (x(i, axes) - y(j, axes)) / summand.time_scale : 0;
        const double r = model.geometry == Geometry::lonlat
                             ? chord(x.row(i), y.row(j)) / summand.length_scale.values[0]
                             : scaled_distance(summand, x.row(i), y.row(j), axes);
        k(i, j) += summand.variance * correlation(summand, timed ? std::hypot(r, lag) : r);
      }
    }
  }
  return k;
}

DenseKriging::DenseKriging(const Observations& all, const Model& model, PairFunction further)
    : model_(model),
      further_(std::move(further)),
      points_(all.points),
      cholesky_(cholesky_of_data(model, all.points, all.noise, further_)),
      white_terms_(terms(all.points, all.covariates)) {
  Dense values = all.values;
  for (double& value : values.values) value -= model.known_mean;
  white_residual_ = whitened(values);
  if (white_terms_.columns == 0) return;
  white_terms_ = whitened(white_terms_);
  trend_covariance_ = inverse(product(transposed(white_terms_), white_terms_));
  beta_ = product(trend_covariance_, product(transposed(white_terms_), white_residual_));
  white_residual_ = sum(white_residual_, product(white_terms_, beta_), -1);
}

Dense DenseKriging::terms(const Dense& points, const Dense& covariates) const {
  const int constant = model_.trend == Trend::known ? 0 : 1;
  const int slopes = model_.trend == Trend::linear ? points.columns : 0;
  Dense f(points.rows(), constant + slopes + covariates.columns);
  for (std::int64_t i = 0; i < f.rows(); ++i) {
    std::copy_n(covariates.row(i), covariates.columns,
                std::copy_n(points.row(i), slopes, std::fill_n(f.row(i), constant, 1.0)));
  }
  return f;
}

Dense DenseKriging::whitened(Dense b) const {
  cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, cholesky_.columns,
              b.columns, 1, cholesky_.row(0), cholesky_.columns, b.row(0), b.columns);
  return b;
}

std::pair<Dense, Dense> DenseKriging::explain(const Dense& sites, const Dense& covariates) const {
  const Dense white = transposed(whitened(covariance(model_, points_, sites, further_)));
  const Dense f = terms(sites, covariates);
  return {white, f.columns > 0 ? sum(f, product(white, white_terms_), -1) : f};
}

Prediction DenseKriging::predict(const Dense& sites, const Dense& covariates) const {
  const auto [white, unmatched] = explain(sites, covariates);
  const Dense f = terms(sites, covariates);
  Prediction exact{product(white, white_residual_), Dense(sites.rows(), 1), {}};
  for (std::int64_t i = 0; i < sites.rows(); ++i) {
    double variance = total_variance(model_) +
                      (further_ ? further_(sites.row(i), sites.row(i)) : 0) -
                      cblas_ddot(white.columns, white.row(i), 1, white.row(i), 1);
    exact.mean(i) += model_.known_mean;
    for (int s = 0; s < f.columns; ++s) {
      exact.mean(i) += f(i, s) * beta_(s);
      for (int t = 0; t < f.columns; ++t) {
        variance += unmatched(i, s) * trend_covariance_(s, t) * unmatched(i, t);
      }
    }
    exact.deviation(i) = std::sqrt(std::max(variance, 0.0));
  }
  return exact;
}

Dense DenseKriging::posterior_covariance(const Dense& sites) const {
  const auto [white, unmatched] = explain(sites, {0, 0});
  Dense field =
      sum(covariance(model_, sites, sites, further_), product(white, transposed(white)), -1);
  if (unmatched.columns == 0) return field;
  return sum(field, product(product(unmatched, trend_covariance_), transposed(unmatched)));
}

double DenseKriging::log_likelihood() const {
  double total = 0;
  for (int i = 0; i < cholesky_.columns; ++i) {
    total -= std::log(cholesky_(i, i) * std::sqrt(2 * std::numbers::pi)) +
             white_residual_(i) * white_residual_(i) / 2;
  }
  return total;
}

Dense all_points(std::int64_t count, int dimension, std::uint64_t seed) {
  return gathered(uniform_points(count, dimension, seed));
}

Observations simulate(const Model& model, const Dense& points, std::uint64_t seed,
                      const PairFunction& further) {
  const Dense factor = cholesky_of_data(model, points, {0, 0}, further);
  Dense values = random_dense(points.rows(), 1, seed);
  cblas_dtrmv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, factor.columns, factor.row(0),
              factor.columns, values.row(0), 1);
  return {points, values};
}

Observations local_share(const Observations& all) {
  return {local_share(all.points), local_share(all.values), share_of(all.noise),
          share_of(all.covariates), all.covariate_names};
}

Dense testing_sites(const Dense& points, int count) {
  const detail::Random random(1, "testing sites");
  const auto some_point = [&](int i, int draw) {
    return points.row(static_cast<std::int64_t>(random.bits(i, draw) % points.rows()));
  };
  // Each lies on the line through two points, at this multiple of their distance.
  constexpr std::array steps{0.0, 1e-5, 1e-3, 0.02, 0.1, 0.3, 0.5, 0.5, -0.1, -0.5, -4.0};
  Dense sites(count, points.columns);
  for (int i = 0; i < count; ++i) {
    const double* a = some_point(i, 0);
    const double* b = some_point(i, 1);
    for (int axis = 0; axis < points.columns; ++axis) {
      sites(i, axis) = a[axis] + steps[i % steps.size()] * (b[axis] - a[axis]);
    }
  }
  return sites;
}

AccuracyCheck errors(const Prediction& local, const Prediction& exact, const Model& model) {
  Dense means = sum(gathered(local.mean), exact.mean, -1);
  Dense deviations(means.rows(), 1);
  if (local.deviation.columns > 0) deviations = sum(gathered(local.deviation), exact.deviation, -1);
  for (std::int64_t i = 0; i < means.rows(); ++i) {
    const double scale = std::max(exact.deviation(i), 0.01 * std::sqrt(total_variance(model)));
    means(i) /= scale;
    deviations(i) /= scale;
  }
  return {largest_entry(means), largest_entry(deviations), means.rows(), ""};
}

detail::Crossovers forcing(Path path) {
  if (path == Path::dense) return {.dense_points = 100000};
  if (path == Path::solves)
    return {.dense_points = 0, .last_resort_points = 0, .cheap_flops = 1e30};
  return {.dense_points = 0,
          .last_resort_points = 0,
          .cheap_flops = 0,
          .last_resort_flops = 0,
          .cover_patience = HUGE_VAL};
}

void expect_as_dense(const Observations& all, const Model& model, const Dense& sites,
                     const detail::Crossovers& crossovers, const Accuracy& accuracy,
                     const Dense& covariates) {
  const DenseKriging exact(all, model);
  detail::Posterior posterior(MPI_COMM_WORLD, local_share(all), model, accuracy, crossovers);
  const Prediction found = posterior.predict(local_share(sites), {true, share_of(covariates)});
  const AccuracyCheck error = errors(found, exact.predict(sites, covariates), model);
  EXPECT_LE(error.mean_error, accuracy.tolerance) << found.check.method;
  EXPECT_LE(error.deviation_error, accuracy.tolerance) << found.check.method;
  EXPECT_NEAR(posterior.log_likelihood().value, exact.log_likelihood(), 1) << found.check.method;
  if (crossovers.last_resort_points == 0) {
    EXPECT_FALSE(posterior.system().settings().dense());
  }
}

}  // namespace oracle
