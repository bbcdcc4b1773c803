#pragma once

#include <optional>
#include <string_view>

namespace samplet::detail::input {

/// Turns the numbers of a CF time variable into days since 1970-01-01.
struct TimeUnit {
  double steps_per_day = 1;
  double epoch = 0;
  /// A climate model's calendar, such as noleap, counts days of its own, which are not dates.
  bool is_real_calendar = true;

  double days(double time) const { return epoch + time / steps_per_day; }
};

/// Reads units such as "hours since 1900-1-1 00:00:0.0". The result is empty if they lack the word
/// "since". Throws InputError if they or the calendar cannot be converted.
std::optional<TimeUnit> parse_time_unit(std::string_view units, std::string_view calendar);

}  // namespace samplet::detail::input
