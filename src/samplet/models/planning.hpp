#pragma once

// What can be known about a regression before anything is solved. No call is collective.

#include <cstdint>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// Throws InputError unless the model suits points with this many columns. Its parameters may be
/// `unknown`.
void validate_model(const Model& model, int dimension);

/// These are sums over all ranks.
struct RegressionForecast {
  double bytes = 0;
  double nonzeros = 0;  ///< of the covariance matrix
};

/// Forecasts the peak of a GaussianProcess on `points` observations that predicts at `sites` sites.
/// It is rough, since the compression is only chosen during the run.
RegressionForecast forecast_regression(std::int64_t points, int dimension, std::int64_t sites);

}  // namespace samplet
