#include "samplet/regression/detail/averages/response_average.hpp"

#include <cmath>

#include "samplet/models/response.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/response/normal_integrals.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {

ResponseAverage::ResponseAverage(Posterior& posterior, const NodeGroups& groups,
                                 bool with_deviation)
    : posterior_(posterior), groups_(groups), link_(posterior.model().link()) {
  if (link_ == Link::identity) {
    linear_ = groups.predict(posterior, Vectors(0, 0), with_deviation);
    return;
  }
  const Nodes& nodes = groups.nodes();
  Prediction latent = posterior.predict(nodes.points, {true, nodes.covariates});
  Vectors means = latent.mean;
  slopes_ = latent.mean;
  for (std::int64_t i = 0; i < means.rows(); ++i) {
    const ResponseMoments moments = response_moments(link_, latent.mean(i), latent.deviation(i));
    means(i) = moments.mean;
    slopes_(i) = std::max(moments.slope, std::numeric_limits<double>::min());
  }
  latent_means_ = std::move(latent.mean);
  if (with_deviation) {
    const Vectors totals = groups.averaged(slopes_);
    Vectors factors = slopes_;
    for (std::int64_t i = 0; i < factors.rows(); ++i) factors(i) /= totals(groups.group_of(i));
    linear_ = groups.predict(posterior, factors, true);
    linear_.deviation = scaled_rows(std::move(linear_.deviation), totals);
  }
  linear_.mean = groups.averaged(means);
  merge_check(linear_.check, latent.check);
}

Averages ResponseAverage::complete(const AverageOptions& options) const {
  const std::vector<double>& thresholds = options.thresholds();
  if (link_ == Link::identity)
    return {linear_, {0, 0}, {0, 0}, exceedance(link_, linear_, thresholds)};

  const Nodes& nodes = groups_.nodes();
  const std::int64_t most_nodes =
      std::max<std::int64_t>(1, global_max(posterior_.comm(), nodes.points.rows()));
  // The batches differ in their seeds, so their size must not depend on the number of ranks.
  const int batch = global_sum(posterior_.comm(), nodes.points.rows()) > batch_nodes / 8 ? 32 : 256;
  require_memory_for_step(posterior_.comm(), 16.0 * batch * static_cast<double>(most_nodes),
                          "the draws for the averages");
  const auto draws = static_cast<double>(options.draws());
  Vectors squares(groups_.count(), 1);
  Vectors fourth_powers = squares;
  Vectors shares(groups_.count(), static_cast<int>(thresholds.size()));
  for (int first = 0; first < options.draws(); first += batch) {
    Vectors values =
        posterior_.sample(nodes.points, std::min(batch, options.draws() - first),
                          Random(options.seed(), "averages").bits(first), nodes.covariates);
    Vectors lines = values;
    for (std::int64_t i = 0; i < values.rows(); ++i) {
      for (int c = 0; c < values.columns; ++c) {
        lines(i, c) = slopes_(i) * (values(i, c) - latent_means_(i));
        values(i, c) = inverse_link(link_, values(i, c));
      }
    }
    values = groups_.averaged(values);
    lines = groups_.averaged(lines);
    for (std::int64_t g = 0; g < values.rows(); ++g) {
      for (int c = 0; c < values.columns; ++c) {
        const double square = std::pow(values(g, c) - linear_.mean(g) - lines(g, c), 2);
        squares(g) += square / draws;
        fourth_powers(g) += square * square / draws;
        for (int t = 0; t < shares.columns; ++t)
          shares(g, t) += values(g, c) > thresholds[t] ? 1 : 0;
      }
    }
  }
  Prediction whole = linear_;
  Vectors errors = squares;
  for (std::int64_t g = 0; g < errors.rows(); ++g) {
    const double deviation = std::hypot(linear_.deviation(g), std::sqrt(squares(g)));
    const double error = deviation_of((fourth_powers(g) - squares(g) * squares(g)) / (draws - 1));
    whole.deviation(g) = deviation;
    errors(g) = deviation == 0 ? 0 : error / (2 * deviation);
    for (int t = 0; t < shares.columns; ++t)
      shares(g, t) = std::isnan(deviation) ? NAN : shares(g, t) / draws;
    if (std::isnan(deviation)) whole.mean(g) = NAN;
  }
  return {std::move(whole), {0, 0}, std::move(errors), std::move(shares)};
}

}  // namespace samplet::detail
