#include "samplet/models/transform.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

BackTransformed lognormal(const Vectors& mean, const Vectors& deviation) {
  if (mean.columns != 1 || deviation.columns != 1 || mean.rows() != deviation.rows()) {
    throw InputError("a lognormal distribution takes one mean and one deviation at each site");
  }
  BackTransformed result{mean, mean, mean, mean, mean};
  for (std::int64_t i = 0; i < mean.rows(); ++i) {
    const double variance = deviation(i) * deviation(i);
    result.mean(i) = std::exp(mean(i) + variance / 2);
    result.deviation(i) = result.mean(i) * std::sqrt(std::expm1(variance));
    result.median(i) = std::exp(mean(i));
    result.lower(i) = std::exp(mean(i) - normal_quantile_975 * deviation(i));
    result.upper(i) = std::exp(mean(i) + normal_quantile_975 * deviation(i));
  }
  return result;
}

void warn_of_noise_factor(MPI_Comm comm, const Vectors& deviation, const Vectors& observed) {
  detail::collectively(comm, [&] {
    if (deviation.values.size() != observed.values.size())
      throw InputError("each site takes one deviation without the noise, and one with it");
    double noise = 0;
    for (std::int64_t i = 0; i < deviation.rows(); ++i)
      noise = std::fmax(noise, observed(i) * observed(i) - deviation(i) * deviation(i));
    const double factor = std::exp(detail::global_max(comm, noise) / 2);
    if (factor <= 1.05) return;
    detail::log_warning(
        fmt::format("the mean of a new measurement is up to {:.3g} times the mean of the field, "
                    "which lacks the noise of the logarithm: for totals and averages, take "
                    "mean_observed",
                    factor));
  });
}

}  // namespace samplet
