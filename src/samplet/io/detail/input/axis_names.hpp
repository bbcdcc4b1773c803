#pragma once

// What the name of a column says about it. Case does not matter.

#include <string_view>

namespace samplet::detail::input {

enum class AxisRole { none, x, y, z, longitude, latitude, height, time };

/// Recognises the usual names, such as x, easting, lon and elevation.
AxisRole role_of_name(std::string_view name);
/// Recognises x, y or z with a prefix or a suffix, such as Xloc, utm_y and POINT_Z.
AxisRole role_of_affixed_name(std::string_view name);
/// Recognises a longitude or a latitude as a word of a name, such as in lat_dd or decimalLongitude.
AxisRole geographic_role_in_name(std::string_view name);
/// Recognises CF's units of longitude and latitude.
AxisRole role_of_unit(std::string_view unit);

/// Whether the name is that of a column that only labels the rows.
bool is_label_name(std::string_view name);
/// Whether the name is one of the words in `spellings`.
bool is_one_of(std::string_view name, std::string_view spellings);

}  // namespace samplet::detail::input
