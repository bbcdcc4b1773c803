#include "samplet/models/response.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "samplet/regression/detail/data/value_checks.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/regression/detail/response/normal_integrals.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet {

using namespace detail;

namespace {

void require_latent(const Vectors& mean, const Vectors& deviation) {
  if (mean.columns != 1 || deviation.columns != 1 || mean.rows() != deviation.rows())
    throw InputError("the latent field needs one mean and one deviation at each site");
}

void require_one_per_site(const Vectors& column, std::int64_t rows, const char* name) {
  if (column.columns == 0 || (column.columns == 1 && column.rows() == rows)) return;
  throw InputError(fmt::format("expected {} x 1 {} on this rank, not {} x {}", rows, name,
                               column.rows(), column.columns));
}

/// A threshold outside the response's range lies at an infinity.
double linked(Link link, double response) {
  if (link == Link::identity) return response;
  if (response <= 0) return -HUGE_VAL;
  if (link == Link::log) return std::log(response);
  return response >= 1 ? HUGE_VAL : std::log(response) - std::log1p(-response);
}

/// Turns the latent covariance into the response's. `means` and `deviations` are of all sites.
void apply_link(Link link, const std::vector<double>& means, const std::vector<double>& deviations,
                std::int64_t first, Vectors& covariance) {
  // The last term stands for all further ones, so that the diagonal is exact.
  constexpr int terms = 60;
  std::vector<ResponseMoments> moments;
  std::vector<std::vector<double>> series;
  for (std::size_t j = 0; j < means.size(); ++j) {
    moments.push_back(response_moments(link, means[j], deviations[j]));
    if (link == Link::log) continue;
    std::vector<double>& own =
        series.emplace_back(logistic_coefficients(means[j], deviations[j], terms));
    double rest = moments.back().variance;
    for (const double a : own) rest -= a * a;
    own.push_back(deviation_of(rest));
  }
  for (std::int64_t row = 0; row < covariance.rows(); ++row) {
    const std::int64_t i = first + row;
    for (int j = 0; j < covariance.columns; ++j) {
      double& entry = covariance(row, j);
      if (link == Link::log) {
        entry = moments[i].mean * moments[j].mean * std::expm1(entry);
        continue;
      }
      const double scale = deviations[i] * deviations[j];
      const double correlation = scale > 0 ? std::clamp(entry / scale, -1.0, 1.0) : 0;
      entry = 0;
      for (int k = terms; k >= 0; --k) entry = (entry + series[i][k] * series[j][k]) * correlation;
    }
  }
}

}  // namespace

std::vector<std::string> likelihood_names() {
  std::vector<std::string> names;
  for (const LikelihoodTraits& traits : all_likelihoods()) names.emplace_back(traits.name);
  return names;
}

std::string likelihood_name(Likelihood likelihood) { return traits_of(likelihood).name; }

Likelihood likelihood_named(const std::string& name) {
  const std::vector<std::string> names = likelihood_names();
  const auto found = std::ranges::find(names, name);
  if (found != names.end()) return static_cast<Likelihood>(found - names.begin());
  throw InputError(fmt::format("the likelihood '{}' is none of {}", name, fmt::join(names, ", ")));
}

std::string size_name(Likelihood likelihood) {
  const char* name = traits_of(likelihood).size;
  return name != nullptr ? name : "";
}

void require_in_range(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                      const Vectors& sizes, const std::vector<std::int64_t>& lines) {
  collectively(comm, [&] {
    if (model.is_gaussian()) return;
    const std::int64_t rows = std::max(values.rows(), sizes.rows());
    require_one_per_site(values, rows, "values");
    require_one_per_site(sizes, rows, "trials or exposures");
    if (!lines.empty() && std::ssize(lines) < rows) throw InputError("each row takes one line");
    require_responses(comm, model, values, sizes, lines);
  });
}

BackTransformed response_distribution(Link link, const Vectors& mean, const Vectors& deviation) {
  require_latent(mean, deviation);
  if (link == Link::log) return lognormal(mean, deviation);
  BackTransformed result{mean, mean, mean, mean, mean};
  for (std::int64_t i = 0; i < mean.rows(); ++i) {
    const ResponseMoments moments = response_moments(link, mean(i), deviation(i));
    result.mean(i) = moments.mean;
    result.deviation(i) = std::sqrt(moments.variance);
    result.median(i) = inverse_link(link, mean(i));
    result.lower(i) = inverse_link(link, mean(i) - normal_quantile_975 * deviation(i));
    result.upper(i) = inverse_link(link, mean(i) + normal_quantile_975 * deviation(i));
  }
  return result;
}

Vectors exceedance(Link link, const Prediction& latent, const std::vector<double>& thresholds) {
  require_latent(latent.mean, latent.deviation);
  Vectors result(latent.mean.rows(), static_cast<int>(thresholds.size()));
  for (int t = 0; t < result.columns; ++t) {
    if (std::isnan(thresholds[t])) throw InputError("a threshold is not a number");
    const double threshold = linked(link, thresholds[t]);
    for (std::int64_t i = 0; i < result.rows(); ++i)
      result(i, t) = normal_tail(threshold, latent.mean(i), latent.deviation(i));
  }
  return result;
}

Vectors joint_covariance(GaussianProcess& process, const Points& sites, const Vectors& covariates) {
  Posterior& posterior = process.posterior();
  MPI_Comm comm = posterior.comm();
  return collectively(comm, [&] {
    Vectors covariance = posterior.covariance(sites, covariates);
    const Link link = posterior.model().link();
    if (link == Link::identity) return covariance;
    const std::int64_t first = first_global_row(comm, sites.rows());
    std::vector<double> deviations(sites.rows());
    for (std::int64_t i = 0; i < sites.rows(); ++i)
      deviations[i] = deviation_of(covariance.row(i)[first + i]);
    const auto means =
        all_concatenated(comm, posterior.predict(sites, {false, covariates}).mean.values);
    apply_link(link, means, all_concatenated(comm, deviations), first, covariance);
    return covariance;
  });
}

Vectors sample_observations(GaussianProcess& process, const Points& sites, int count,
                            std::uint64_t seed, const Vectors& covariates, const Vectors& sizes) {
  Posterior& posterior = process.posterior();
  MPI_Comm comm = posterior.comm();
  return collectively(comm, [&] {
    const ProcessModel& model = posterior.model();
    require_one_per_site(sizes, sites.rows(), "noises, trials or exposures");
    if (!model.is_gaussian()) require_responses(comm, model, Vectors(0, 1), sizes, {});
    const double usual = model.is_gaussian() ? posterior.average_noise() - model.noise() : 1;
    Vectors samples = posterior.sample(sites, count, seed, covariates);
    const std::int64_t first = first_global_row(comm, sites.rows());
    const Random random(seed, "observations");
    const auto density = density_of(model);
    for (std::int64_t i = 0; i < samples.rows(); ++i) {
      const double size = sizes.columns > 0 && !std::isnan(sizes(i)) ? sizes(i) : usual;
      if (model.is_gaussian() && model.noise() + size < 0)
        throw InputError("a site's noise is below 0");
      for (int c = 0; c < count && !std::isnan(samples(i, c)); ++c) {
        double& value = samples(i, c);
        if (model.is_gaussian()) {
          value += std::sqrt(model.noise() + size) * random.normal(first + i, c);
        } else {
          std::minstd_rand engine(random.bits(first + i, c));
          value = density->draw(size, value, engine);
        }
        if (model.transform() == ValueTransform::log) value = std::exp(value);
      }
    }
    return samples;
  });
}

ResponseScores::ResponseScores(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                               const Prediction& latent, const Vectors& sizes) {
  collectively(comm, [&] {
    if (model.is_gaussian()) throw InputError("a Gaussian model's predictions are scored by score");
    require_latent(latent.mean, latent.deviation);
    require_one_per_site(values, latent.mean.rows(), "values");
    require_one_per_site(sizes, latent.mean.rows(), "trials or exposures");
    require_responses(comm, model, values, sizes, {});
    const bool logs = model.transform() == ValueTransform::log;
    const auto density = density_of(model);
    std::array<double, 4> sums{};
    auto& [count, absolute, square, loss] = sums;
    for (std::int64_t i = 0; i < values.rows(); ++i) {
      const double mean = latent.mean(i);
      const double deviation = latent.deviation(i);
      const Response y{logs ? std::log(values(i)) : values(i), sizes.columns > 0 ? sizes(i) : 1};
      if (!std::isfinite(y.value + y.size + mean)) continue;
      const double error =
          values(i) - y.size * response_moments(model.link(), mean, deviation).mean;
      count += 1;
      absolute += std::abs(error);
      square += error * error;
      loss -= log_predictive(*density, y, mean, deviation) - (logs ? y.value : 0);
    }
    all_reduce(comm, std::span(sums), MPI_SUM);
    sites_ = static_cast<std::int64_t>(count);
    mae_ = absolute / count;
    rmse_ = std::sqrt(square / count);
    log_loss_ = loss / count;
    if (model.likelihood() == Likelihood::bernoulli) brier_ = square / count;
  });
}

}  // namespace samplet
