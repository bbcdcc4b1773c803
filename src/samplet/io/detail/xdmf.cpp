#include "samplet/io/detail/xdmf.hpp"

#include <fmt/core.h>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

std::string escaped(const std::string& text) {
  std::string result;
  for (const char c : text) {
    if (static_cast<unsigned char>(c) < ' ') {
      result += ' ';  // XML has no way to write control characters.
    } else if (std::string_view("&<>\"'").find(c) != std::string_view::npos) {
      result += fmt::format("&#{};", int{c});
    } else {
      result += c;
    }
  }
  return result;
}

/// XDMF lists axes with x last.
template <class T>
std::string reversed(const std::vector<T>& values) {
  std::string text;
  for (auto value = values.rbegin(); value != values.rend(); ++value) {
    text += fmt::format("{}{}", text.empty() ? "" : " ", *value);
  }
  return text;
}

}  // namespace

Xdmf::Xdmf(const std::filesystem::path& result) : file_(result.filename().string()) {}

std::string Xdmf::data_item(const std::string& dataset, const std::string& dimensions,
                            const char* type) const {
  return fmt::format(
      R"(<DataItem Format="HDF" NumberType="{}" Precision="8" Dimensions="{}">{}:{}</DataItem>)",
      type, dimensions, escaped(file_), escaped(dataset));
}

std::string Xdmf::geometry(const std::string& points, std::int64_t count, int dimension) const {
  if (dimension != 2 && dimension != 3) {
    throw Error(Status::defect, "XDMF describes points in 2D and 3D only");
  }
  return fmt::format("      <Geometry GeometryType=\"{}\">{}</Geometry>\n",
                     dimension == 2 ? "XY" : "XYZ",
                     data_item(points, fmt::format("{} {}", count, dimension)));
}

void Xdmf::add(const std::string& name, const std::string& structure, const std::string& dimensions,
               const std::vector<XdmfField>& fields) {
  grids_ +=
      fmt::format("    <Grid Name=\"{}\" GridType=\"Uniform\">\n{}", escaped(name), structure);
  for (const XdmfField& field : fields) {
    grids_ += fmt::format(
        "      <Attribute Name=\"{}\" AttributeType=\"Scalar\" Center=\"Node\">{}</Attribute>\n",
        escaped(field.name), data_item(field.dataset, dimensions));
  }
  grids_ += "    </Grid>\n";
}

void Xdmf::add_points(const std::string& name, const std::string& points, std::int64_t count,
                      int dimension, const std::vector<XdmfField>& fields) {
  const std::string topology = fmt::format(
      "      <Topology TopologyType=\"Polyvertex\" NumberOfElements=\"{}\" "
      "NodesPerElement=\"1\"/>\n",
      count);
  add(name, topology + geometry(points, count, dimension), std::to_string(count), fields);
}

void Xdmf::add_grid(const std::string& name, const std::vector<std::int64_t>& shape,
                    const std::vector<double>& origin, const std::vector<double>& spacing,
                    const std::vector<XdmfField>& fields) {
  if (shape.size() == 1) {
    return add_grid(name, {shape[0], 1}, {origin[0], 0}, {spacing[0], spacing[0]}, fields);
  }
  const auto item = [](const std::vector<double>& values) {
    return fmt::format(
        R"(<DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="{}">{}</DataItem>)",
        values.size(), reversed(values));
  };
  const std::string structure = fmt::format(
      "      <Topology TopologyType=\"{}DCoRectMesh\" Dimensions=\"{}\"/>\n"
      "      <Geometry GeometryType=\"{}\">{}{}</Geometry>\n",
      shape.size(), reversed(shape), shape.size() == 2 ? "ORIGIN_DXDY" : "ORIGIN_DXDYDZ",
      item(origin), item(spacing));
  add(name, structure, reversed(shape), fields);
}

void Xdmf::add_mesh(const std::string& name, const std::string& vertices, std::int64_t vertex_count,
                    const std::string& cells, std::int64_t cell_count, int dimension,
                    const std::vector<XdmfField>& fields) {
  const std::string topology = fmt::format(
      "      <Topology TopologyType=\"{}\" NumberOfElements=\"{}\" "
      "NodesPerElement=\"{}\">{}</Topology>\n",
      dimension == 2 ? "Polyline" : "Triangle", cell_count, dimension,
      data_item(cells, fmt::format("{} {}", cell_count, dimension), "Int"));
  add(name, topology + geometry(vertices, vertex_count, dimension), std::to_string(vertex_count),
      fields);
}

std::string Xdmf::text() const {
  return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n" +
         grids_ + "  </Domain>\n</Xdmf>\n";
}

void Xdmf::save(MPI_Comm comm, ResultFile& result, const std::filesystem::path& path) const {
  result.side_file(path).append(rank_of(comm) == 0 ? text() : "");
}

}  // namespace samplet::detail
