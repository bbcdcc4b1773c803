#pragma once

#include "samplet/models/detail/kriging/site_values.hpp"

namespace samplet::detail {

/// A result in the problem's units, and what is known of its errors.
struct Checked {
  Prediction prediction;
  AccuracyReport report;
};

/// A sample can miss the worst site, so what it finds of the sums' error in the means must keep
/// within this share of the tolerance. The solver's bound takes at most half.
inline constexpr double sampled_mean_share = 0.45;

/// Collective. Predicts at the sites, and checks the outcome.
std::optional<Miss> predict(const Kriging& kriging, const Weights& weights, const Sites& sites,
                            bool with_deviation, double tolerance, const Crossovers& crossovers,
                            Checked& result);

/// Fills in the prediction's check from the report, and says whether it misses the tolerance.
std::optional<Miss> conclude(const std::string& method, double tolerance, Checked& result);

}  // namespace samplet::detail
