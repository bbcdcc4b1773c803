#include "samplet/io/detail/input/axis_names.hpp"

#include <array>
#include <cctype>
#include <string>
#include <utility>

#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {

bool is_one_of(std::string_view name, std::string_view spellings) {
  while (!spellings.empty()) {
    if (equal_in_any_case(name, take_word(spellings))) return true;
  }
  return false;
}

AxisRole role_of_name(std::string_view name) {
  constexpr std::array<std::pair<AxisRole, std::string_view>, 7> names{
      {{AxisRole::x, "x easting xlocation xcoord"},
       {AxisRole::y, "y northing ylocation ycoord"},
       {AxisRole::z, "z zlocation zcoord"},
       {AxisRole::longitude, "lon long lng longitude"},
       {AxisRole::latitude, "lat latitude"},
       {AxisRole::height, "elevation elev height altitude alt depth rl"},
       {AxisRole::time, "t time"}}};
  for (const auto& [role, spellings] : names) {
    if (is_one_of(name, spellings)) return role;
  }
  return AxisRole::none;
}

AxisRole role_of_affixed_name(std::string_view name) {
  std::string plain;
  for (const char c : name) {
    if (std::string_view("_-. ").find(c) == std::string_view::npos) plain += c;
  }
  constexpr std::string_view affixes =
      "loc location coord coordinate pos position point proj grid utm";
  constexpr std::array<std::pair<AxisRole, std::string_view>, 3> stems{
      {{AxisRole::x, "x east easting"}, {AxisRole::y, "y north northing"}, {AxisRole::z, "z"}}};
  for (std::size_t cut = 0; cut <= plain.size() && cut <= 16; ++cut) {
    const std::string_view front = std::string_view(plain).substr(0, cut);
    const std::string_view back = std::string_view(plain).substr(cut);
    for (const auto& [role, spellings] : stems) {
      const bool has_suffix =
          back.empty() || is_one_of(back, affixes) || is_one_of(back, "m km ft");
      if ((is_one_of(front, spellings) && has_suffix) ||
          (is_one_of(front, affixes) && is_one_of(back, spellings))) {
        return role;
      }
    }
  }
  return AxisRole::none;
}

AxisRole geographic_role_in_name(std::string_view name) {
  std::string words;
  unsigned char previous = ' ';
  for (const unsigned char c : name) {
    if (std::islower(previous) != 0 && std::isupper(c) != 0) words += ' ';
    words += std::isalpha(c) != 0 ? static_cast<char>(c) : ' ';
    previous = c;
  }
  for (std::string_view rest = words; !rest.empty();) {
    const AxisRole role = role_of_name(take_word(rest));
    if (role == AxisRole::longitude || role == AxisRole::latitude) return role;
  }
  return AxisRole::none;
}

AxisRole role_of_unit(std::string_view unit) {
  if (is_one_of(unit, "degrees_east degree_east degrees_e degree_e degreese degreee")) {
    return AxisRole::longitude;
  }
  return is_one_of(unit, "degrees_north degree_north degrees_n degree_n degreesn degreen")
             ? AxisRole::latitude
             : AxisRole::none;
}

bool is_label_name(std::string_view name) {
  // pandas gives its index this name when a table has been saved and read again.
  return is_one_of(name, "id index row fid objectid") || name.starts_with("Unnamed: ");
}

}  // namespace samplet::detail::input
