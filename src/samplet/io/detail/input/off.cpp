#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "samplet/io/detail/input/binary_records.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/faces.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/io/detail/input/word_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"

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

using Numbers = std::span<const double>;
using RowVisitor = std::function<void(Numbers, std::int64_t line)>;

bool is_below(double x, std::int64_t limit) {
  return x >= 0 && x < static_cast<double>(limit) && x == std::floor(x);
}

void add_face(const File& file, Numbers numbers, std::int64_t line, std::int64_t vertices,
              Faces& faces) {
  if (!is_below(numbers[0], std::ssize(numbers))) {
    throw file.error(line, fmt::format("{} is not a count and as many corners",
                                       excerpt(fmt::format("{}", fmt::join(numbers, " ")))));
  }
  std::vector<std::int64_t> corners;
  for (const double corner : numbers.subspan(1, static_cast<std::size_t>(numbers[0]))) {
    if (!is_below(corner, vertices)) {
      throw file.error(line, fmt::format("there is no vertex {} among the {}, counted from 0",
                                         corner, vertices));
    }
    corners.push_back(static_cast<std::int64_t>(corner));
  }
  faces.add_polygon(corners);
}

void for_each_row(MPI_Comm comm, const TextFile& text, Position begin, std::int64_t end,
                  const RowVisitor& visit) {
  std::vector<double> numbers;
  TextShare(comm, text, begin, end).for_each([&](const Record& record) {
    parse_numbers(text.file, record, numbers);
    if (!numbers.empty()) visit(numbers, record.start.line);
  });
}

/// A vertex or a face may run over several lines, and ends with the line that completes it. Where
/// one starts depends on all before it, so the ranks take turns. Returns whether the counts fit.
bool join_wrapped_rows(MPI_Comm comm, const TextFile& text, const OffHeader& header,
                       const RowVisitor& on_vertex, const RowVisitor& on_face) {
  std::vector<double> numbers;
  std::vector<std::pair<std::size_t, std::int64_t>> ends_and_lines;
  for_each_row(comm, text, header.body, text.file.size(), [&](Numbers row, std::int64_t line) {
    numbers.insert(numbers.end(), row.begin(), row.end());
    ends_and_lines.emplace_back(numbers.size(), line);
  });
  std::vector<double> begun;
  std::int64_t done = 0;
  for (int turn = 0; turn < size_of(comm); ++turn) {
    for (std::size_t k = 0; turn == rank_of(comm) && k < ends_and_lines.size(); ++k) {
      const auto [end, line] = ends_and_lines[k];
      const std::size_t first = k == 0 ? 0 : ends_and_lines[k - 1].first;
      begun.insert(begun.end(), numbers.data() + first, numbers.data() + end);
      const bool is_vertex = done < header.vertices;
      const double needed = !is_vertex ? 1 + begun[0] : header.has_normals ? 6 : 3;
      if (static_cast<double>(begun.size()) < needed) continue;
      if (done++ < header.vertices + header.faces) (is_vertex ? on_vertex : on_face)(begun, line);
      begun.clear();
    }
    broadcast(comm, begun, turn);
    done = global_max(comm, done);
  }
  return begun.empty() && done == header.vertices + header.faces;
}

}  // namespace

PointData read_off(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const TextFile text(file, request.file.encoding);
  const OffHeader header = read_header(text);
  const auto [total, first_face] = count_rows(comm, text, header.body, header.vertices);
  if (total < header.vertices) throw too_few_points(file, header.vertices, total);
  Schema schema{{{"x", "x"}, {"y", "y"}, {"z", "z"}}};
  if (header.has_normals) {
    for (const char* name : {"nx", "ny", "nz"}) schema.columns.push_back({name, name});
  }
  RowCollector rows(file, schema, request, "line");
  rows.require_room(comm, header.vertices / size_of(comm));
  const auto on_vertex = [&](Numbers numbers, std::int64_t line) {
    if (numbers.size() < schema.columns.size()) {
      throw file.error(line, fmt::format("{} has fewer than {} numbers",
                                         excerpt(fmt::format("{}", fmt::join(numbers, " "))),
                                         schema.columns.size()));
    }
    rows.add_whole_row(numbers, line);
  };
  Faces faces;
  const auto on_face = [&](Numbers numbers, std::int64_t line) {
    add_face(file, numbers, line, header.vertices, faces);
  };
  if (total - header.vertices == header.faces) {
    for_each_row(comm, text, header.body, first_face.offset, on_vertex);
    for_each_row(comm, text, first_face, file.size(), on_face);
  } else if (total - header.vertices < header.faces ||
             !join_wrapped_rows(comm, text, header, on_vertex, on_face)) {
    throw file.error(fmt::format("it declares {} vertices and {} faces, but has {} rows",
                                 header.vertices, header.faces, total));
  }
  // A face refers to a vertex by its place, so none may be left out before the normals are known.
  PointData data = rows.finish(comm);
  if (request.normals && !data.normals) {
    data.normals = std::move(faces).vertex_normals(comm, data.points);
  }
  return data;
}

}  // namespace samplet::detail::input
