#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "samplet/io/detail/input/binary_records.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/lzf.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/io/detail/input/word_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"

namespace samplet::detail::input {
namespace {

/// One number of a point. A field may have several.
struct PcdColumn {
  NumberType type;
  std::int64_t field_offset;
  std::int64_t field_bytes;
  std::int64_t offset_in_field;
};

class PcdHeader {
 public:
  explicit PcdHeader(const TextFile& text) : file_(text.file) {
    read_entries(text);
    const std::vector<std::string>& names = entries_["FIELDS"];
    if (names.empty()) throw file_.error("its PCD header has no FIELDS");
    if (entries_["COUNT"].empty()) entries_["COUNT"].assign(names.size(), "1");
    for (const char* key : {"SIZE", "TYPE", "COUNT"}) {
      if (entries_[key].size() == names.size()) continue;
      throw file_.error(fmt::format("its PCD header must give a {} for each of the FIELDS", key));
    }
    for (std::size_t f = 0; f < names.size(); ++f) add_field(f);
    count_points();
  }

  Schema schema;
  std::vector<PcdColumn> columns;
  std::int64_t point_bytes = 0;
  std::int64_t points = 0;
  std::string storage;
  Position body;

 private:
  void read_entries(const TextFile& text) {
    LineReader lines(text, text.begin());
    constexpr int most_lines = 1000;
    for (std::string_view line; storage.empty();) {
      if (lines.position().line > most_lines || !lines.next(line)) {
        throw file_.error("its PCD header has no line DATA");
      }
      line = before_comment(line);
      const std::string key(take_word(line));
      if (key == "DATA") storage = take_word(line);
      if (key != "FIELDS" && key != "SIZE" && key != "TYPE" && key != "COUNT" && key != "WIDTH" &&
          key != "HEIGHT" && key != "POINTS")
        continue;
      std::vector<std::string>& words = entries_[key];
      for (auto word = take_word(line); !word.empty(); word = take_word(line)) {
        if (words.size() == max_columns) throw too_many_columns(file_, lines.position().line - 1);
        words.emplace_back(word);
      }
    }
    body = lines.position();
  }

  std::int64_t integer(const char* key, std::size_t place, std::int64_t most) {
    const auto value = parse_integer(entries_[key][place]);
    if (value && *value >= 0 && *value <= most) return *value;
    throw file_.error(
        fmt::format("its PCD header has the {} {}", key, excerpt(entries_[key][place])));
  }

  void add_field(std::size_t f) {
    const std::string& name = entries_["FIELDS"][f];
    const std::string& letter = entries_["TYPE"][f];
    const auto bytes = static_cast<int>(integer("SIZE", f, 8));
    const std::int64_t count = integer("COUNT", f, max_columns - std::ssize(columns));
    const bool is_integer = letter == "I" || letter == "U";
    if (!std::has_single_bit(static_cast<unsigned>(bytes)) ||
        (!is_integer && (letter != "F" || bytes < 4))) {
      throw file_.error(fmt::format("the field {} has no known TYPE and SIZE", excerpt(name)));
    }
    using Kind = NumberType::Kind;
    const Kind kind = !is_integer     ? Kind::real
                      : letter == "I" ? Kind::signed_integer
                                      : Kind::unsigned_integer;
    for (std::int64_t i = 0; i < count; ++i) {
      columns.push_back({{kind, bytes}, point_bytes, count * bytes, i * bytes});
      const std::string label = count == 1 ? name : fmt::format("{}:{}", name, i + 1);
      // A field named _ is padding.
      schema.columns.push_back(name == "_" ? ColumnInfo{.content = ColumnInfo::Content::nothing}
                                           : ColumnInfo{label, label});
    }
    point_bytes += count * bytes;
  }

  void count_points() {
    constexpr std::int64_t most = (std::int64_t{1} << 31) - 1;
    const auto given = [&](const char* key) { return !entries_[key].empty(); };
    if (!given("POINTS") && !given("WIDTH")) throw file_.error("its PCD header has no POINTS");
    if (given("WIDTH")) {
      points = integer("WIDTH", 0, most) * (given("HEIGHT") ? integer("HEIGHT", 0, most) : 1);
    }
    if (!given("POINTS")) return;
    const std::int64_t stated = integer("POINTS", 0, most * most);
    if (given("WIDTH") && stated != points) {
      throw file_.error(
          fmt::format("it has {} POINTS, but WIDTH times HEIGHT is {}", stated, points));
    }
    points = stated;
  }

  const File& file_;
  std::map<std::string, std::vector<std::string>> entries_;
};

void read_ascii(MPI_Comm comm, const TextFile& text, const PcdHeader& header, RowCollector& rows) {
  const File& file = text.file;
  std::vector<double> numbers;
  std::int64_t count = 0;
  const TextShare share(comm, text, header.body, file.size());
  rows.require_room(comm, share.lines());
  share.for_each([&](const Record& record) {
    parse_numbers(file, record, numbers);
    if (numbers.empty()) return;
    if (numbers.size() != header.columns.size()) {
      throw file.error(record.start.line,
                       fmt::format("it has {} numbers, but the header declares {}", numbers.size(),
                                   header.columns.size()));
    }
    rows.add_whole_row(numbers, record.start.line);
    ++count;
  });
  count = global_sum(comm, count);
  if (count < header.points) throw too_few_points(file, header.points, count);
  if (count > header.points) {
    throw file.error(fmt::format("it declares {} points, but holds {}", header.points, count));
  }
}

void read_binary(MPI_Comm comm, const File& file, const PcdHeader& header, RowCollector& rows) {
  std::vector<double> values(rows.columns().size());
  rows.require_room(comm,
                    std::min(header.points, file.size() / header.point_bytes) / size_of(comm));
  for_each_record(comm, file, {header.body.offset, header.points, header.point_bytes},
                  [&](const char* point, std::int64_t number) {
                    for (std::size_t i = 0; i < values.size(); ++i) {
                      const PcdColumn& column = header.columns[rows.columns()[i]];
                      values[i] = number_at(point + column.field_offset + column.offset_in_field,
                                            column.type);
                    }
                    rows.add(values, number);
                  });
}

/// The compressed form holds one field of all points after the other.
void read_compressed(MPI_Comm comm, const File& file, const PcdHeader& header, RowCollector& rows) {
  std::array<char, 8> sizes{};
  const std::int64_t start = header.body.offset + std::ssize(sizes);
  if (start <= file.size()) file.read(header.body.offset, sizes);
  const auto stored = static_cast<std::int64_t>(unsigned_at(sizes.data(), 4));
  const auto expanded = static_cast<std::int64_t>(unsigned_at(sizes.data() + 4, 4));
  if (start + stored > file.size()) throw file.error("its compressed points are cut short");
  if (expanded % header.point_bytes != 0 || expanded / header.point_bytes != header.points) {
    throw file.error(
        fmt::format("it declares {} points, but holds {} bytes for them", header.points, expanded));
  }
  const std::int64_t first = even_split(header.points, size_of(comm), rank_of(comm));
  const std::int64_t count = even_split(header.points, size_of(comm), rank_of(comm) + 1) - first;
  rows.require_room(comm, count);
  std::vector<std::string> shares(rows.columns().size());
  expand_lzf(file, start, stored, expanded, [&](std::int64_t offset, std::string_view piece) {
    for (std::size_t i = 0; i < shares.size(); ++i) {
      const PcdColumn& column = header.columns[rows.columns()[i]];
      const std::int64_t begin = column.field_offset * header.points + first * column.field_bytes;
      const std::int64_t from = std::max(begin, offset);
      const std::int64_t to =
          std::min(begin + count * column.field_bytes, offset + std::ssize(piece));
      if (from < to) shares[i] += piece.substr(from - offset, to - from);
    }
  });
  std::vector<double> values(shares.size());
  for (std::int64_t point = 0; point < count; ++point) {
    for (std::size_t i = 0; i < shares.size(); ++i) {
      const PcdColumn& column = header.columns[rows.columns()[i]];
      values[i] =
          number_at(&shares[i][point * column.field_bytes + column.offset_in_field], column.type);
    }
    rows.add(values, first + point + 1);
  }
}

}  // namespace

PointData read_pcd(MPI_Comm comm, const File& file, const ReadRequest& request) {
  // Guessing the encoding would take a binary body's zeros for UTF-16.
  const TextFile text(file, request.file.encoding.empty() ? "utf-8" : request.file.encoding);
  const PcdHeader header(text);
  if (header.columns.empty()) throw file.error("its PCD header has no FIELDS");
  // By the format's convention, NaN marks a pixel without a point.
  ReadRequest lenient = request;
  lenient.skip_missing_points = true;
  RowCollector rows(file, header.schema, lenient, header.storage == "ascii" ? "line" : "point");
  if (header.storage == "ascii") {
    read_ascii(comm, text, header, rows);
  } else if (header.storage == "binary") {
    read_binary(comm, file, header, rows);
  } else if (header.storage == "binary_compressed") {
    read_compressed(comm, file, header, rows);
  } else {
    throw file.error(fmt::format("its DATA must be ascii, binary or binary_compressed, not {}",
                                 excerpt(header.storage)));
  }
  return rows.finish(comm);
}

}  // namespace samplet::detail::input
