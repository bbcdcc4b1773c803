#pragma once

// Reads a GeoTIFF as a table whose columns are the bands, and then the two coordinates.

#include "samplet/io/detail/input/file.hpp"
#include "samplet/io/map.hpp"

namespace samplet::detail::input {

bool is_tiff(const File& file);

/// Collective. Leaves out the pixels that lack the first field.
PointData read_geotiff(MPI_Comm comm, const File& file, const ReadRequest& request);
/// Collective. Keeps all pixels.
GridData read_geotiff_grid(MPI_Comm comm, const File& file, const ReadRequest& request);
/// Local. The result is empty if the file names no coordinate system.
MapAttributes geotiff_projection(const File& file);

}  // namespace samplet::detail::input
