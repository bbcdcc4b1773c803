#include "samplet/regression/detail/kriging/posterior.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/regression/detail/data/value_checks.hpp"
#include "samplet/regression/detail/data/wild_values.hpp"
#include "samplet/regression/detail/kriging/complete_sites.hpp"
#include "samplet/regression/detail/kriging/joint_draws.hpp"
#include "samplet/regression/detail/kriging/leave_one_out.hpp"
#include "samplet/regression/detail/kriging/prior_draw.hpp"
#include "samplet/regression/detail/response/laplace_mode.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

const ProcessModel& validated(const ProcessModel& model, int dimension) {
  model.validate(dimension, false);
  return model;
}

/// The default tolerance allows the log-likelihood an error of 1, and a looser one allows more.
double likelihood_tolerance(double tolerance, std::int64_t points) {
  return std::max(1.0, 50 * tolerance) * likelihood_error_growth(points);
}

Data reordered(const Data& data, const ClusterTree& tree) {
  const auto move = [&](const Vectors& rows) {
    return rows.columns > 0 ? tree.to_tree_order(rows) : rows;
  };
  return {data.comm,        data.count,       move(data.points),   move(data.values),
          move(data.noise), move(data.terms), move(data.responses)};
}

void restore_mean_unit(const Kriging& kriging, Checked& checked) {
  AccuracyReport& report = checked.report;
  for (double* error : {&report.mean_bound, &report.mean_estimate, &report.sampled_mean_error,
                        &checked.prediction.check.mean_error})
    *error *= kriging.mean_unit();
}

}  // namespace

Posterior::Posterior(MPI_Comm comm, const Observations& observations, const ProcessModel& model,
                     const Accuracy& accuracy, const Crossovers& crossovers, bool is_quiet)
    : model_(validated(model, observations.points.columns)),
      tolerance_(accuracy.tolerance),
      memory_limit_(accuracy.memory_per_rank),
      crossovers_(crossovers),
      given_dimension_(observations.points.columns),
      training_(comm, observations, model),
      frame_(comm, training_.data.points, model),
      order_(comm, frame_.apply(training_.data.points), TreeShape::group_size),
      problem_(reordered(training_.data, order_), frame_, model),
      kriging_(problem_, accuracy, crossovers, solver_share * tolerance_ * deviation_floor) {
  require_covariance(model_, training_.data);
  kriging_.verbose = !is_quiet;
  if (!is_quiet && model_.is_gaussian()) comment_on(observations);
  if (!model_.is_gaussian()) find_mode();
  require_residual(true);
  if (const double unit = kriging_.current().mean_unit(); unit > 1) {
    log_warning(fmt::format(
        "the values are so large beside the kernel's variance that rounding lets the means be off "
        "by {:.2g} times the tolerance",
        unit));
  }
}

void Posterior::comment_on(const Observations& observations) const {
  if (const auto merged = global_sum(comm(), observations.points.rows()) - points_used();
      merged > 0) {
    log_info(fmt::format("merged {} repeated observations without noise", merged));
  }
  if (are_binary(comm(), observations.values)) {
    log_warning(
        "the values are all 0 or 1, and a Gaussian model of them predicts probabilities below 0 "
        "and above 1: for presence and absence, take likelihood: bernoulli");
  } else if (const auto warning =
                 wild_value_warning(training_, observations, problem_.unit + model_.noise(), 100)) {
    log_warning(*warning);
  }
}

// From here on, the problem holds the normal observations that stand in for the real ones.
void Posterior::find_mode() {
  LaplaceMode mode(problem_, model_);
  kriging_.renew_data(false);
  mode.find(kriging_, tolerance_);
  mode.refresh(kriging_);
  laplace_correction_ = mode.likelihood_correction();
}

// A solution whose true residual is large serves no later call.
void Posterior::require_residual(bool may_be_eased) {
  kriging_.run([&](const Kriging& kriging) -> std::optional<Miss> {
    const double sum_error = kriging.weights().sum_error;
    if (sum_error <= tolerance_ * deviation_floor * (may_be_eased ? kriging_.ease() : 1))
      return std::nullopt;
    return Miss{Miss::Part::sums,
                fmt::format("the residual is {:.2g} prior standard deviations", sum_error)};
  });
}

double Posterior::average_noise() const {
  const std::vector<double>& own = training_.data.noise.values;
  return model_.noise() + global_sum(comm(), std::accumulate(own.begin(), own.end(), 0.0)) /
                              static_cast<double>(points_used());
}

void Posterior::require_dimension(const Points& points) const {
  if (points.columns == given_dimension_) return;
  throw InputError(fmt::format("the sites have {} coordinates, but the observations have {}",
                               points.columns, given_dimension_));
}

Sites Posterior::prepare_sites(const Points& points, const Vectors& covariates) const {
  require_dimension(points);
  Points embedded = embed(points, model_.geometry());
  Vectors terms = training_.trend.at(embedded, covariates);
  Vectors prior = problem_.is_stationary
                      ? problem_.prior_at(embedded)
                      : scaled(prior_variances(model_, embedded), 1 / problem_.unit);
  return {frame_.apply(std::move(embedded)), std::move(terms), global_sum(comm(), points.rows()),
          std::move(prior)};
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

Prediction Posterior::predict(const Points& points, const PredictionOptions& options) {
  return predict(points, options, crossovers_);
}

Prediction Posterior::predict_by_solves(const Points& points, const PredictionOptions& options) {
  Crossovers crossovers = crossovers_;
  crossovers.cheap_flops = HUGE_VAL;
  return predict(points, options, crossovers);
}

Prediction Posterior::predict(const Points& points, const PredictionOptions& options,
                              const Crossovers& crossovers) {
  CompleteSites complete(comm(), points, options.covariates);
  if (complete.missing() > 0) {
    log_warning(fmt::format("the result is NaN at {} site{}, where a covariate is not known",
                            complete.missing(), complete.missing() == 1 ? "" : "s"));
  }
  const Sites sites = prepare_sites(complete.picked(points), complete.picked(options.covariates));
  Prediction result = predict_at(sites, options.deviation, crossovers);
  result.mean = complete.spread(std::move(result.mean));
  result.deviation = complete.spread(std::move(result.deviation));
  return result;
}

Prediction Posterior::predict_at(const Sites& sites, bool with_deviation,
                                 const Crossovers& crossovers) {
  Checked checked{{Vectors(0, 1), Vectors(0, with_deviation ? 1 : 0), {}}, {}};
  if (sites.count > 0) {
    kriging_.run([&](const Kriging& kriging) {
      return detail::predict(kriging, kriging.weights(), sites, with_deviation, tolerance_,
                             crossovers, checked);
    });
  }
  restore_mean_unit(kriging_.current(), checked);
  report_ = checked.report;
  Prediction result = std::move(checked.prediction);
  result.mean = to_user_values(std::move(result.mean), sites);
  result.deviation = scaled(std::move(result.deviation), std::sqrt(problem_.unit));
  return result;
}

Prediction Posterior::leave_one_out() {
  Prediction result = leave_one_out(tolerance_, report_);
  const auto undefined = global_sum<std::int64_t>(
      comm(), std::ranges::count_if(result.mean.values, [](double x) { return std::isnan(x); }));
  if (undefined == points_used()) {
    throw InputError("leave-one-out is undefined: the mean has as many terms as there are points");
  }
  if (undefined > 0) {
    log_warning(
        fmt::format("leave-one-out is NaN at {} of the points, since each alone determines a "
                    "coefficient of the "
                    "mean: merge rare classes to avoid that",
                    undefined));
  }
  return result;
}

KernelExpansion Posterior::expansion() {
  require_residual(false);
  const Weights& weights = kriging_.current().weights();
  Vectors values = problem_.data.values;
  add_product(values, problem_.data.terms, weights.beta, -1);
  const double deviation = std::sqrt(problem_.unit);
  return {whole_kernel(model_, problem_.data.points.columns), problem_.unit,
          order_.to_tree_order(training_.data.points),        scaled(std::move(values), deviation),
          scaled(problem_.noise_per_point(), problem_.unit),  scaled(weights.alpha, 1 / deviation)};
}

Vectors Posterior::residuals() {
  AccuracyReport unused;
  if (residuals_.columns == 0) leave_one_out(std::max(tolerance_, diagnosis_tolerance), unused);
  return residuals_;
}

Vectors Posterior::detrended_values() const {
  Vectors used = training_.data.values;
  add_product(used, training_.data.terms, kriging_.current().weights().beta,
              -std::sqrt(problem_.unit));
  Vectors all(training_.given_values.rows(), 1);
  for (std::int64_t i = 0; i < all.rows(); ++i) {
    const std::int64_t row = training_.single_rows[i];
    all(i) = row < 0 ? NAN : used(row);
  }
  return all;
}

Prediction Posterior::leave_one_out(double tolerance, AccuracyReport& report) {
  if (!model_.is_gaussian()) {
    throw InputError(
        "leave-one-out needs the likelihood gaussian: judge other models by holding out blocks or "
        "groups, with validate");
  }
  Checked checked;
  kriging_.run([&](const Kriging& kriging) {
    return detail::leave_one_out(kriging, tolerance, crossovers_, checked);
  });
  restore_mean_unit(kriging_.current(), checked);
  report = checked.report;
  const Prediction used{order_.to_input_order(checked.prediction.mean),
                        order_.to_input_order(checked.prediction.deviation),
                        checked.prediction.check};
  const std::int64_t rows = training_.given_values.rows();
  Prediction result{training_.given_values, Vectors(rows, 1), used.check};
  residuals_ = Vectors(std::vector<double>(rows, NAN));
  for (std::int64_t i = 0; i < rows; ++i) {
    const std::int64_t row = training_.single_rows[i];
    if (row < 0) continue;
    residuals_(i) = -used.mean(row) / used.deviation(row);
    result.mean(i) += std::sqrt(problem_.unit) * used.mean(row);
    result.deviation(i) = std::sqrt(problem_.unit) * used.deviation(row);
  }
  return result;
}

Vectors Posterior::sample(const Points& points, int count, std::uint64_t seed,
                          const Vectors& covariates) {
  CompleteSites complete(comm(), points, covariates);
  return complete.spread(
      draw_samples(complete.picked(points), count, seed, complete.picked(covariates)));
}

// By Matheron's rule, a sample is a prior draw plus the kriging of how far its noisy values miss
// the data.
Vectors Posterior::draw_samples(const Points& points, int count, std::uint64_t seed,
                                const Vectors& covariates) {
  if (count < 1) throw InputError("the count of samples must be at least 1");
  const Sites sites = prepare_sites(points, covariates);
  require_memory_for_step(comm(), 8.0 * count * static_cast<double>(points.rows()),
                          "drawing the samples");
  Vectors samples(points.rows(), count);
  if (sites.count == 0) return samples;
  const Data& data = problem_.data;
  const Random random(seed, "noise");
  std::optional<JointDraws> joint;
  Points all(0, data.points.columns);
  const bool has_waves = has_spectra(model_, frame_);
  if (!has_waves || joint_draws_fit(problem_, sites.count, memory_limit_)) {
    joint.emplace(problem_, sites.points,
                  kernel_accuracy(data.count, system().unexplained_variance(), tolerance_),
                  tolerance_, has_waves);
  } else {
    all = data.points;
    all.values.insert(all.values.end(), sites.points.values.begin(), sites.points.values.end());
  }
  const Points& drawn_at = joint ? joint->points() : all;

  const int batch =
      std::min(count, joint ? joint->columns_per_call() : system().columns_per_solve());
  const double bytes_per_value = joint ? bytes_per_solved_value : 3 * sizeof(double);
  require_memory_for_step(comm(), bytes_per_value * batch * static_cast<double>(drawn_at.rows()),
                          "drawing the samples");
  for (int first = 0; first < count; first += batch) {
    const int columns = std::min(batch, count - first);
    Vectors draws = wave_sums(model_, frame_, problem_.unit, drawn_at, seed, first, columns);
    if (joint) draws = joint->draw(std::move(draws), seed, first);
    Vectors misfit = row_range(draws, 0, data.points.rows());
    for (std::int64_t i = 0; i < misfit.rows(); ++i) {
      const double noise = std::sqrt(problem_.noise_at(i));
      for (int c = 0; c < columns; ++c) {
        misfit(i, c) = data.values(i) - misfit(i, c) -
                       noise * random.normal(order_.input_indices()[i], first + c);
      }
    }
    Checked kriged;
    kriging_.run([&](const Kriging& kriging) {
      const Weights weights = kriging.weigh(misfit);
      return detail::predict(kriging, weights, sites, false, tolerance_, crossovers_, kriged);
    });
    add_to(kriged.prediction.mean, row_range(draws, data.points.rows(), points.rows()));
    for (std::int64_t i = 0; i < samples.rows(); ++i) {
      std::copy_n(kriged.prediction.mean.row(i), columns, samples.row(i) + first);
    }
  }
  return to_user_values(std::move(samples), sites);
}

Estimate Posterior::log_likelihood() {
  if (log_likelihood_) return *log_likelihood_;
  Estimate estimate;
  kriging_.run([&](const Kriging& kriging) {
    const int probes = points_used() <= Crossovers().last_resort_points
                           ? most_likelihood_probes
                           : most_large_likelihood_probes;
    return kriging.log_likelihood({likelihood_tolerance(tolerance_, points_used()), probes},
                                  estimate);
  });
  estimate.value += laplace_correction_;
  log_likelihood_ = estimate;
  return estimate;
}

Estimate Posterior::quick_log_likelihood() {
  if (log_likelihood_) return *log_likelihood_;
  Estimate estimate{NAN, HUGE_VAL};
  const auto unknown_since = [](const Error& error) {
    log_warning(fmt::format("the log-likelihood is unknown, since {}", error.what()));
  };
  const int products =
      std::max({2, (set_up_iterations + system().iterations()) / 5,
                static_cast<int>(least_likelihood_work / static_cast<double>(points_used()))});
  try {
    const auto miss = collectively(comm(), [&] {
      return kriging_.current().log_likelihood(
          {.wanted_error = likelihood_tolerance(tolerance_, points_used()),
           .most_probes = most_likelihood_probes,
           .most_products = products},
          estimate);
    });
    estimate.value += laplace_correction_;
    if (miss) {
      log_info(miss->what + ", since little work is spent on it unless it is asked for");
    } else {
      log_likelihood_ = estimate;
    }
  } catch (const NumericalError& error) {
    unknown_since(error);
  } catch (const ResourceError& error) {
    unknown_since(error);
  }
  return estimate;
}

SolverReport Posterior::solver_report() const {
  const auto& [factor, sums] = system().settings();
  const double tree_seconds = system().basis().tree_seconds();
  return {
      .method = std::array{"dense", "multilevel", "compressed"}[static_cast<int>(factor.method)],
      .vanishing_moments = factor.vanishing_moments,
      .eta = factor.method == Method::multilevel ? sums.eta : factor.eta,
      .threshold = factor.threshold,
      .neighbours = factor.neighbours,
      .nonzeros = system().entries(),
      .kernel_accuracy = sums.accuracy,
      .iterations = system().iterations(),
      .tree_seconds = tree_seconds,
      .basis_seconds = system().basis_seconds() - tree_seconds};
}

std::vector<double> Posterior::coefficients() const {
  Vectors total = training_.removed_trend;
  add_to(total, kriging_.current().weights().beta, std::sqrt(problem_.unit));
  return training_.trend.plain_coefficients(total);
}

std::vector<double> Posterior::coefficient_errors() const {
  return training_.trend.plain_errors(scaled(kriging_.current().trend_covariance(), problem_.unit));
}

}  // namespace samplet::detail
