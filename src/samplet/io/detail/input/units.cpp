#include "samplet/io/detail/input/units.hpp"

#include <initializer_list>
#include <utility>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

std::optional<double> look_up(std::string_view unit,
                              std::initializer_list<std::pair<std::string_view, double>> sizes) {
  for (const auto& [spellings, size] : sizes) {
    if (is_one_of(unit, spellings)) return size;
  }
  return std::nullopt;
}

std::optional<double> degrees_in(std::string_view unit) {
  if (role_of_unit(unit) != AxisRole::none) return 1;
  return look_up(unit, {{"degrees degree deg dd °", 1}});
}

}  // namespace

std::optional<double> metres_in(std::string_view unit) {
  if (equal_in_any_case(unit, "US survey foot")) unit = "us_survey_foot";
  return look_up(unit, {{"m metre metres meter meters", 1},
                        {"km kilometre kilometres kilometer kilometers", 1000},
                        {"cm centimetre centimetres centimeter centimeters", 0.01},
                        {"mm millimetre millimetres millimeter millimeters", 0.001},
                        {"ft foot feet international_foot international_feet", 0.3048},
                        {"us_survey_foot us_survey_feet us-ft ftus", 1200.0 / 3937},
                        {"mi mile miles", 1609.344},
                        {"nmi nautical_mile nautical_miles", 1852}});
}

std::optional<double> steps_per_day(std::string_view unit) {
  return look_up(unit, {{"weeks week", 1.0 / 7},
                        {"days day d", 1},
                        {"hours hour hrs hr h", 24},
                        {"minutes minute mins min", 1440},
                        {"seconds second secs sec s", 86400},
                        {"milliseconds millisecond msec ms", 864e5},
                        {"microseconds microsecond us", 864e8},
                        {"nanoseconds nanosecond ns", 864e11}});
}

std::optional<double> unit_factor(std::string_view from, std::string_view to) {
  if (equal_in_any_case(from, to)) return 1;
  for (const auto size_of : {metres_in, degrees_in}) {
    if (const auto a = size_of(from), b = size_of(to); a && b) return *a / *b;
  }
  if (const auto a = steps_per_day(from), b = steps_per_day(to); a && b) return *b / *a;
  return std::nullopt;
}

}  // namespace samplet::detail::input
