#include <fmt/format.h>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/ply_body.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {
namespace {

/// Finds where each element starts, and where the last one ends. Each line that is not empty is one
/// item.
std::vector<Position> locate_elements(MPI_Comm comm, const TextFile& text,
                                      const PlyHeader& header) {
  const TextShare share(comm, text, header.body, text.file.size());
  std::int64_t items = 0;
  share.for_each([&](const Record& record) { items += trimmed(record.text).empty() ? 0 : 1; });
  const auto offsets = rank_offsets(comm, items);

  std::vector<std::int64_t> first_items{0};
  for (const PlyElement& element : header.elements) {
    first_items.push_back(first_items.back() + element.count);
    if (first_items.back() > offsets.back()) throw cut_short(text.file, element);
  }
  const std::size_t count = first_items.size();
  std::vector<std::int64_t> starts(count, text.file.size());
  std::vector<std::int64_t> lines(count, 0);
  std::int64_t item = offsets[rank_of(comm)];
  std::size_t next = std::ranges::lower_bound(first_items, item) - first_items.begin();
  if (next < count && first_items[next] < item + items) {
    share.for_each([&](const Record& record) {
      if (trimmed(record.text).empty()) return;
      for (; next < count && first_items[next] == item; ++next) {
        starts[next] = record.start.offset;
        lines[next] = record.start.line;
      }
      ++item;
    });
  }
  all_reduce(comm, std::span(starts), MPI_MIN);
  all_reduce(comm, std::span(lines), MPI_MAX);
  if (lines.back() != 0) {
    throw text.file.error(lines.back(), "the file goes on past all that its header declares");
  }
  std::vector<Position> positions(count);
  for (std::size_t i = 0; i < count; ++i) positions[i] = {starts[i], lines[i]};
  return positions;
}

void parse_item(const File& file, const Record& record, const PlyElement& element,
                int list_property, PlyItem& item) {
  std::string_view words = record.text;
  const auto mismatch = [&](const char* amount) {
    return file.error(record.start.line,
                      fmt::format("{} has {} values than the header declares for element {}",
                                  excerpt(record.text), amount, excerpt(element.name)));
  };
  const auto take_number = [&] {
    const std::string_view word = take_word(words);
    if (word.empty()) throw mismatch("fewer");
    const Number number = parse_number(word);
    if (number.kind != Number::Kind::text) return number.value;
    throw file.error(record.start.line, fmt::format("{} is not a number", excerpt(word)));
  };
  item.place = record.start.line;
  item.values.clear();
  item.list.clear();
  for (int p = 0; p < std::ssize(element.properties); ++p) {
    if (!element.properties[p].length_type) {
      item.values.push_back(take_number());
      continue;
    }
    const std::string_view word = take_word(words);
    if (word.empty()) throw mismatch("fewer");
    const std::int64_t length = parse_integer(word).value_or(-1);
    if (length < 0) {
      throw file.error(item.place, fmt::format("{} is not the length of a list", excerpt(word)));
    }
    item.values.push_back(static_cast<double>(length));
    for (std::int64_t i = 0; i < length; ++i) {
      const double entry = take_number();
      if (p == list_property) item.list.push_back(entry);
    }
  }
  if (!trimmed(words).empty()) throw mismatch("more");
}

}  // namespace

void read_ascii_ply(MPI_Comm comm, const TextFile& text, const PlyHeader& header,
                    std::span<const PlyVisitor> visitors) {
  const std::vector<Position> starts = locate_elements(comm, text, header);
  PlyItem item;
  for (std::size_t e = 0; e < header.elements.size(); ++e) {
    if (header.elements[e].count == 0) continue;
    TextShare(comm, text, starts[e], starts[e + 1].offset).for_each([&](const Record& record) {
      if (trimmed(record.text).empty()) return;
      parse_item(text.file, record, header.elements[e], visitors[e].list_property, item);
      if (visitors[e].visit) visitors[e].visit(item);
    });
  }
}

}  // namespace samplet::detail::input
