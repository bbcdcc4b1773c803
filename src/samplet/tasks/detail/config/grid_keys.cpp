#include "samplet/tasks/detail/config/grid_keys.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "samplet/io/dates.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {
namespace {

/// Up to here a double holds the number of sites exactly, and no machine holds as many.
constexpr double most_sites = 1e15;

std::vector<double> corner(const Config& map, const std::string& key,
                           const std::vector<double>& fallback,
                           const std::vector<std::string>& calendars) {
  map.record(key, fallback);
  std::vector<double> coordinates;
  for (const Config& item : map.at(key).items()) {
    const std::size_t axis = coordinates.size();
    coordinates.push_back(parse_coordinate(item, axis < calendars.size() ? calendars[axis] : ""));
  }
  return coordinates;
}

std::optional<double> as_date(const Config& value, const std::string& calendar) {
  const bool is_text = !value.is_number() && !value.is_list() && !value.is_map();
  return is_text ? days_since_1970(value.as<std::string>(), calendar) : std::nullopt;
}

}  // namespace

double parse_coordinate(const Config& value, const std::string& calendar) {
  if (const auto days = as_date(value, calendar)) return *days;
  if (as_date(value, "") || as_date(value, "360_day"))
    value.fail(
        fmt::format("the {} calendar has no such day", calendar.empty() ? "real" : calendar));
  return value.as<double>();
}

void check_coordinate(const Config& value) {
  if (!as_date(value, "360_day")) parse_coordinate(value);
}

void check_grid_keys(const Config& map) {
  const bool has_corner[] = {map.has("lower"), map.has("upper")};
  const auto shape = map.get<std::vector<std::int64_t>>("shape");
  double sites = 1;
  for (const std::int64_t length : shape) {
    if (length < 1) map.at("shape").fail("every axis needs at least 1 site");
    sites *= static_cast<double>(length);
  }
  if (shape.empty() || shape.size() > max_dimension) map.at("shape").fail("expected 1 to 4 axes");
  if (sites > most_sites) map.at("shape").fail(fmt::format("{:.3g} sites are too many", sites));
  for (const int side : {0, 1}) {
    const char* key = side == 0 ? "lower" : "upper";
    if (!has_corner[side]) continue;
    std::ranges::for_each(map.at(key).items(), check_coordinate);
    if (map.at(key).items().size() != shape.size()) {
      map.at(key).fail(fmt::format("expected {} numbers, as in shape", shape.size()));
    }
  }
}

RegularGrid<> parse_grid(const Config& map, const Extent& fallback,
                         const std::vector<std::string>& calendars) {
  const auto shape = map.get<std::vector<std::int64_t>>("shape");
  if (shape.size() != fallback.lower.size()) {
    map.at("shape").fail(fmt::format("the grid has {} axes, but the points have {}{}", shape.size(),
                                     fallback.lower.size(), columns_advice));
  }
  const Extent extent{corner(map, "lower", fallback.lower, calendars),
                      corner(map, "upper", fallback.upper, calendars)};
  try {
    return grid_over(extent, shape);
  } catch (const InputError& error) {
    map.fail(error.what());  // This adds the file, the line and the key.
  }
}

}  // namespace samplet::detail
