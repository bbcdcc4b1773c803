#pragma once

#include "samplet/io/detail/input/netcdf_selection.hpp"

namespace samplet::detail::input {

/// Collective. Each rank reads an even share of the selected cells, and unpacks them.
PointData read_cells(MPI_Comm comm, const File& file, const NetcdfFile& netcdf,
                     const NetcdfSelection& selection);

/// Local. Returns all values of a variable with one dimension that varies, as `read_cells` would.
std::vector<double> read_axis(const File& file, const NetcdfFile& netcdf,
                              const NetcdfSelection& selection, int variable, int dimension);

}  // namespace samplet::detail::input
