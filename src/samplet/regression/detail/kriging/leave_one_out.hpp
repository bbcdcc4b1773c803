#pragma once

#include "samplet/regression/detail/kriging/predictor.hpp"

namespace samplet::detail {

/// Collective. Predicts each of the problem's values from the others, and checks the outcome. The
/// means are given as differences from the values.
std::optional<Miss> leave_one_out(const Kriging& kriging, double tolerance,
                                  const Crossovers& crossovers, Checked& result);

}  // namespace samplet::detail
