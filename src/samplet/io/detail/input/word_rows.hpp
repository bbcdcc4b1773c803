#pragma once

// Rows of numbers between blanks, as in the text forms of PCD and OFF.

#include <vector>

#include "samplet/io/detail/input/lines.hpp"

namespace samplet::detail::input {

/// Returns the line without what follows a #, and without blanks around it.
std::string_view before_comment(std::string_view line);

/// Replaces `numbers` with those of a row, or leaves none if the row is empty or a comment. Throws
/// InputError for a word that is no number.
void parse_numbers(const File& file, const Record& record, std::vector<double>& numbers);

struct RowCount {
  std::int64_t total = 0;
  Position split;
};

/// Collective. Counts the rows from `begin` on that hold anything, and finds where the one starts
/// that has `rows_before_split` before it. Without such a row, that is the end of the file.
RowCount count_rows(MPI_Comm comm, const TextFile& text, Position begin,
                    std::int64_t rows_before_split);

}  // namespace samplet::detail::input
