#include "samplet/io/detail/input/table_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <tuple>

#include "samplet/io/detail/input/table_header.hpp"

namespace samplet::detail::input {
namespace {

char stated_delimiter(const std::string& name) {
  if (name == "tab" || name == "\\t") return '\t';
  if (name == "space") return blanks;
  if (name == "comma") return ',';
  if (name == "semicolon") return ';';
  const bool usable =
      name.size() == 1 && std::string_view("\".+-").find(name[0]) == name.npos &&
      (std::ispunct(static_cast<unsigned char>(name[0])) != 0 || name == " " || name == "\t");
  if (usable) return name[0];
  throw InputError(fmt::format(
      "`delimiter` must be tab, space or one punctuation mark that numbers lack, not {}",
      excerpt(name)));
}

/// Returns the delimiters to try, the likelier first. Moves `start` past Excel's line "sep=;".
std::string candidate_delimiters(const TextFile& text, const FileOptions& options,
                                 Position& start) {
  std::string candidates = {'\t', ';', '|', ',', blanks};
  LineReader lines(text, start);
  std::string_view line;
  if (lines.next(line) && line.starts_with("sep=") && line.size() == 5) {
    candidates.assign(1, line.back());
    start = lines.position();
  } else if (options.decimal == "," && text.file.head(1 << 16).find('"') == std::string::npos) {
    std::erase(candidates, ',');
  }
  return options.delimiter.empty() ? candidates
                                   : std::string(1, stated_delimiter(options.delimiter));
}

/// Ranks a delimiter. The best gives a header and rows of equal length. Failing that, it puts the
/// most digits into cells that are numbers.
auto merit(const TableSample& sample, const ReadRequest& request) {
  const bool named = find_header(sample, request).has_value();
  const bool regular =
      std::ranges::all_of(std::span(sample.rows).subspan(sample.first_sure_row),
                          [&](const SampleRow& row) { return row.commented || sample.fits(row); });
  return std::tuple(sample.width > 1, named && regular && sample.delimiter != blanks, sample.digits,
                    named);
}

TableSample best_sample(const TextFile& text, Position start, const ReadRequest& request) {
  const std::string candidates = candidate_delimiters(text, request.file, start);
  TableSample best(text, start, candidates.back());
  std::optional<std::int64_t> open_quote_line = best.open_quote_line;
  for (auto delimiter = candidates.rbegin() + 1; delimiter != candidates.rend(); ++delimiter) {
    TableSample sample(text, start, *delimiter);
    if (!open_quote_line) open_quote_line = sample.open_quote_line;
    if (sample.width > 1 && merit(sample, request) >= merit(best, request)) {
      best = std::move(sample);
    }
  }
  for (const SampleRow& row : best.rows) {
    if (!row.commented && row.size() > max_columns) {
      throw too_many_columns(text.file, row.start.line);
    }
  }
  if (best.width > 0) return best;
  // A table without any number may still have dates. They can hold a blank, which then must not
  // split them.
  for (const char delimiter : candidates) {
    TableSample dated(text, start, delimiter, true);
    if (dated.width > 0) return dated;
  }
  if (open_quote_line) throw unclosed_quote(text.file, *open_quote_line);
  if (best.rows.size() < 2) throw text.file.error("it has no rows of data");
  throw text.file.error(
      best.rows[1].start.line,
      fmt::format("{} is not a number, nor is any cell nearby; check `format`, `delimiter`, "
                  "`encoding` and `skip`",
                  excerpt(best.rows[1].cells.front())));
}

/// Finds three columns of normals, which follow the coordinates and perhaps an intensity, a colour
/// or both. Colours differ from normals in that they are never negative, and not of unit length.
std::optional<int> find_unnamed_normals(const TableSample& sample) {
  for (const int first : {3, 6, 4, 7}) {
    if (first + 3 > sample.width) continue;
    int unit = 0;
    int other = 0;
    std::array<bool, 3> negative{};
    for (const SampleRow& row : sample.rows) {
      if (!sample.is_data(row)) continue;
      const Number* n = &row.numbers[first];
      const double length = std::hypot(n[0].value, n[1].value, n[2].value);
      // The margin of 0.02 admits normals that were rounded to two decimals.
      if (length > 0) ++(std::abs(length - 1) < 0.02 ? unit : other);
      for (int axis = 0; axis < 3; ++axis) negative[axis] = negative[axis] || n[axis].value < 0;
    }
    const bool signed_vectors = sample.width == 6 && (negative[0] || negative[1] || negative[2]);
    // By convention, about one normal in twenty may be faulty.
    if (unit > 20 * other || signed_vectors) return first;
  }
  return std::nullopt;
}

bool starts_with_numbering(const TableSample& sample) {
  if (sample.width < 3) return false;
  std::vector<const SampleRow*> rows;
  for (const SampleRow& row : std::span(sample.rows).subspan(sample.first_sure_row)) {
    if (sample.is_data(row)) rows.push_back(&row);
  }
  // Along the first line of a grid, x counts too, but y stays the same.
  constexpr std::size_t fewest_rows = 5;
  if (rows.size() < fewest_rows || rows.front()->cells[1] == rows.back()->cells[1]) return false;
  const std::int64_t first = rows.front()->cells[0] == "0" ? 0 : 1;
  for (std::int64_t i = 0; i < std::ssize(rows); ++i) {
    if (parse_integer(rows[i]->cells[0]) != first + i) return false;
  }
  return true;
}

/// No scanner writes this many numbers for a point, and no scan has so few points.
void refuse_row_per_axis(const File& file, const TableSample& sample, const ReadRequest& request) {
  if (!request.coordinates || !request.columns.empty() || sample.rows.size() > max_dimension ||
      sample.width <= 13)
    return;
  throw file.error(
      fmt::format("its {} rows of {} numbers look like one row for each axis; transpose it, or set "
                  "`columns` if each row is a point",
                  sample.rows.size(), sample.width));
}

TableLayout make_layout(const TableSample& sample, TableHead head, TableKind kind) {
  TableLayout layout{sample.delimiter, head.data, {}, sample.filled, head.has_point_counts};
  Schema& schema = layout.schema;
  if (head.columns.empty()) schema.first_normal = find_unnamed_normals(sample);
  layout.least_cells = std::max(sample.filled, static_cast<int>(head.columns.size()));
  schema.starts_with_xyz = kind == TableKind::xyz;
  schema.starts_with_numbering = starts_with_numbering(sample);
  schema.columns = std::move(head.columns);
  schema.columns.resize(sample.width);
  for (int i = 0; i < sample.width; ++i) schema.columns[i].content = sample.contents[i];
  return layout;
}

std::optional<TableLayout> geoeas_layout(const TextFile& text, Position start, ReadRequest request,
                                         bool stated) {
  auto head = read_geoeas_head(text, start);
  if (!head) return std::nullopt;
  // An ordinary table may start like this by chance, but hardly with only a count on its second
  // line.
  LineReader lines(text, start);
  std::string_view line;
  const bool sure = stated || (lines.next(line) && lines.next(line) &&
                               parse_integer(trimmed(line)).value_or(0) > 1);
  const int count = static_cast<int>(head->columns.size());
  if (!sure && TableSample(text, head->data, blanks).width != count) return std::nullopt;
  request.file.header = false;
  const TableSample sample = best_sample(text, head->data, request);
  if (sample.filled > count || sample.width < count) {
    throw text.file.error(start.line + 1,
                          fmt::format("the GeoEAS header declares {} variables, but rows have {}",
                                      count, sample.width));
  }
  return make_layout(sample, std::move(*head), TableKind::geoeas);
}

}  // namespace

TableLayout detect_layout(const TextFile& text, const ReadRequest& request, TableKind kind) {
  LineReader lines(text, text.begin());
  std::string_view line;
  for (std::int64_t i = 0; i < request.file.skip; ++i) {
    if (!lines.next(line)) throw text.file.error(fmt::format("`skip` exceeds its {} lines", i));
  }
  const Position start = lines.position();

  const bool is_geoeas = kind == TableKind::geoeas;
  if (is_geoeas || request.file.format.empty()) {
    if (auto layout = geoeas_layout(text, start, request, is_geoeas)) return std::move(*layout);
  }
  if (is_geoeas) {
    throw text.file.error(
        "a GeoEAS file starts with a title, the count of variables, and a line to name each");
  }
  const TableSample sample = best_sample(text, start, request);
  TableHead head = read_head(text.file, sample, request);
  if (head.columns.empty()) refuse_row_per_axis(text.file, sample, request);
  return make_layout(sample, std::move(head), kind);
}

ResourceError too_many_columns(const File& file, std::int64_t line) {
  return ResourceError(fmt::format("{}, line {}: more columns than the limit of {}", file.name(),
                                   line, max_columns));
}

InputError unclosed_quote(const File& file, std::int64_t line) {
  return file.error(line, "a cell opens with a quote that is not closed");
}

}  // namespace samplet::detail::input
