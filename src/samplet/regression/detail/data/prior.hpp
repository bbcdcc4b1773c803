#pragma once

// What a model's kernel says before any values. Points are embedded.

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

/// Whether the summand has a local variance that a fit is still to estimate.
inline bool has_open_variance(const Summand& summand) {
  const auto& local = summand.local();
  return local && local->is_unknown();
}

/// Whether the kernel is known to be positive definite, without looking at its values.
bool is_built_in(const ProcessModel& model);

/// Returns the sum of the summands, in which an open local variance counts as 1.
Kernel whole_kernel(const ProcessModel& model, int dimension);

/// Local. Returns k(x, x) at each point. Throws InputError where that is negative.
Vectors prior_variances(const ProcessModel& model, const Points& points);
/// Collective. Returns their mean over the data, which must be positive.
double prior_variance(const ProcessModel& model, const Data& data);

/// Collective. Throws InputError if a user's kernel is not symmetric, or not positive semidefinite,
/// on some samples of the data from the finest scale to the coarsest.
void require_covariance(const ProcessModel& model, const Data& data);

inline constexpr const char* covariance_advice =
    "so it is no covariance. A function that is one on a line may not be in more dimensions";

}  // namespace samplet::detail
