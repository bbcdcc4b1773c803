#pragma once

// There is one reader for each format. All are collective, and none normalises the normals.

#include "samplet/io/detail/input/table_layout.hpp"

namespace samplet::detail::input {

PointData read_table(MPI_Comm comm, const File& file, const ReadRequest& request, TableKind kind);
PointData read_ply(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_obj(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_off(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_pcd(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_las(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_netcdf(MPI_Comm comm, const File& file, const ReadRequest& request);
PointData read_hdf5(MPI_Comm comm, const File& file, const ReadRequest& request);

/// Local. Whether an HDF5 file is one of NetCDF-4, and the request is not in HDF5's own terms.
bool is_netcdf4_request(const File& file, const ReadRequest& request);

}  // namespace samplet::detail::input
