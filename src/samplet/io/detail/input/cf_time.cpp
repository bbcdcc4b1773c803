#include "samplet/io/detail/input/cf_time.hpp"

#include <fmt/format.h>

#include <array>
#include <chrono>
#include <regex>
#include <string>
#include <tuple>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

// UDUNITS has only the standard calendar, and needs a database of its own at run time.

double steps_per_day(std::string_view unit) {
  constexpr std::array<std::pair<std::string_view, double>, 8> units{
      {{"weeks week", 1.0 / 7},
       {"days day d", 1},
       {"hours hour hrs hr h", 24},
       {"minutes minute mins min", 1440},
       {"seconds second secs sec s", 86400},
       {"milliseconds millisecond msec ms", 864e5},
       {"microseconds microsecond us", 864e8},
       {"nanoseconds nanosecond ns", 864e11}}};
  for (const auto& [spellings, steps] : units) {
    if (is_one_of(unit, spellings)) return steps;
  }
  throw InputError(
      fmt::format("{} is no time of fixed length; save the times in days", excerpt(unit)));
}

/// Returns the days from 1970-01-01 to a day of this calendar.
int day_number(int year, int month, int day, std::string_view calendar) {
  const auto gregorian = [&](int y) {
    return static_cast<int>(
               std::chrono::sys_days(std::chrono::year(y) / month / 1).time_since_epoch().count()) +
           day - 1;
  };
  if (is_one_of(calendar, "360_day")) return 360 * (year - 1970) + 30 * (month - 1) + day - 1;
  if (is_one_of(calendar, "noleap 365_day")) return 365 * (year - 1970) + gregorian(1970);
  if (is_one_of(calendar, "all_leap 366_day")) return 366 * (year - 1970) + gregorian(1972) - 730;
  if (is_one_of(calendar, "proleptic_gregorian")) return gregorian(year);
  const bool is_standard = calendar.empty() || is_one_of(calendar, "standard gregorian");
  if (!is_standard && !is_one_of(calendar, "julian")) {
    throw InputError(fmt::format("the calendar {} is not one of CF's", excerpt(calendar)));
  }
  if (is_standard && std::tuple(year, month, day) >= std::tuple(1582, 10, 15))
    return gregorian(year);
  // The Julian calendar has a leap day in three of every four centuries' years that ours lacks.
  const int leap_years = year - (month < 3 ? 1 : 0);
  return gregorian(year) + leap_years / 100 - leap_years / 400 - 2;
}

}  // namespace

std::optional<TimeUnit> parse_time_unit(std::string_view units, std::string_view calendar) {
  std::string_view rest = units;
  const std::string_view step = take_word(rest);
  if (!equal_in_any_case(take_word(rest), "since")) return std::nullopt;
  static const std::regex form(
      R"((\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?)"
      R"( *(?:Z|UTC|GMT|([+-]?)(\d\d?)(?::?(\d\d))?)?)");
  constexpr std::size_t longest_date = 64;
  const std::string date(trimmed(rest));
  std::smatch parts;
  const bool matches = date.size() <= longest_date && std::regex_match(date, parts, form);
  const auto part = [&](int i) { return parts[i].matched ? parse_number(parts.str(i)).value : 0; };
  if (!matches || part(2) < 1 || part(2) > 12 || part(3) < 1 || part(3) > 31) {
    throw InputError(fmt::format("{} is not a date such as 1970-01-01 00:00:00", excerpt(date)));
  }
  const double zone = (parts.str(7) == "-" ? -1 : 1) * (part(8) + part(9) / 60);
  const int day = day_number(static_cast<int>(part(1)), static_cast<int>(part(2)),
                             static_cast<int>(part(3)), calendar);
  return TimeUnit{steps_per_day(step), day + (part(4) - zone + part(5) / 60 + part(6) / 3600) / 24,
                  !is_one_of(calendar, "360_day noleap 365_day all_leap 366_day")};
}

}  // namespace samplet::detail::input
