#include <fmt/format.h>

#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/faces.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/io/detail/input/word_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

bool ends_in_backslash(std::string_view line, bool /*continued*/) {
  return trimmed(line).ends_with('\\') && line.find('#') == std::string_view::npos;
}

/// The next word of a statement, which may go on past a backslash.
std::string_view take_argument(std::string_view& words) {
  std::string_view word = take_word(words);
  while (word == "\\") word = take_word(words);
  if (word.ends_with('\\')) word.remove_suffix(1);
  return word;
}

/// The three numbers of a v or vn statement. A weight or colours may follow them.
std::array<double, 3> parse_triple(const File& file, const Record& record, std::string_view words) {
  std::array<double, 3> triple{};
  for (double& value : triple) {
    const std::string_view word = take_argument(words);
    const Number number = parse_number(word);
    if (word.empty() || number.kind == Number::Kind::text) {
      throw file.error(record.start.line,
                       word.empty()
                           ? fmt::format("{} has fewer than three numbers", excerpt(record.text))
                           : fmt::format("{} is not a number", excerpt(word)));
    }
    value = number.value;
  }
  return triple;
}

/// How many statements of one kind come before the present line, and how many the file has.
struct Tally {
  std::int64_t before = 0;
  std::int64_t total = 0;

  /// Collective. Makes the tally from this rank's count.
  static Tally across(MPI_Comm comm, std::int64_t mine) {
    const auto offsets = rank_offsets(comm, mine);
    return {offsets[rank_of(comm)], offsets.back()};
  }
};

/// Checks the faces in this rank's share of the file, and keeps the data that normals are made
/// from.
class FaceParser {
 public:
  FaceParser(const File& file, Tally vertices, Tally normals, bool keeps)
      : file_(file), vertices_(vertices), normals_(normals), keeps_(keeps) {}

  void parse(const Record& record) {
    std::string_view words = before_comment(record.text);
    const std::string_view keyword = take_word(words);
    if (keyword == "v") ++vertices_.before;
    if (keyword == "f") parse_face(record, words);
    if (keyword != "vn") return;
    ++normals_.before;
    const auto normal = parse_triple(file_, record, words);
    const bool known = std::isfinite(normal[0] + normal[1] + normal[2]);
    if (!keeps_) return;
    for (const double x : normal) listed_.values.push_back(known ? x : 0);
  }

  /// Collective. Takes the normals that the faces refer to. Failing that, it takes the listed
  /// normals if there is one per vertex, and else computes them from the faces.
  std::optional<Vectors> vertex_normals(MPI_Comm comm, const Points& points) {
    const bool all_named = !on_any_rank(comm, lacks_normal_);
    const bool any_named = on_any_rank(comm, !corner_normals_.empty());
    if (!any_named && normals_.total == vertices_.total) {
      corner_normals_.resize(points.rows());
      std::iota(corner_normals_.begin(), corner_normals_.end(),
                Tally::across(comm, points.rows()).before);
      corner_vertices_ = corner_normals_;
    } else if (!any_named || !all_named) {
      return std::move(faces_).vertex_normals(comm, points);
    }
    const Vectors named = RowFetch(comm, listed_.rows(), corner_normals_).fetch(listed_);
    if (!on_any_rank(comm, std::ranges::any_of(named.values, [](double x) { return x != 0; }))) {
      return std::move(faces_).vertex_normals(comm, points);
    }
    return RowFetch(comm, points.rows(), corner_vertices_).add_back(named);
  }

 private:
  /// Indices count from 1, or back from the present line if negative.
  std::int64_t resolve(std::string_view word, const Tally& tally, const char* kind,
                       std::int64_t line) const {
    const std::int64_t given = parse_integer(word).value_or(0);
    const std::int64_t index = given < 0 ? tally.before + given : given - 1;
    if (index >= 0 && index < tally.total) return index;
    throw file_.error(
        line, fmt::format("the face names {} {}, but the file has {}; is it cut short?", kind,
                          excerpt(word), tally.total));
  }

  void parse_face(const Record& record, std::string_view words) {
    const std::int64_t line = record.start.line;
    corners_.clear();
    for (auto word = take_argument(words); !word.empty(); word = take_argument(words)) {
      corners_.push_back(resolve(word.substr(0, word.find('/')), vertices_, "vertex", line));
      if (!keeps_) continue;
      // A corner is v, v/vt, v//vn or v/vt/vn.
      if (std::ranges::count(word, '/') < 2 || word.ends_with('/') || normals_.total == 0) {
        lacks_normal_ = true;
        continue;
      }
      corner_vertices_.push_back(corners_.back());
      corner_normals_.push_back(
          resolve(word.substr(word.rfind('/') + 1), normals_, "normal", line));
    }
    if (corners_.size() < 3) {
      throw file_.error(line, fmt::format("{} has fewer than three corners; is the file cut short?",
                                          excerpt(record.text)));
    }
    if (keeps_) faces_.add_polygon(corners_);
  }

  const File& file_;
  Tally vertices_;
  Tally normals_;
  bool keeps_;
  bool lacks_normal_ = false;
  Vectors listed_{0, 3};
  Faces faces_;
  std::vector<std::int64_t> corners_;
  std::vector<std::int64_t> corner_vertices_;
  std::vector<std::int64_t> corner_normals_;
};

/// OBJ has no count and no end mark, so a missing line end is the only sign of a file that was cut
/// within its last number.
void warn_of_open_end(const TextFile& text, std::int64_t vertices_end) {
  if (vertices_end < text.file.size() || text.encoding.unit_bytes > 1) return;
  char last = 0;
  text.file.read(vertices_end - 1, {&last, 1});
  if (last == '\n' || last == '\r') return;
  log_warning(text.file.name() + ": the last vertex has no line end; is the file cut short?");
}

}  // namespace

PointData read_obj(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const TextFile text(file, request.file.encoding);
  const Schema schema{{{"x", "x"}, {"y", "y"}, {"z", "z"}}, true, std::nullopt};
  RowCollector rows(file, schema, request, "line");

  const TextShare whole(comm, text, text.begin(), file.size(), ends_in_backslash);
  std::int64_t vertex_count = 0;
  std::int64_t normal_count = 0;
  Position begin{file.size(), std::numeric_limits<std::int64_t>::max()};
  std::int64_t end = 0;
  whole.for_each([&](const Record& record) {
    std::string_view words = before_comment(record.text);
    const std::string_view keyword = take_word(words);
    if (keyword == "vn") ++normal_count;
    if (keyword != "v") return;
    if (++vertex_count == 1) begin = record.start;
    end = record.end.offset;
  });
  const Tally vertices = Tally::across(comm, vertex_count);
  if (vertices.total == 0) throw file.error("it has no vertices (lines that start with 'v')");

  // The vertices fill only a part of the file, so that part is divided among the ranks again.
  begin = {global_min(comm, begin.offset), global_min(comm, begin.line)};
  end = global_max(comm, end);
  rows.require_room(comm, vertices.total / size_of(comm));
  TextShare(comm, text, begin, end, ends_in_backslash).for_each([&](const Record& record) {
    std::string_view words = before_comment(record.text);
    if (take_word(words) != "v") return;
    rows.add_whole_row(parse_triple(file, record, words), record.start.line);
  });
  PointData data = rows.finish(comm);
  warn_of_open_end(text, end);

  FaceParser faces(file, vertices, Tally::across(comm, normal_count), request.normals);
  whole.for_each([&](const Record& record) { faces.parse(record); });
  if (request.normals) data.normals = faces.vertex_normals(comm, data.points);
  return data;
}

}  // namespace samplet::detail::input
