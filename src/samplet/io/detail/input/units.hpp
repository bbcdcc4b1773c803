#pragma once

// The few units that coordinates come in. UDUNITS knows all, but needs its database at run time.

#include <optional>
#include <string_view>

namespace samplet::detail::input {

/// These are empty for a unit of another kind.
std::optional<double> metres_in(std::string_view unit);
std::optional<double> steps_per_day(std::string_view unit);

/// Returns what turns numbers in one unit into those in another, if that is known. It is 1 for two
/// spellings of one unit.
std::optional<double> unit_factor(std::string_view from, std::string_view to);

}  // namespace samplet::detail::input
