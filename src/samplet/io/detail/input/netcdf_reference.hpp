#pragma once

#include "samplet/io/detail/input/netcdf_selection.hpp"

namespace samplet::detail::input {

/// Local. Returns the calendars of the selected variables, and the grid mapping that belongs to the
/// selected coordinates (CF 5.6).
CoordinateReference reference_of(const NetcdfFile& netcdf, const NetcdfSelection& selection);

}  // namespace samplet::detail::input
