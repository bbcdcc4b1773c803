#include <fmt/format.h>

#include <array>
#include <limits>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

/// The parser records the first line on which it sees each of these. What a point or a comma means
/// can be decided only from the whole file.
enum Sighting { point, comma, sure_decimal, whole_number, commented_row, totals, sighting_count };

bool labels_totals(std::string_view cell) {
  for (const std::string_view label :
       {"total", "totals", "grand total", "sum", "mean", "average"}) {
    if (equal_in_any_case(cell, label)) return true;
  }
  return false;
}

class TableParser {
 public:
  TableParser(const File& file, const TableLayout& layout, const ReadRequest& request)
      : file_(file),
        layout_(layout),
        decimal_(request.file.decimal.empty() ? '\0' : request.file.decimal.front()),
        rows_(file, layout.schema, request, "line"),
        values_(rows_.columns().size()) {
    first_.fill(never);
  }

  void parse(const Record& record) {
    const std::int64_t line = record.start.line;
    if (const auto comment = comment_in(record.text)) return note_comment(*comment, line);
    if (split_cells(record.text, layout_.delimiter, cells_) == Quotes::left_open) {
      throw unclosed_quote(file_, line);
    }
    if (cells_.size() > max_columns) throw too_many_columns(file_, line);
    std::size_t filled = cells_.size();
    while (filled > 0 && cells_[filled - 1].empty()) --filled;
    if (filled == 0) return;
    const std::size_t columns = layout_.schema.columns.size();
    if (std::ssize(cells_) < layout_.least_cells || filled > columns) {
      throw file_.error(line, fmt::format("{} has {} cell{}, but the table has {} columns{}",
                                          excerpt(record.text), cells_.size(),
                                          cells_.size() == 1 ? "" : "s", columns, advice(line)));
    }
    cells_.resize(columns);
    for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = number(rows_.columns()[i], line);
    rows_.add(values_, line);
    if (labels_totals(cells_.front())) see(totals, line);
    last_line_ = line;
  }

  PointData finish(MPI_Comm comm) {
    all_reduce(comm, std::span(first_), MPI_MIN);
    if (decimal_ == '\0') check_marks();
    if (first_[totals] == global_max(comm, last_line_)) {
      throw file_.error(
          first_[totals],
          "the last row looks like a sum or mean of the others; remove it, or change its label");
    }
    if (first_[commented_row] != never) {
      log_warning(fmt::format("{}, line {}: a comment that looks like a row of data is left out",
                              file_.name(), first_[commented_row]));
    }
    return rows_.finish(comm);
  }

 private:
  void see(Sighting what, std::int64_t line) { first_[what] = std::min(first_[what], line); }

  const char* advice(std::int64_t line) const {
    return line == layout_.data.line ? "; if this line is not data, set `header` or `skip`" : "";
  }

  void note_comment(std::string_view comment, std::int64_t line) {
    split_cells(comment, layout_.delimiter, cells_);
    if (cells_.size() != layout_.schema.columns.size()) return;
    for (const int column : rows_.columns()) {
      if (parse_number(cells_[column]).kind != Number::Kind::number) return;
    }
    see(commented_row, line);
  }

  double number(int column, std::int64_t line) {
    const std::string_view cell = cells_[column];
    const Number parsed = parse_number(cell);
    if (parsed.kind == Number::Kind::text) {
      const char* cause =
          is_grouped_number(cell) ? "; save it without thousands separators" : advice(line);
      throw rows_.error(line, column, fmt::format("{} is not a number{}", excerpt(cell), cause));
    }
    if (parsed.mark == '\0') {
      if (parsed.kind == Number::Kind::number) see(whole_number, line);
      return parsed.value;
    }
    if (decimal_ != '\0' && parsed.mark != decimal_) {
      throw rows_.error(
          line, column,
          fmt::format("{} is not a number, as `decimal` is \"{}\"", excerpt(cell), decimal_));
    }
    see(parsed.mark == '.' ? point : comma, line);
    if (first_[sure_decimal] == never && !may_group_thousands(cell)) see(sure_decimal, line);
    return parsed.value;
  }

  void check_marks() const {
    if (first_[point] != never && first_[comma] != never) {
      throw file_.error(fmt::format(
          "line {} has a point in a number and line {} a comma; use one `decimal` mark, and no "
          "thousands separators",
          first_[point], first_[comma]));
    }
    // Semicolons go with decimal commas, and other delimiters with decimal points.
    const Sighting unusual = layout_.delimiter == ';' ? point : comma;
    if (first_[unusual] == never || first_[sure_decimal] != never) return;
    const char mark = unusual == point ? '.' : ',';
    const std::string ambiguity = fmt::format(
        "{0}, line {1}: each '{2}' has three digits after it, so it may separate thousands; if it "
        "marks decimals, set `decimal` to \"{2}\"",
        file_.name(), first_[unusual], mark);
    if (unusual == comma || first_[whole_number] != never) throw InputError(ambiguity);
    log_warning(ambiguity);
  }

  const File& file_;
  const TableLayout& layout_;
  char decimal_;
  RowCollector rows_;
  std::vector<std::string_view> cells_;
  std::vector<double> values_;
  std::array<std::int64_t, sighting_count> first_{};
  std::int64_t last_line_ = 0;
};

}  // namespace

PointData read_table(MPI_Comm comm, const File& file, const ReadRequest& request, TableKind kind) {
  const TextFile text(file, request.file.encoding);
  if (text.encoding.unit_bytes == 1 && file.head(1024).find('\0') != std::string::npos) {
    throw file.error("it holds NUL bytes, so it is not text; check `format` and `encoding`");
  }
  const TableLayout layout = detect_layout(text, request, kind);
  TableParser parser(file, layout, request);
  TextShare(comm, text, layout.data, file.size(), quoted_line_breaks(layout.delimiter))
      .for_each([&](const Record& record) { parser.parse(record); });
  return parser.finish(comm);
}

}  // namespace samplet::detail::input
