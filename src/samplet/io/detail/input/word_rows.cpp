#include "samplet/io/detail/input/word_rows.hpp"

#include <fmt/format.h>

#include <limits>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {

std::string_view before_comment(std::string_view line) {
  return trimmed(line.substr(0, line.find('#')));
}

void parse_numbers(const File& file, const Record& record, std::vector<double>& numbers) {
  numbers.clear();
  std::string_view words = before_comment(record.text);
  for (std::string_view word = take_word(words); !word.empty(); word = take_word(words)) {
    const Number number = parse_number(word);
    if (number.kind == Number::Kind::text) {
      throw file.error(record.start.line, fmt::format("{} is not a number", excerpt(word)));
    }
    numbers.push_back(number.value);
  }
}

RowCount count_rows(MPI_Comm comm, const TextFile& text, Position begin,
                    std::int64_t rows_before_split) {
  const TextShare share(comm, text, begin, text.file.size());
  std::int64_t count = 0;
  share.for_each(
      [&](const Record& record) { count += before_comment(record.text).empty() ? 0 : 1; });
  const auto offsets = rank_offsets(comm, count);
  std::int64_t row = offsets[rank_of(comm)];
  Position split{text.file.size(), std::numeric_limits<std::int32_t>::max()};
  if (row <= rows_before_split && rows_before_split < row + count) {
    share.for_each([&](const Record& record) {
      if (!before_comment(record.text).empty() && row++ == rows_before_split) split = record.start;
    });
  }
  const auto splits = all_gather(comm, split);
  return {offsets.back(), std::ranges::min(splits, {}, &Position::offset)};
}

}  // namespace samplet::detail::input
