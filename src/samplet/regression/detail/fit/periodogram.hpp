#pragma once

#include <optional>

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

/// Collective. Returns the period of the strongest cycle in the values along the points' last
/// column, if one stands out from the neighbouring frequencies. It finds from 3 to 2,000 cycles.
std::optional<double> strongest_period(const Data& data);

}  // namespace samplet::detail
