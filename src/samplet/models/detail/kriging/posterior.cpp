#include "samplet/models/detail/kriging/posterior.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/models/detail/kriging/leave_one_out.hpp"
#include "samplet/models/detail/kriging/prior_draw.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

const Model& validated(const Model& model, int dimension) {
  require_valid(model, dimension);
  return model;
}

/// This rank's rows of a sample of the sites.
Sites trial_sites(MPI_Comm comm, const Sites& sites) {
  const std::int64_t first = first_global_row(comm, sites.points.rows());
  const RowSample sample = random_rows(sites.count, 128, "trial");
  std::vector<std::int64_t> mine;
  for (const std::int64_t row : sample) {
    if (row >= first && row < first + sites.points.rows()) mine.push_back(row - first);
  }
  return {rows_at(sites.points, mine), rows_at(sites.terms, mine), std::ssize(sample)};
}

double least_noise(const Problem& problem) {
  double least = HUGE_VAL;
  for (std::int64_t i = 0; i < problem.data.points.rows(); ++i) {
    least = std::min(least, problem.noise_at(i));
  }
  return global_min(problem.data.comm, least);
}

/// Throws unless the mean can still be estimated without any one of the points.
void require_no_indispensable_point(const Data& data) {
  for (std::int64_t i = 0; i < data.terms.rows(); ++i) {
    double leverage = 0;
    for (int t = 0; t < data.terms.columns; ++t) leverage += data.terms(i, t) * data.terms(i, t);
    if (leverage > (1 - 1e-9) * static_cast<double>(data.count)) {
      throw InputError(
          "leave-one-out is undefined: one point alone determines a coefficient of the mean");
    }
  }
}

}  // namespace

Posterior::Posterior(MPI_Comm comm, const Observations& observations, const Model& model,
                     const Accuracy& accuracy, const Crossovers& crossovers)
    : model_(validated(model, observations.points.columns)),
      tolerance_(accuracy.tolerance),
      crossovers_(crossovers),
      given_dimension_(observations.points.columns),
      training_(comm, observations, model),
      frame_(comm, training_.data.points, model),
      problem_(training_.data, frame_, model),
      kriging_(problem_, accuracy, crossovers, tolerance_ * deviation_floor / 2) {
  if (const auto merged = global_sum(comm, observations.points.rows()) - points_used();
      merged > 0) {
    log_info(fmt::format("merged {} repeated observations without noise", merged));
  }
  // A solution whose true residual is large serves no later call.
  kriging_.run([&](const Kriging& kriging) -> std::optional<Miss> {
    const double sum_error = kriging.weights().sum_error[0];
    if (sum_error <= tolerance_ * deviation_floor) return std::nullopt;
    return Miss{Miss::Part::sums,
                fmt::format("the residual is {:.2g} prior standard deviations", sum_error)};
  });
}

Sites Posterior::prepare_sites(const Points& points, const Vectors& covariates) const {
  if (points.columns != given_dimension_) {
    throw InputError(fmt::format("the sites have {} coordinates, but the observations have {}",
                                 points.columns, given_dimension_));
  }
  Points embedded = embed(points, model_.geometry);
  Vectors terms = training_.trend.at(embedded, covariates);
  return {frame_.apply(std::move(embedded)), std::move(terms), global_sum(comm(), points.rows())};
}

Vectors Posterior::to_user_values(Vectors values, const Sites& sites) const {
  const double deviation = std::sqrt(problem_.unit);
  Vectors trend(values.rows(), 1);
  add_product(trend, sites.terms, training_.removed_trend);
  for (std::int64_t i = 0; i < trend.rows(); ++i) {
    for (int c = 0; c < values.columns; ++c) {
      values(i, c) = deviation * values(i, c) + trend(i) + training_.offset;
    }
  }
  return values;
}

Prediction Posterior::predict_at(const Sites& sites, std::int64_t planned_sites, bool deviation) {
  Prediction result{Vectors(0, 1), Vectors(0, deviation ? 1 : 0), {}};
  if (sites.count == 0) return result;
  kriging_.run([&](const Kriging& kriging) {
    Predictor predictor(kriging, kriging.weights(), sites, planned_sites, tolerance_, crossovers_);
    return deviation ? predictor.predict_with_deviations(result, reach_)
                     : predictor.predict_means(result);
  });
  return result;
}

Prediction Posterior::predict(const Points& points, const PredictionOptions& options) {
  const Sites sites = prepare_sites(points, options.covariates);
  // Some of so many sites lie right at a point, where little more than the noise is left. A miss
  // there would cost a second pass over all of them.
  if (options.deviation && sites.count > crossovers_.sites_per_point * points_used()) {
    kriging_.expect_variance(least_noise(problem_));
  }
  if (sites.count > crossovers_.trial_sites) {
    predict_at(trial_sites(comm(), sites), sites.count, options.deviation);
  }
  Prediction result = predict_at(sites, sites.count, options.deviation);
  result.mean = to_user_values(std::move(result.mean), sites);
  result.deviation = scaled(std::move(result.deviation), std::sqrt(problem_.unit));
  return result;
}

Prediction Posterior::leave_one_out() {
  require_no_indispensable_point(training_.data);
  Prediction used;
  kriging_.run(
      [&](const Kriging& kriging) { return detail::leave_one_out(kriging, tolerance_, used); });
  const std::int64_t rows = training_.given_values.rows();
  Prediction result{training_.given_values, Vectors(rows, 1), used.check};
  for (std::int64_t i = 0; i < rows; ++i) {
    const std::int64_t row = training_.single_rows[i];
    if (row < 0) continue;
    result.mean(i) += std::sqrt(problem_.unit) * used.mean(row);
    result.deviation(i) = std::sqrt(problem_.unit) * used.deviation(row);
  }
  return result;
}

Vectors Posterior::prior_draws(const Points& points, std::uint64_t seed, int first,
                               int count) const {
  Vectors draws(points.rows(), count);
  for (std::size_t s = 0; s < model_.kernel.size(); ++s) {
    Covariance summand = frame_.express(model_.kernel[s]);
    summand.variance /= problem_.unit;
    for (int c = 0; c < count; ++c) {
      PriorDraw(summand, points.columns, seed, (first + c) * model_.kernel.size() + s)
          .add_to(points, draws, c);
    }
  }
  return draws;
}

// Matheron's rule: a prior draw, plus the kriging of how far its noisy values miss the data.
Vectors Posterior::sample(const Points& points, int count, std::uint64_t seed,
                          const Vectors& covariates) {
  if (count < 1) throw InputError("the count of samples must be at least 1");
  const Sites sites = prepare_sites(points, covariates);
  Vectors samples(points.rows(), count);
  if (sites.count == 0) return samples;
  const Data& data = problem_.data;
  const std::int64_t first_row = first_global_row(comm(), data.points.rows());
  const Random random(seed, "noise");

  for (int first = 0; first < count; first += columns_per_solve) {
    const int columns = std::min(columns_per_solve, count - first);
    Vectors misfit = prior_draws(data.points, seed, first, columns);
    for (std::int64_t i = 0; i < misfit.rows(); ++i) {
      const double noise = std::sqrt(problem_.noise_at(i));
      for (int c = 0; c < columns; ++c) {
        misfit(i, c) =
            data.values(i) - misfit(i, c) - noise * random.normal(first_row + i, first + c);
      }
    }
    Prediction kriged;
    kriging_.run([&](const Kriging& kriging) {
      const Weights weights = kriging.weigh(misfit);
      return Predictor(kriging, weights, sites, sites.count, tolerance_, crossovers_)
          .predict_means(kriged);
    });
    add_to(kriged.mean, prior_draws(sites.points, seed, first, columns));
    for (std::int64_t i = 0; i < samples.rows(); ++i) {
      std::copy_n(kriged.mean.row(i), columns, samples.row(i) + first);
    }
  }
  return to_user_values(std::move(samples), sites);
}

Estimate Posterior::log_likelihood() {
  if (log_likelihood_) return *log_likelihood_;
  Estimate estimate;
  kriging_.run([&](const Kriging& kriging) {
    return kriging.log_likelihood(std::max(1.0, 50 * tolerance_), estimate);
  });
  log_likelihood_ = estimate;
  return estimate;
}

SolverReport Posterior::solver_report() const {
  const Settings& settings = system().settings();
  const double tree_seconds = system().basis().samplets().tree_seconds();
  return {settings.vanishing_moments,
          settings.compression.eta,
          settings.compression.threshold,
          system().matrix().nonzeros(),
          tree_seconds,
          kriging_.basis_seconds() - tree_seconds};
}

std::vector<double> Posterior::coefficients() const {
  Vectors total = training_.removed_trend;
  add_to(total, kriging_.current().weights().beta, std::sqrt(problem_.unit));
  return training_.trend.plain_coefficients(total);
}

}  // namespace samplet::detail
