#include "samplet/regression/detail/averages/response_average.hpp"

#include <algorithm>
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

void ResponseAverage::add_draws(int count, const AverageOptions& options, Sums& sums) const {
  const Nodes& nodes = groups_.nodes();
  require_memory_for_step(posterior_.comm(),
                          16.0 * count * static_cast<double>(nodes.points.rows()),
                          "the draws for the averages");
  Vectors values = posterior_.sample(
      nodes.points, count, Random(options.seed(), "averages").bits(sums.draws), nodes.covariates);
  Vectors lines = values;
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    for (int c = 0; c < count; ++c) {
      lines(i, c) = slopes_(i) * (values(i, c) - latent_means_(i));
      values(i, c) = inverse_link(link_, values(i, c));
    }
  }
  values = groups_.averaged(values);
  lines = groups_.averaged(lines);
  for (std::int64_t g = 0; g < values.rows(); ++g) {
    for (int c = 0; c < count; ++c) {
      const double square = std::pow(values(g, c) - linear_.mean(g) - lines(g, c), 2);
      sums.squares(g) += square;
      sums.fourth_powers(g) += square * square;
      for (int t = 0; t < sums.above.columns; ++t)
        sums.above(g, t) += values(g, c) > options.thresholds()[t] ? 1 : 0;
    }
  }
  sums.draws += count;
}

Averages ResponseAverage::from_draws(const Sums& sums) const {
  const double draws = sums.draws;
  Prediction whole = linear_;
  Vectors errors(groups_.count(), 1);
  Vectors shares = scaled(sums.above, 1 / draws);
  for (std::int64_t g = 0; g < errors.rows(); ++g) {
    const double variance = sums.squares(g) / draws;
    const double deviation = std::hypot(linear_.deviation(g), std::sqrt(variance));
    const double error =
        deviation_of((sums.fourth_powers(g) / draws - variance * variance) / (draws - 1));
    whole.deviation(g) = deviation;
    errors(g) = deviation == 0 ? 0 : error / (2 * deviation);
    if (!std::isnan(deviation)) continue;
    whole.mean(g) = NAN;
    std::fill_n(shares.row(g), shares.columns, NAN);
  }
  return {std::move(whole), {0, 0}, std::move(errors), std::move(shares)};
}

Averages ResponseAverage::complete(const AverageOptions& options) const {
  const std::vector<double>& thresholds = options.thresholds();
  if (link_ == Link::identity)
    return {linear_, {0, 0}, {0, 0}, exceedance(link_, linear_, thresholds)};
  // The batches differ in their seeds, so their sizes must not depend on the number of ranks.
  const bool are_many =
      global_sum(posterior_.comm(), groups_.nodes().points.rows()) > batch_nodes / 8;
  const Vectors zeros(groups_.count(), 1);
  Sums sums{0, zeros, zeros, Vectors(groups_.count(), static_cast<int>(thresholds.size()))};
  for (;;) {
    const int batch = sums.draws == 0 || are_many ? least_average_draws : 8 * least_average_draws;
    add_draws(std::min(batch, options.draws() - sums.draws), options, sums);
    Averages found = from_draws(sums);
    // A few draws may miss a heavy tail, so the remainder itself must be small, and not its error.
    bool matters = !thresholds.empty();
    for (std::int64_t g = 0; g < groups_.count(); ++g)
      matters =
          matters || found.deviation()(g) > (1 + posterior_.tolerance()) * linear_.deviation(g);
    if (sums.draws == options.draws() || !on_any_rank(posterior_.comm(), matters)) return found;
  }
}

}  // namespace samplet::detail
