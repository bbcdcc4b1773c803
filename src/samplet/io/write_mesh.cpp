#include "samplet/io/write.hpp"

#include <fmt/format.h>

#include <bit>
#include <cctype>
#include <limits>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

template <class T>
void put(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void write_ply(MPI_Comm comm, StagedFile& file, const Mesh& mesh) {
  const std::int64_t vertices = global_sum(comm, mesh.vertices.rows());
  const std::int64_t triangles = global_sum<std::int64_t>(comm, std::ssize(mesh.triangles) / 3);
  if (vertices > std::numeric_limits<std::int32_t>::max()) {
    throw ResourceError(
        fmt::format("a PLY file cannot number {} vertices; write an OBJ file", vertices));
  }
  const bool with_deviation = mesh.deviation.columns > 0;
  std::string bytes;
  if (rank_of(comm) == 0) {
    bytes = fmt::format(
        "ply\nformat binary_{}_endian 1.0\nelement vertex {}\nproperty double x\n"
        "property double y\nproperty double z\n{}element face {}\n"
        "property list uchar int vertex_indices\nend_header\n",
        std::endian::native == std::endian::little ? "little" : "big", vertices,
        with_deviation ? "property double std\n" : "", triangles);
  }
  for (std::int64_t v = 0; v < mesh.vertices.rows(); ++v) {
    for (int axis = 0; axis < 3; ++axis) put(bytes, mesh.vertices(v, axis));
    if (with_deviation) put(bytes, mesh.deviation(v));
  }
  file.append(bytes);
  bytes.clear();
  for (std::size_t corner = 0; corner < mesh.triangles.size(); ++corner) {
    if (corner % 3 == 0) put(bytes, std::uint8_t{3});
    put(bytes, static_cast<std::int32_t>(mesh.triangles[corner]));
  }
  file.append(bytes);
}

void write_obj(StagedFile& file, const Mesh& mesh) {
  std::string text;
  for (std::int64_t v = 0; v < mesh.vertices.rows(); ++v) {
    const double* x = mesh.vertices.row(v);
    text += fmt::format("v {} {} {}\n", x[0], x[1], x[2]);
  }
  file.append(text);
  text.clear();
  for (std::size_t corner = 0; corner < mesh.triangles.size(); corner += 3) {
    const std::int64_t* t = &mesh.triangles[corner];
    text += fmt::format("f {} {} {}\n", t[0] + 1, t[1] + 1, t[2] + 1);
  }
  file.append(text);
}

}  // namespace

std::optional<MeshFormat> mesh_format_of(const std::filesystem::path& path) {
  std::string extension = path.extension().string();
  for (char& c : extension) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  if (extension == ".ply") return MeshFormat::ply;
  if (extension == ".obj") return MeshFormat::obj;
  return std::nullopt;
}

void write_mesh(MPI_Comm comm, StagedFile& file, MeshFormat format, const Mesh& mesh) {
  collectively(comm, [&] {
    if (format == MeshFormat::ply) return write_ply(comm, file, mesh);
    write_obj(file, mesh);
  });
}

}  // namespace samplet
