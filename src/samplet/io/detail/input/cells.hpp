#pragma once

// These functions split a record of text into cells, and parse a cell as a number.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "samplet/io/detail/input/lines.hpp"

namespace samplet::detail::input {

/// This conventional limit bounds the memory that a damaged or wrongly split line can take.
inline constexpr int max_columns = 1 << 16;

/// As a delimiter, stands for any run of spaces and tabs.
inline constexpr char blanks = ' ';

/// Removes the blanks around the text, including no-break spaces and a DOS end-of-file mark.
std::string_view trimmed(std::string_view text);
/// Removes the first word from `text` and returns it; empty if there is none.
std::string_view take_word(std::string_view& text);
bool equal_in_any_case(std::string_view text, std::string_view ascii);
/// Returns the text quoted, shortened and printable, for use in a message.
std::string excerpt(std::string_view text);

/// Returns what follows the comment mark, or nothing if the line is not a comment.
std::optional<std::string_view> comment_in(std::string_view line);

enum class Quotes { closed, left_open };

/// The cells come trimmed and without their quotes. It stops after `max_columns` + 1 cells.
Quotes split_cells(std::string_view record, char delimiter, std::vector<std::string_view>& cells);
/// Undoes the doubled quotes of a cell that `split_cells` found in this record, if it was quoted.
std::string unescaped(std::string_view record, std::string_view cell);
/// A record goes on while a quoted cell is open.
Continuation quoted_line_breaks(char delimiter);

struct Number {
  enum class Kind { number, missing, text };
  Kind kind = Kind::text;
  double value = 0;  ///< NaN unless a number; may be infinite
  char mark = '\0';  ///< the decimal point or comma, if there is one
};

/// Reads a trimmed cell with either decimal mark, and with E or Fortran's D before the exponent.
Number parse_number(std::string_view cell);
std::optional<std::int64_t> parse_integer(std::string_view word);

/// Whether the one mark in a number could separate thousands, as in 1,234.
bool may_group_thousands(std::string_view cell);
/// Whether the cell is digits in groups, as in 1,234.5 or 1 234,5.
bool is_grouped_number(std::string_view cell);

}  // namespace samplet::detail::input
