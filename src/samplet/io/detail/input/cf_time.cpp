#include "samplet/io/detail/input/cf_time.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <regex>
#include <string>
#include <tuple>
#include <vector>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/units.hpp"

namespace samplet::detail::input {
namespace {

/// Returns the days that UTC has inserted, from the IERS's list of the months that followed a leap
/// second.
double leap_days_before(double day) {
  static const std::vector<int> days = [] {
    std::vector<int> list;
    for (const int month : {197207, 197301, 197401, 197501, 197601, 197701, 197801, 197901, 198001,
                            198107, 198207, 198307, 198507, 198801, 199001, 199101, 199207, 199307,
                            199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701})
      list.push_back(day_number(month / 100, month % 100, 1, "utc"));
    return list;
  }();
  return static_cast<double>(std::ranges::count_if(days, [&](int d) { return d <= day; })) / 86400;
}

}  // namespace

double TimeUnit::days(double time) const {
  const double elapsed = epoch + time / steps_per_day;
  if (!counts_leap_seconds) return elapsed;
  const auto since_epoch = [&](double day) {
    return leap_days_before(day) - leap_days_before(epoch);
  };
  // The slack keeps a midnight after a leap second from being rounded to before it.
  constexpr double slack = 1e-10;
  return elapsed - since_epoch(elapsed - since_epoch(elapsed) + slack);
}

std::string model_calendar(std::string_view calendar) {
  for (std::string_view names : {"360_day", "noleap 365_day", "all_leap 366_day"}) {
    if (is_one_of(calendar, names)) return std::string(take_word(names));
  }
  return "";
}

int day_number(int year, int month, int day, std::string_view calendar) {
  const auto gregorian = [&](int y) {
    return static_cast<int>(
               std::chrono::sys_days(std::chrono::year(y) / month / 1).time_since_epoch().count()) +
           day - 1;
  };
  if (is_one_of(calendar, "360_day")) return 360 * (year - 1970) + 30 * (month - 1) + day - 1;
  if (is_one_of(calendar, "noleap 365_day")) return 365 * (year - 1970) + gregorian(1970);
  if (is_one_of(calendar, "all_leap 366_day")) return 366 * (year - 1970) + gregorian(1972) - 730;
  if (is_one_of(calendar, "proleptic_gregorian utc tai")) return gregorian(year);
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
  const std::optional<double> steps = steps_per_day(step);
  if (!steps) {
    throw InputError(
        fmt::format("{} is no time of fixed length; save the times in days", excerpt(step)));
  }
  const double zone = (parts.str(7) == "-" ? -1 : 1) * (part(8) + part(9) / 60);
  const int day = day_number(static_cast<int>(part(1)), static_cast<int>(part(2)),
                             static_cast<int>(part(3)), calendar);
  return TimeUnit{*steps, day + (part(4) - zone + part(5) / 60 + part(6) / 3600) / 24,
                  model_calendar(calendar).empty(), is_one_of(calendar, "utc")};
}

}  // namespace samplet::detail::input
