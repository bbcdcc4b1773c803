#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace samplet {

/// Local. Reads an ISO 8601 date such as 2024-06-01 or 2024-06-01T12:30:15.5+02:00, and returns the
/// days since 1970-01-01 in UTC. A blank may stand for the T, and the seconds and the zone may be
/// left out. The result is empty for any other text, and for a day that does not exist.
std::optional<double> days_since_1970(std::string_view date);
/// Local. Does the same in one of CF's calendars, such as 360_day. An empty name means real dates.
std::optional<double> days_since_1970(std::string_view date, std::string_view calendar);

/// Local. Writes days since 1970 as an ISO 8601 date in UTC. With `decimals` from 0 to 6 it has the
/// time too, with so many digits after the seconds. Throws InputError outside the years 0 to 9999.
std::string iso_date(double days, std::optional<int> decimals = {});
/// Local. Whether `iso_date` can write these days.
bool has_iso_date(double days);

}  // namespace samplet
