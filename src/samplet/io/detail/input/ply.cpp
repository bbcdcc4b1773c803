#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/faces.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/ply_body.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail::input {
namespace {

/// Returns the index of the property that lists a face's or a strip's vertices, or -1.
int corner_list(const PlyElement& element) {
  if (element.name != "face" && element.name != "tristrips") return -1;
  for (int p = 0; p < std::ssize(element.properties); ++p) {
    const PlyProperty& property = element.properties[p];
    if (property.length_type && property.name.starts_with("vertex_ind")) return p;
  }
  return -1;
}

class PlyParser {
 public:
  PlyParser(const File& file, const PlyHeader& header, const PlyElement& vertices,
            const ReadRequest& request)
      : file_(file),
        is_ascii_(header.format == PlyHeader::Format::ascii),
        vertex_count_(vertices.count),
        schema_(make_schema(vertices)),
        rows_(file, schema_, request, is_ascii_ ? "line" : "vertex") {
    for (const int column : rows_.columns()) {
      if (!vertices.properties[column].length_type) continue;
      throw file.error(fmt::format("{} is a list", describe_column(schema_, column)));
    }
  }

  void require_room(MPI_Comm comm) const {
    rows_.require_room(comm, vertex_count_ / size_of(comm));
  }
  void add_vertex(const PlyItem& item) { rows_.add_whole_row(item.values, item.place); }

  void add_face(const PlyItem& item, bool is_strip) {
    corners_.clear();
    for (const double corner : item.list) {
      if (!(corner >= (is_strip ? -1 : 0) && corner < static_cast<double>(vertex_count_)) ||
          corner != std::floor(corner)) {
        throw InputError(fmt::format(
            "{}, {} {}: there is no vertex {} among the {}, counted from 0", file_.name(),
            is_ascii_ ? "line" : "face", item.place, corner, vertex_count_));
      }
      corners_.push_back(static_cast<std::int64_t>(corner));
    }
    is_strip ? faces_.add_strips(corners_) : faces_.add_polygon(corners_);
  }

  PointData finish(MPI_Comm comm) {
    PointData data = rows_.finish(comm);
    if (!data.normals) data.normals = std::move(faces_).vertex_normals(comm, data.points);
    return data;
  }

 private:
  static Schema make_schema(const PlyElement& vertices) {
    Schema schema;
    for (const PlyProperty& property : vertices.properties) {
      schema.columns.push_back({property.name, property.name});
    }
    return schema;
  }

  const File& file_;
  bool is_ascii_;
  std::int64_t vertex_count_;
  Schema schema_;
  RowCollector rows_;
  Faces faces_;
  std::vector<std::int64_t> corners_;
};

}  // namespace

PointData read_ply(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const TextFile text(file, request.file.encoding);
  const PlyHeader header = read_ply_header(text);
  const auto is_vertex = [](const PlyElement& element) { return element.name == "vertex"; };
  if (std::ranges::count_if(header.elements, is_vertex) != 1) {
    throw file.error("the PLY header must declare one element 'vertex'");
  }
  PlyParser parser(file, header, *std::ranges::find_if(header.elements, is_vertex), request);
  parser.require_room(comm);

  std::vector<PlyVisitor> visitors;
  for (const PlyElement& element : header.elements) {
    PlyVisitor& visitor = visitors.emplace_back();
    if (is_vertex(element)) {
      visitor.visit = [&](const PlyItem& item) { parser.add_vertex(item); };
    } else if (request.normals && corner_list(element) >= 0) {
      const bool is_strip = element.name == "tristrips";
      visitor.visit = [&, is_strip](const PlyItem& item) { parser.add_face(item, is_strip); };
      visitor.list_property = corner_list(element);
    }
  }
  if (header.format == PlyHeader::Format::ascii) {
    read_ascii_ply(comm, text, header, visitors);
  } else {
    read_binary_ply(comm, file, header, visitors);
  }
  return parser.finish(comm);
}

}  // namespace samplet::detail::input
