#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace samplet::detail::input {

/// Turns the numbers of a CF time variable into days since 1970-01-01.
struct TimeUnit {
  double steps_per_day = 1;
  double epoch = 0;
  /// A climate model's calendar, such as noleap, counts days of its own, which are not dates.
  bool is_real_calendar = true;
  /// In the calendar utc, the numbers include the leap seconds since the epoch.
  bool counts_leap_seconds = false;

  double days(double time) const;
};

/// Returns CF's first name of a climate model's calendar, and nothing for one of real dates.
std::string model_calendar(std::string_view calendar);

/// Returns the days from 1970-01-01 to a day of this calendar. A day past its month's end runs on.
int day_number(int year, int month, int day, std::string_view calendar);

/// Reads units such as "hours since 1900-1-1 00:00:0.0". The result is empty if they lack the word
/// "since". Throws InputError if they or the calendar cannot be converted.
std::optional<TimeUnit> parse_time_unit(std::string_view units, std::string_view calendar);

}  // namespace samplet::detail::input
