#include "samplet/io/detail/input/table_header.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

/// Strips a unit, so that "depth (m)" and "depth [m]" also match "depth".
std::string_view without_unit(std::string_view name) {
  if (!name.ends_with(')') && !name.ends_with(']')) return name;
  const std::string_view rest = trimmed(name.substr(0, name.find_first_of("([")));
  return rest.empty() ? name : rest;
}

ColumnInfo named_column(std::string_view cell) {
  std::string name;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    name += cell[i];
    if (cell.substr(i).starts_with("\"\"")) ++i;
  }
  const std::string_view bare = without_unit(name);
  const std::string_view bracket = trimmed(std::string_view(name).substr(bare.size()));
  return {.name = name,
          .short_name = std::string(bare),
          .unit = std::string(bracket.size() < 2 ? ""
                                                 : trimmed(bracket.substr(1, bracket.size() - 2)))};
}

bool only_integers(const SampleRow& row) {
  return std::ranges::all_of(row.numbers, [](const Number& n) { return n.mark == '\0'; });
}

/// Detects a header from R, which has no cell above the row labels. Those are text or rising whole
/// numbers.
bool lacks_label_name(const TableSample& sample, const SampleRow& names) {
  if (names.size() + 1 != sample.width || names.filled >= sample.filled) return false;
  if (sample.contents.front() == ColumnInfo::Content::text) return true;
  if (sample.width == 2 && sample.delimiter == ',') return false;  // 1,5 may be one number.
  std::int64_t previous = 0;
  for (const SampleRow& row : sample.rows) {
    if (!sample.is_data(row)) continue;
    const std::int64_t label = parse_integer(row.cells.front()).value_or(0);
    if (label <= previous || (previous == 0 && label != 1)) return false;
    previous = label;
  }
  return true;
}

/// Detects a header from CloudCompare, such as "//X Y Z Scalar field", in which a name has blanks.
bool has_split_names(const TableSample& sample, const SampleRow& row) {
  return row.commented && sample.delimiter == blanks && sample.width >= 3 &&
         row.size() > sample.width && role_of_name(row.cells[0]) == AxisRole::x &&
         role_of_name(row.cells[1]) == AxisRole::y && role_of_name(row.cells[2]) == AxisRole::z;
}

/// Only the three axes, and normals at the end, are sure to be single words.
std::vector<ColumnInfo> join_split_names(const TableSample& sample, const SampleRow& row) {
  std::vector<ColumnInfo> columns(sample.width);
  const int normals = sample.width > 6 && is_one_of(row.cells.back(), "nz") ? 3 : 0;
  for (int i = 0; i < 3; ++i) columns[i] = named_column(row.cells[i]);
  for (int i = 1; i <= normals; ++i)
    columns[sample.width - i] = named_column(row.cells[row.size() - i]);
  if (sample.width - normals == 4) {
    columns[3] = named_column(
        fmt::format("{}", fmt::join(row.cells.begin() + 3, row.cells.end() - normals, " ")));
  }
  return columns;
}

/// pandas names unnamed columns 0, 1, 2 and so on.
bool counts_from_zero(std::span<const std::string> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  return !cells.empty();
}

int known_names(const SampleRow& row, const ReadRequest& request) {
  std::vector<std::wstring> wanted;
  const auto want = [&](const Column& column) {
    if (const auto* name = std::get_if<std::string>(&column)) wanted.push_back(case_folded(*name));
  };
  for (const Column& column : request.columns) want(column);
  for (const Field& field : request.fields) {
    if (field.column) want(*field.column);
  }
  return static_cast<int>(std::ranges::count_if(row.cells, [&](const std::string& cell) {
    return is_axis_name(without_unit(cell)) ||
           std::ranges::count(wanted, case_folded(cell)) +
                   std::ranges::count(wanted, case_folded(without_unit(cell))) >
               0;
  }));
}

/// Skips titles, but nothing that could be a damaged row of data.
std::size_t first_row_without_header(const TableSample& sample) {
  for (std::size_t i = 0; i < sample.first_sure_row; ++i) {
    const SampleRow& row = sample.rows[i];
    if (row.commented || (sample.count_in(row) && sample.delimiter == blanks)) continue;
    if (row.number_count > row.text_count || row.text_count == 0 || sample.is_data(row)) return i;
  }
  return sample.first_sure_row;
}

/// A row above the data that does not fit it may be a title, or a sign that it is split wrongly.
void check_title(const File& file, const TableSample& sample, const SampleRow& title,
                 const SampleRow& data, const ReadRequest& request) {
  if (title.commented || title.number_count > 0 || title.start.line + 1 != data.start.line) return;
  if (title.size() == 1 && sample.width == 2 && sample.delimiter == ',' && only_integers(data) &&
      request.file.delimiter.empty() && request.file.decimal.empty()) {
    throw file.error(data.start.line,
                     "this may be two numbers, or one with a decimal comma; set `delimiter` to "
                     "\",\" or `decimal` to \",\"");
  }
  const int known = known_names(title, request);
  if (title.filled > 1 && (sample.delimiter != blanks || known >= 2)) {
    throw file.error(title.start.line,
                     fmt::format("it has {} names, but line {} has {} cells; if it is a title, set "
                                 "`skip` to {}, and else check `delimiter` and `decimal`",
                                 title.filled, data.start.line, data.size(), title.start.line));
  }
}

void check_first_row(const File& file, const TableSample& sample, const SampleRow& row) {
  if (row.size() < 2 || !counts_from_zero(row.cells) ||
      std::ranges::all_of(sample.rows, only_integers)) {
    return;
  }
  if (row.size() > 2) {
    throw file.error(row.start.line,
                     "0, 1, 2 may be the columns' names or data; set `header` to true or false");
  }
  log_warning(fmt::format("{}, line {}: 0, 1 is read as data; if these are names, set `header`",
                          file.name(), row.start.line));
}

}  // namespace

std::optional<std::size_t> find_header(const TableSample& sample, const ReadRequest& request) {
  if (request.file.header == false) return std::nullopt;
  std::optional<std::size_t> best;
  std::tuple<int, bool, int> best_merit;
  for (std::size_t i = 0; i < std::min(sample.first_sure_row + 1, sample.rows.size()); ++i) {
    const SampleRow& row = sample.rows[i];
    const bool indexed = row.size() > 2 && row.cells.front().empty() && sample.fits(row) &&
                         counts_from_zero(std::span(row.cells).subspan(1));
    if (indexed && !best && !row.commented && sample.contents[0] != ColumnInfo::Content::nothing) {
      return i;
    }
    if (i == sample.first_sure_row) break;
    // Whole numbers such as years may be names. A row with fractions, or with a single word among
    // numbers, is taken for damaged data.
    const int known = known_names(row, request);
    const bool has_names = row.text_count > 0 && only_integers(row) &&
                           (row.number_count == 0 || row.word_count >= 2 || known > 0);
    const bool fits =
        sample.fits(row) || lacks_label_name(sample, row) || has_split_names(sample, row);
    if (!has_names || !fits) continue;
    // A title also splits at blanks, so it could be mistaken for a header without its first cell.
    const bool may_be_title =
        (sample.delimiter == blanks && !row.starts_with_quote) || row.size() == 1;
    if (known == 0 && (row.commented || (may_be_title && !sample.fits(row)))) continue;
    const std::tuple merit(known, !row.commented, row.text_count + row.number_count);
    if (!best || merit > best_merit) {
      best = i;
      best_merit = merit;
    }
  }
  if (best || request.file.header != true) return best;
  const auto first = std::ranges::find_if(
      sample.rows, [&](const SampleRow& row) { return !row.commented && sample.fits(row); });
  return first == sample.rows.end() ? best : first - sample.rows.begin();
}

TableHead read_head(const File& file, const TableSample& sample, const ReadRequest& request) {
  const auto& rows = sample.rows;
  const auto header = find_header(sample, request);
  TableHead head;
  std::size_t first = 0;
  if (header) {
    const SampleRow& names = rows[*header];
    if (has_split_names(sample, names)) {
      head.columns = join_split_names(sample, names);
    } else {
      if (!sample.fits(names)) head.columns.emplace_back();
      for (int i = 0; i < names.filled; ++i) head.columns.push_back(named_column(names.cells[i]));
    }
    first = *header + 1;
    // A row of units, or a line of dashes, may follow the names.
    while (first < sample.first_sure_row && rows[first].number_count == 0 &&
           (rows[first].commented || rows[first].word_count > 0)) {
      if (!rows[first].commented) {
        log_warning(fmt::format("{}, line {}: passed over, as it holds words and no numbers",
                                file.name(), rows[first].start.line));
      }
      ++first;
    }
  } else if (request.file.header != false) {
    first = first_row_without_header(sample);
    if (first < rows.size()) {
      if (first > 0) check_title(file, sample, rows[first - 1], rows[first], request);
      check_first_row(file, sample, rows[first]);
    }
  }
  if (first >= rows.size()) throw file.error("it has no rows of data");
  // Empty scans may come first.
  while (first > 0 && sample.count_in(rows[first - 1])) --first;
  head.has_point_counts = sample.count_in(rows[first]).has_value() &&
                          (sample.delimiter == blanks || rows[first].start.line == 1 ||
                           (header && rows[*header].commented));
  head.data = rows[first].start;
  return head;
}

std::optional<TableHead> read_geoeas_head(const TextFile& text, Position start) {
  LineReader lines(text, start);
  std::string_view line;
  if (!lines.next(line) || !lines.next(line)) return std::nullopt;
  const std::int64_t count = parse_integer(take_word(line)).value_or(0);
  if (count < 1 || count > max_columns) return std::nullopt;
  TableHead head;
  while (std::ssize(head.columns) < count) {
    if (!lines.next(line)) return std::nullopt;
    const std::string name(trimmed(line));
    std::string_view word = take_word(line);
    word = word.substr(0, word.find_first_of(",;"));
    if (parse_number(word).kind != Number::Kind::text || comment_in(word)) return std::nullopt;
    head.columns.push_back({name, std::string(without_unit(word))});
  }
  head.data = lines.position();
  return head;
}

}  // namespace samplet::detail::input
