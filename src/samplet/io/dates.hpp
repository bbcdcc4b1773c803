#pragma once

#include <optional>
#include <string_view>

namespace samplet {

/// Local. Reads an ISO 8601 date such as 2024-06-01 or 2024-06-01T12:30:15.5+02:00, and returns the
/// days since 1970-01-01 in UTC. A blank may stand for the T, and the seconds and the zone may be
/// left out. The result is empty for any other text, and for a day that does not exist.
std::optional<double> days_since_1970(std::string_view date);

}  // namespace samplet
