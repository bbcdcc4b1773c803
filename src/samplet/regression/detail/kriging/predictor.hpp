#pragma once

#include "samplet/regression/detail/kriging/site_values.hpp"

#include "samplet/regression/detail/tuning.hpp"

namespace samplet::detail {

/// A result in the problem's units, and what is known of its errors.
struct Checked {
  Prediction prediction;
  AccuracyReport report;
};

/// Collective. Predicts at the sites, and checks the outcome.
std::optional<Miss> predict(const Kriging& kriging, const Weights& weights, const Sites& sites,
                            bool with_deviation, double tolerance, const Crossovers& crossovers,
                            Checked& result);

/// Fills in the prediction's check from the report, and says whether it misses the tolerance.
std::optional<Miss> conclude(const std::string& method, double tolerance, Checked& result);

}  // namespace samplet::detail
