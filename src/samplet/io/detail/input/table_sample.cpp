#include "samplet/io/detail/input/table_sample.hpp"

#include <algorithm>
#include <map>

#include "samplet/io/dates.hpp"

namespace samplet::detail::input {
namespace {

using Content = ColumnInfo::Content;

/// These conventional limits bound the sample's cost, since every rank reads it once per delimiter.
constexpr std::size_t most_rows = 1000;
constexpr std::size_t most_cells = 1 << 18;
constexpr std::size_t most_bytes = 1 << 22;

}  // namespace

TableSample::TableSample(const TextFile& text, Position start, char separator, bool with_dates)
    : delimiter(separator) {
  read_rows(text, start, with_dates);
  find_width();
  find_contents();
}

std::optional<std::int64_t> TableSample::count_in(const SampleRow& row) const {
  if (row.commented || row.size() != 1 || width < 3) return std::nullopt;
  const auto count = parse_integer(row.cells[0]);
  return count >= 0 ? count : std::nullopt;
}

void TableSample::read_rows(const TextFile& text, Position start, bool with_dates) {
  RecordReader records(text, start, quoted_line_breaks(delimiter));
  std::vector<std::string_view> cells;
  std::size_t cell_total = 0;
  std::size_t byte_total = 0;
  for (Record record; rows.size() < most_rows && cell_total < most_cells &&
                      byte_total < most_bytes && records.next(record);) {
    const auto comment = comment_in(record.text);
    if (split_cells(comment.value_or(record.text), delimiter, cells) == Quotes::left_open &&
        !comment) {
      open_quote_line = record.start.line;
      return;
    }
    SampleRow row{record.start,
                  {cells.begin(), cells.end()},
                  {},
                  comment.has_value(),
                  record.text.starts_with('"')};
    for (const std::string_view cell : cells) {
      Number number = parse_number(cell);
      // A number with thousands separators is refused later, with its own message. Here it counts
      // as a number, since it shows that the row is data.
      if (number.kind == Number::Kind::text && delimiter != ',' && is_grouped_number(cell)) {
        number.kind = Number::Kind::number;
      }
      if (with_dates && days_since_1970(cell)) number.kind = Number::Kind::number;
      row.numbers.push_back(number);
      row.number_count += number.kind == Number::Kind::number ? 1 : 0;
      row.text_count += number.kind == Number::Kind::text ? 1 : 0;
      if (!cell.empty()) row.filled = static_cast<int>(row.numbers.size());
    }
    if (row.filled == 0) continue;
    if (row.commented && !rows.empty() && rows.back().commented) {
      rows.pop_back();
    } else {
      cell_total += cells.size();
      byte_total += record.text.size();
    }
    rows.push_back(std::move(row));
  }
}

void TableSample::find_width() {
  // The width is the row length that accounts for the most numbers. The count of rows breaks ties.
  std::map<int, std::pair<int, int>> votes;
  for (const SampleRow& row : rows) {
    if (row.commented) continue;
    votes[row.size()].first += row.number_count;
    votes[row.size()].second += 1;
  }
  std::pair<int, int> most{1, 0};
  for (const auto& [size, count] : votes) {
    if (count <= most) continue;
    most = count;
    width = size;
  }
}

void TableSample::find_contents() {
  std::vector<int> numbers(width);
  std::vector<int> texts(width);
  for (const SampleRow& row : rows) {
    if (!is_data(row)) continue;
    filled = std::max(filled, row.filled);
    for (int column = 0; column < width; ++column) {
      if (row.numbers[column].kind == Number::Kind::text) ++texts[column];
      if (row.numbers[column].kind != Number::Kind::number) continue;
      ++numbers[column];
      digits +=
          std::ranges::count_if(row.cells[column], [](char c) { return c >= '0' && c <= '9'; });
    }
  }
  for (int column = 0; column < width; ++column) {
    contents.push_back(numbers[column] < texts[column] ? Content::text
                       : numbers[column] > 0           ? Content::numbers
                                                       : Content::nothing);
  }

  for (SampleRow& row : rows) {
    for (int column = 0; column < std::min(width, row.size()); ++column) {
      const bool is_text = row.numbers[column].kind == Number::Kind::text;
      if (is_text && contents[column] == Content::numbers) ++row.word_count;
    }
  }
  const auto enough = std::min<std::int64_t>(2, std::ranges::count(contents, Content::numbers));
  first_sure_row = std::ranges::find_if(rows,
                                        [&](const SampleRow& row) {
                                          return is_data(row) && row.word_count == 0 &&
                                                 row.number_count >= enough;
                                        }) -
                   rows.begin();
}

}  // namespace samplet::detail::input
