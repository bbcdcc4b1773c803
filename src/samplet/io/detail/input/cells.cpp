#include "samplet/io/detail/input/cells.hpp"

#include <fast_float/fast_float.h>
#include <strings.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

namespace samplet::detail::input {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr std::string_view no_break_space = "\xc2\xa0";
constexpr std::string_view narrow_space = "\xe2\x80\xaf";
constexpr std::string_view typographic_minus = "\xe2\x88\x92";

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\n' || c == '\f' || c == '\x1a'; }
bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Finds the quote that closes a cell whose contents start at `from`. A doubled quote is an escaped
/// one.
std::size_t closing_quote(std::string_view text, std::size_t from) {
  for (;; from += 2) {
    from = text.find('"', from);
    if (from == npos || from + 1 == text.size() || text[from + 1] != '"') return from;
  }
}

/// Calls `emit` on each cell while it returns true. A quote opens a cell only at its start.
template <class Emit>
Quotes scan_cells(std::string_view text, char delimiter, bool inside_quotes, const Emit& emit) {
  const auto separates = [&](char c) { return delimiter == blanks ? is_blank(c) : c == delimiter; };
  for (std::size_t at = 0; at <= text.size(); ++at, inside_quotes = false) {
    while (!inside_quotes && at < text.size() && is_blank(text[at]) &&
           (delimiter == blanks || text[at] != delimiter)) {
      ++at;
    }
    if (!inside_quotes && delimiter == blanks && at == text.size()) break;
    const std::size_t start = at;
    std::size_t close = npos;
    if (inside_quotes || (at < text.size() && text[at] == '"')) {
      at = close = closing_quote(text, inside_quotes ? at : at + 1);
      if (close == npos) return Quotes::left_open;
    }
    while (at < text.size() && !separates(text[at])) ++at;
    std::string_view cell = text.substr(start, at - start);
    if (close != npos && !inside_quotes) {
      if (trimmed(text.substr(close + 1, at - close - 1)).empty()) {
        cell = text.substr(start + 1, close - start - 1);
      } else if (cell.find('\n') != npos) {
        return Quotes::left_open;  // Two stray quotes enclose the rows between them.
      }
    }
    if (!emit(trimmed(cell))) break;
  }
  return Quotes::closed;
}

bool means_missing(std::string_view cell) {
  for (const std::string_view word : {"NA", "N/A", "#N/A", "<NA>", "null", "None"}) {
    if (equal_in_any_case(cell, word)) return true;
  }
  return cell.empty();
}

bool parse_plain(std::string_view text, double& value) {
  const char* end = text.data() + text.size();
  const auto result = fast_float::from_chars(text.data(), end, value);
  return result.ec != std::errc::invalid_argument && result.ptr == end;
}

/// Rewrites the other spellings of a number as the one that fast_float reads.
bool parse_respelled(std::string_view cell, double& value) {
  std::string plain;
  if (cell.starts_with(typographic_minus)) {
    plain = '-';
    cell.remove_prefix(typographic_minus.size());
  } else if (cell.starts_with('+') && !cell.starts_with("+-")) {
    cell.remove_prefix(1);
  }
  for (const char c : cell) plain += c == ',' ? '.' : c == 'D' || c == 'd' ? 'e' : c;
  return parse_plain(plain, value);
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  for (std::size_t before = npos; before != text.size();) {
    before = text.size();
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
    if (text.starts_with(no_break_space)) text.remove_prefix(no_break_space.size());
    if (text.ends_with(no_break_space)) text.remove_suffix(no_break_space.size());
  }
  return text;
}

std::string_view take_word(std::string_view& text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  const std::size_t length = std::find_if(text.begin(), text.end(), is_blank) - text.begin();
  const std::string_view word = text.substr(0, length);
  text.remove_prefix(length);
  return word;
}

bool equal_in_any_case(std::string_view text, std::string_view ascii) {
  return text.size() == ascii.size() && strncasecmp(text.data(), ascii.data(), text.size()) == 0;
}

std::string excerpt(std::string_view text) {
  // A conventional 48 bytes keep a message short. The cut must not split a UTF-8 character.
  std::size_t length = std::min<std::size_t>(text.size(), 48);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  std::string shown = "'";
  for (const char c : text.substr(0, length)) {
    shown += is_blank(c) ? ' ' : static_cast<unsigned char>(c) < ' ' || c == '\x7f' ? '?' : c;
  }
  return shown + (length < text.size() ? "...'" : "'");
}

std::optional<std::string_view> comment_in(std::string_view line) {
  while (!line.empty() && is_blank(line.front())) line.remove_prefix(1);
  if (line.starts_with("//")) return line.substr(2);
  if (!line.starts_with('#') && !line.starts_with('%')) return std::nullopt;
  // A spreadsheet's error in the first cell does not make the row a comment.
  for (const char* error : {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"}) {
    if (line.starts_with(error)) return std::nullopt;
  }
  return line.substr(1);
}

Quotes split_cells(std::string_view record, char delimiter, std::vector<std::string_view>& cells) {
  cells.clear();
  return scan_cells(record, delimiter, false, [&](std::string_view cell) {
    cells.push_back(cell);
    return cells.size() <= max_columns;
  });
}

std::string unescaped(std::string_view record, std::string_view cell) {
  const bool was_quoted = trimmed(record.substr(0, cell.data() - record.data())).ends_with('"');
  std::string text;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    text += cell[i];
    if (was_quoted && cell.substr(i).starts_with("\"\"")) ++i;
  }
  return text;
}

Continuation quoted_line_breaks(char delimiter) {
  return [delimiter](std::string_view line, bool continued) {
    if (line.find('"') == npos) return continued;
    if (!continued && comment_in(line)) return false;
    return scan_cells(line, delimiter, continued, [](std::string_view) { return true; }) ==
           Quotes::left_open;
  };
}

Number parse_number(std::string_view cell) {
  double value = 0;
  if (cell.empty() || (!parse_plain(cell, value) && !parse_respelled(cell, value))) {
    return {means_missing(cell) ? Number::Kind::missing : Number::Kind::text, not_a_number};
  }
  if (std::isnan(value)) return {Number::Kind::missing, not_a_number};
  const auto mark = std::ranges::find_if(cell, [](char c) { return c == '.' || c == ','; });
  return {Number::Kind::number, value, mark == cell.end() ? '\0' : *mark};
}

std::optional<std::int64_t> parse_integer(std::string_view word) {
  std::int64_t value = 0;
  const char* end = word.data() + word.size();
  const auto result = std::from_chars(word.data(), end, value);
  if (result.ec != std::errc{} || result.ptr != end) return std::nullopt;
  return value;
}

bool may_group_thousands(std::string_view cell) {
  while (!cell.empty() && !is_digit(cell.front())) cell.remove_prefix(1);
  if (cell.size() < 5 || cell.size() > 7 || cell.front() == '0') return false;
  const char mark = cell[cell.size() - 4];
  return (mark == '.' || mark == ',') &&
         std::ranges::count_if(cell, is_digit) + 1 == std::ssize(cell);
}

bool is_grouped_number(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const auto take_digits = [&] {
    const std::size_t count = std::ranges::find_if_not(cell, is_digit) - cell.begin();
    cell.remove_prefix(count);
    return count;
  };
  if (const std::size_t leading = take_digits(); leading < 1 || leading > 3) return false;
  for (const auto separator :
       std::initializer_list<std::string_view>{",", ".", " ", "'", no_break_space, narrow_space}) {
    if (!cell.starts_with(separator)) continue;
    while (cell.starts_with(separator)) {
      cell.remove_prefix(separator.size());
      if (take_digits() != 3) return false;
    }
    if (cell.starts_with('.') || cell.starts_with(',')) cell.remove_prefix(1);
    take_digits();
    return cell.empty();
  }
  return false;
}

}  // namespace samplet::detail::input
