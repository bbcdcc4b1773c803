#pragma once

#include <optional>
#include <string>

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

/// Collective. Describes the value that lies farthest from the bulk, if it is more than `ratio`
/// times as far as nine in ten are, and as its standard deviation under `variance` and its own
/// noise.
std::optional<std::string> wild_value_warning(const TrainingSet& training,
                                              const Observations& observations, double variance,
                                              double ratio);

}  // namespace samplet::detail
