#include <fmt/format.h>

#include <cmath>

#include "samplet/io/detail/input/binary_records.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/faces.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/io/detail/input/word_rows.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail::input {
namespace {

struct OffHeader {
  bool has_normals = false;
  std::int64_t vertices = 0;
  std::int64_t faces = 0;
  Position body;
};

OffHeader read_header(const TextFile& text) {
  LineReader lines(text, text.begin());
  std::string_view words;
  const auto fill = [&] {
    while ((words = before_comment(words)).empty()) {
      if (!lines.next(words)) throw text.file.error("its OFF header is cut short");
    }
  };
  OffHeader header;
  fill();
  // The keyword is optional, and some programs write the counts right after it.
  if (const std::size_t keyword = words.find("OFF"); keyword != std::string_view::npos) {
    const std::string_view kind = words.substr(0, keyword);
    if (kind.find_first_not_of("STCN") != std::string_view::npos || words.ends_with("BINARY")) {
      throw text.file.error(
          fmt::format("only text OFF in 3D is read, not {}; save the mesh as PLY", excerpt(words)));
    }
    header.has_normals = kind.find('N') != std::string_view::npos;
    words.remove_prefix(keyword + 3);
    fill();
  }
  header.vertices = parse_integer(take_word(words)).value_or(-1);
  header.faces = parse_integer(take_word(words)).value_or(-1);
  header.body = lines.position();
  if (header.vertices < 0 || header.faces < 0) {
    throw text.file.error(header.body.line - 1, "expected OFF's counts of vertices and faces");
  }
  return header;
}

Faces read_faces(MPI_Comm comm, const TextFile& text, Position begin, std::int64_t vertices) {
  Faces faces;
  std::vector<double> numbers;
  std::vector<std::int64_t> corners;
  const auto is_below = [](double x, std::int64_t limit) {
    return x >= 0 && x < static_cast<double>(limit) && x == std::floor(x);
  };
  TextShare(comm, text, begin, text.file.size()).for_each([&](const Record& record) {
    parse_numbers(text.file, record, numbers);
    if (numbers.empty()) return;
    if (!is_below(numbers[0], std::ssize(numbers))) {
      throw text.file.error(record.start.line, fmt::format("{} is not a count and as many corners",
                                                           excerpt(record.text)));
    }
    corners.clear();
    for (const double corner :
         std::span(numbers).subspan(1, static_cast<std::size_t>(numbers[0]))) {
      if (!is_below(corner, vertices)) {
        throw text.file.error(
            record.start.line,
            fmt::format("there is no vertex {} among the {}, counted from 0", corner, vertices));
      }
      corners.push_back(static_cast<std::int64_t>(corner));
    }
    faces.add_polygon(corners);
  });
  return faces;
}

}  // namespace

PointData read_off(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const TextFile text(file, request.file.encoding);
  const OffHeader header = read_header(text);
  const auto [total, first_face] = count_rows(comm, text, header.body, header.vertices);
  if (total < header.vertices) throw too_few_points(file, header.vertices, total);
  if (total - header.vertices != header.faces) {
    throw file.error(fmt::format("it declares {} vertices and {} faces, but has {} rows",
                                 header.vertices, header.faces, total));
  }
  Schema schema{{{"x", "x"}, {"y", "y"}, {"z", "z"}}};
  if (header.has_normals) {
    for (const char* name : {"nx", "ny", "nz"}) schema.columns.push_back({name, name});
  }
  RowCollector rows(file, schema, request, "line");
  rows.require_room(comm, header.vertices / size_of(comm));
  std::vector<double> numbers;
  TextShare(comm, text, header.body, first_face.offset).for_each([&](const Record& record) {
    parse_numbers(file, record, numbers);
    if (numbers.empty()) return;
    if (numbers.size() < schema.columns.size()) {
      throw file.error(record.start.line, fmt::format("{} has fewer than {} numbers",
                                                      excerpt(record.text), schema.columns.size()));
    }
    rows.add_whole_row(numbers, record.start.line);
  });
  // A face refers to a vertex by its place, so none may be left out before the normals are known.
  PointData data = rows.finish(comm);
  Faces faces = read_faces(comm, text, first_face, header.vertices);
  if (request.normals && !data.normals) {
    data.normals = std::move(faces).vertex_normals(comm, data.points);
  }
  return data;
}

}  // namespace samplet::detail::input
