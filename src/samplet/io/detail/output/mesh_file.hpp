#pragma once

#include <mpi.h>

#include <filesystem>
#include <optional>

#include "samplet/io/detail/output/staged_file.hpp"
#include "samplet/models/surface.hpp"

namespace samplet::detail {

enum class MeshFormat {
  ply,  ///< binary, with the deviation as the vertex property "std"
  obj,  ///< text, without the deviation
};

/// By the extension, in any case.
std::optional<MeshFormat> mesh_format_of(const std::filesystem::path& path);

/// Collective. Each rank writes its own part. Coordinates keep all their digits.
void write_mesh(MPI_Comm comm, StagedFile& file, MeshFormat format, const Mesh& mesh);

}  // namespace samplet::detail
