#pragma once

// Writes tables, grids and meshes for other programs. The writers are collective, and each rank
// passes its own rows. Nothing appears before the file is published.

#include <mpi.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "samplet/geometry/grid.hpp"
#include "samplet/io/xdmf.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/models/transform.hpp"

namespace samplet {

/// Writes CSV with the blocks' columns side by side, under one name each. Numbers keep all digits.
/// A name that a spreadsheet would take for a formula gets an apostrophe in front.
void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks);
/// The first columns hold days since 1970 where `dated` says so, and are written as ISO 8601 dates.
void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks, const std::vector<bool>& dated);
/// The first column, which the first name is for, has these labels. The table is rank 0's alone.
void write_labelled_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                          const std::vector<std::string>& labels,
                          const std::vector<const Vectors*>& blocks);

/// Writes a prediction at the grid's nodes as /grid/mean and, if it has deviations, /grid/std. A
/// grid of up to three axes is also added to `xdmf`. The ranks may share the nodes in any way that
/// keeps their order.
void write_grid(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                const Prediction& prediction);
/// Also writes /grid/median, /grid/lower and /grid/upper, as far as they have columns.
void write_grid(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                const BackTransformed& field);
/// Writes these fields under /grid, by their names, as far as they have columns.
void write_grid_fields(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                       const std::vector<std::pair<std::string, const Vectors*>>& named);

enum class MeshFormat {
  ply,  ///< binary, with the deviation as the vertex property "std"
  obj,  ///< text, without the deviation
};

/// Local. Tells the format by the extension, in upper or lower case.
std::optional<MeshFormat> mesh_format_of(const std::filesystem::path& path);

/// Coordinates keep all their digits.
void write_mesh(MPI_Comm comm, StagedFile& file, MeshFormat format, const Mesh& mesh);

}  // namespace samplet
