#pragma once

// A sample holds the first rows of a table as one delimiter splits them. The table's layout is
// detected from it.

#include <optional>
#include <string>
#include <vector>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/columns.hpp"

namespace samplet::detail::input {

struct SampleRow {
  Position start;
  std::vector<std::string> cells;
  std::vector<Number> numbers;  ///< one for each cell
  bool commented = false;
  bool starts_with_quote = false;
  int filled = 0;        ///< cells up to the last that is not empty
  int number_count = 0;  ///< cells that are numbers
  int text_count = 0;    ///< cells that are text
  int word_count = 0;    ///< cells that are text in a column of numbers

  int size() const { return static_cast<int>(cells.size()); }
};

struct TableSample {
  /// Dates count as text, unless `with_dates` makes them numbers.
  TableSample(const TextFile& text, Position start, char separator, bool with_dates = false);

  bool is_data(const SampleRow& row) const {
    return !row.commented && row.number_count > 0 && row.size() == width;
  }
  /// Whether the row has a cell for each column that holds anything, and none beyond the last.
  bool fits(const SampleRow& row) const { return row.size() >= filled && row.filled <= width; }

  /// Returns the number of a row that holds nothing but a count, in a table of points.
  std::optional<std::int64_t> count_in(const SampleRow& row) const;

  char delimiter;
  /// Empty rows are left out, and only the last of each run of comments is kept.
  std::vector<SampleRow> rows;
  std::optional<std::int64_t> open_quote_line;
  int width = 0;   ///< the usual count of cells in a row of numbers; 0 if there is no such row
  int filled = 0;  ///< columns up to the last that holds anything
  std::vector<ColumnInfo::Content> contents;
  /// How many digits stand in cells that are numbers, in the rows of usual width.
  std::int64_t digits = 0;
  /// The first row that is surely data. Titles and the header come before it.
  std::size_t first_sure_row = 0;

 private:
  void read_rows(const TextFile& text, Position start, bool with_dates);
  void find_width();
  void find_contents();
};

}  // namespace samplet::detail::input
