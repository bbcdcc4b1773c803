#include "samplet/models/transform.hpp"

#include <cmath>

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

}  // namespace samplet
