#pragma once

#include "samplet/surfaces/detail/mesh_measures.hpp"

namespace samplet::detail {

/// Collective. Cuts a closed mesh down to where its standard deviation is at most about twice that
/// among the `scanned` points, which are `spacing` apart. The caps on the grid's boundary go too.
/// The result is still manifold. Throws InputError if nothing is left.
MeshBorder trim_mesh(MPI_Comm comm, Mesh& mesh, const VolumeGrid& grid, const Points& scanned,
                     double spacing);

}  // namespace samplet::detail
