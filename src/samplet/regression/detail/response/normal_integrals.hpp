#pragma once

// Integrals over a normal latent value with a mean and a deviation.

#include <vector>

#include "samplet/regression/detail/response/densities.hpp"

namespace samplet::detail {

/// These are of the inverse link. The slope is the mean of its derivative.
struct ResponseMoments {
  double mean;
  double variance;
  double slope;
};
ResponseMoments response_moments(Link link, double mean, double deviation);

/// Returns the logistic function's coefficients in the orthonormal Hermite polynomials of degree 1
/// to `count`. With correlation r, two responses have the covariance sum a_k b_k r^k.
std::vector<double> logistic_coefficients(double mean, double deviation, int count);

/// Returns the logarithm of an observation's predictive density.
double log_predictive(const Density& density, Response y, double mean, double deviation);

/// Returns P(X > x) for a normal X, whose deviation may be 0.
double normal_tail(double x, double mean, double deviation);

}  // namespace samplet::detail
