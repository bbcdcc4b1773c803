#include "samplet/io/xdmf.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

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

/// ParaView would put a 2D grid in the plane of y and z, at a right angle to 2D points.
template <class T>
std::vector<T> in_space(std::vector<T> values, int filler) {
  values.resize(3, static_cast<T>(filler));
  return values;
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
  const auto item = [](const std::vector<double>& values) {
    return fmt::format(
        R"(<DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="{}">{}</DataItem>)",
        values.size(), reversed(values));
  };
  const std::string structure = fmt::format(
      "      <Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"{}\"/>\n"
      "      <Geometry GeometryType=\"ORIGIN_DXDYDZ\">{}{}</Geometry>\n",
      reversed(in_space(shape, 1)), item(in_space(origin, 0)), item(in_space(spacing, 1)));
  add(name, structure, reversed(in_space(shape, 1)), fields);
}

void Xdmf::add_mesh(const std::string& name, const std::string& vertices, std::int64_t vertex_count,
                    const std::string& triangles, std::int64_t triangle_count,
                    const std::vector<XdmfField>& fields) {
  const std::string topology = fmt::format(
      "      <Topology TopologyType=\"Triangle\" NumberOfElements=\"{}\" "
      "NodesPerElement=\"3\">{}</Topology>\n",
      triangle_count, data_item(triangles, fmt::format("{} 3", triangle_count), "Int"));
  add(name, topology + geometry(vertices, vertex_count, 3), std::to_string(vertex_count), fields);
}

std::string Xdmf::text() const {
  return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n" +
         grids_ + "  </Domain>\n</Xdmf>\n";
}

void Xdmf::save(MPI_Comm comm, ResultFile& result, const std::filesystem::path& path) const {
  result.side_file(path).append(rank_of(comm) == 0 ? text() : "");
}

}  // namespace samplet
