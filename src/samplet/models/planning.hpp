#pragma once

// What can be known about a regression before anything is solved. No call is collective.

#include <cstdint>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// Throws InputError unless the model suits points with this many columns. Its parameters may be
/// `unknown`.
void validate_model(const Model& model, int dimension);

struct RegressionSize {
  std::int64_t points = 0;
  int dimension = 2;  ///< This is 3 on the sphere.
  std::int64_t sites = 0;
  /// Whether standard deviations, leave-one-out values or samples are wanted.
  bool uncertainty = true;
  int ranks = 1;
  int threads = 1;  ///< per rank
};

struct RegressionForecast {
  double bytes = 0;     ///< over all ranks
  double nonzeros = 0;  ///< of the covariance matrix, or 0 if none is stored
  double fullest_rank_bytes = 0;
};

/// Forecasts the peak of a GaussianProcess. It cannot know how smooth the data are, so each step
/// of the run checks its own need too.
RegressionForecast forecast_regression(const RegressionSize& size, const Accuracy& accuracy = {});

/// Forecasts what samples add to the fullest rank, for their factor on the points and the sites.
/// Without that much memory they are approximate, and warn of it.
double forecast_draws(const RegressionSize& size);

}  // namespace samplet
