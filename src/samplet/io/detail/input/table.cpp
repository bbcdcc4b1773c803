#include <fmt/format.h>

#include <array>
#include <limits>

#include "samplet/io/dates.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/footer.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/point_counts.hpp"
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

bool resembles_date(std::string_view cell) {
  return cell.find_first_of("0123456789") == 0 &&
         std::ranges::count_if(cell, [](char c) { return c == '-' || c == '/' || c == '.'; }) >= 2;
}

class TableParser {
 public:
  TableParser(const File& file, const TableLayout& layout, const ReadRequest& request)
      : file_(file),
        layout_(layout),
        decimal_(request.file.decimal.empty() ? '\0' : request.file.decimal.front()),
        rows_(file, layout.schema, request, "line"),
        values_(rows_.columns().size()),
        first_date_(values_.size(), never),
        first_number_(values_.size(), never) {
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
    if (const auto count = layout_.has_point_counts && cells_.size() == 1 ? parse_integer(cells_[0])
                                                                          : std::nullopt;
        count >= 0) {
      return counts_.push_back({line, *count, row_count_});
    }
    const std::size_t columns = layout_.schema.columns.size();
    if (std::ssize(cells_) < layout_.least_cells || filled > columns) {
      throw file_.error(line, fmt::format("{} has {} cell{}, but the table has {} columns{}",
                                          excerpt(record.text), cells_.size(),
                                          cells_.size() == 1 ? "" : "s", columns, advice(line)));
    }
    cells_.resize(columns);
    record_ = record.text;
    for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = number(i, line);
    rows_.add(values_, line);
    if (labels_totals(cells_.front())) see(totals, line);
    last_line_ = line;
    ++row_count_;
  }

  const RowCollector& rows() const { return rows_; }

  PointData finish(MPI_Comm comm, bool may_have_totals) {
    all_reduce(comm, std::span(first_), MPI_MIN);
    if (decimal_ == '\0') check_marks();
    if (layout_.has_point_counts) check_point_counts(comm, file_, counts_, row_count_);
    if (may_have_totals && first_[totals] == global_max(comm, last_line_))
      throw totals_error(first_[totals]);
    if (first_[commented_row] != never) {
      log_warning(fmt::format("{}, line {}: a comment that looks like a row of data is left out",
                              file_.name(), first_[commented_row]));
    }
    check_dates(comm);
    PointData data = rows_.finish(comm);
    note_dates(data);
    const bool has_labels = layout_.schema.columns.front().content == ColumnInfo::Content::text;
    if (const auto line = may_have_totals ? line_of_totals(comm, data, has_labels) : std::nullopt)
      throw totals_error(*line);
    return data;
  }

 private:
  InputError totals_error(std::int64_t line) const {
    return file_.error(line,
                       "this row looks like a sum or mean of the others; set `footer` to the "
                       "number of lines to pass over at the end, or to 0 if all are data");
  }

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

  /// Among dates, a number such as 20240601 would silently be a wrong day.
  void check_dates(MPI_Comm comm) {
    all_reduce(comm, std::span(first_date_), MPI_MIN);
    all_reduce(comm, std::span(first_number_), MPI_MIN);
    for (std::size_t place = 0; place < values_.size(); ++place) {
      if (first_date_[place] == never || first_number_[place] == never) continue;
      throw rows_.error(
          first_number_[place], rows_.columns()[place],
          fmt::format("this is a number, but line {} has a date", first_date_[place]));
    }
  }

  void note_dates(PointData& data) const {
    std::size_t place = 0;
    for (; place < data.dated_axes.size(); ++place)
      data.dated_axes[place] = first_date_[place] != never;
    for (std::size_t f = 0; f < data.fields.size(); ++f) {
      if (data.fields[f]) data.dated_fields[f] = first_date_[place++] != never;
    }
  }

  double date_or_class(std::size_t place, std::string_view cell, std::int64_t line) {
    const FieldContent content = rows_.content(place);
    const char* cause = advice(line);
    if (is_grouped_number(cell)) {
      cause = "; save it without thousands separators";
    } else if (has_names(content)) {
      return rows_.name_class(place, unescaped(record_, cell), line);
    } else if (content == FieldContent::times) {
      if (const auto days = days_since_1970(cell)) {
        first_date_[place] = std::min(first_date_[place], line);
        return *days;
      }
      if (resembles_date(cell))
        cause = ", nor a date in the form 2024-06-30 or 2024-06-30T12:00:00";
    }
    throw rows_.error(line, rows_.columns()[place],
                      fmt::format("{} is not a number{}", excerpt(cell), cause));
  }

  double number(std::size_t place, std::int64_t line) {
    const int column = rows_.columns()[place];
    const std::string_view cell = cells_[column];
    const Number parsed = parse_number(cell);
    if (parsed.kind == Number::Kind::text) return date_or_class(place, cell, line);
    if (parsed.kind == Number::Kind::number)
      first_number_[place] = std::min(first_number_[place], line);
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
  std::string_view record_;
  std::vector<std::string_view> cells_;
  std::vector<double> values_;
  std::vector<std::int64_t> first_date_;  ///< These two have a line for each value.
  std::vector<std::int64_t> first_number_;
  std::array<std::int64_t, sighting_count> first_{};
  std::int64_t last_line_ = 0;
  std::int64_t row_count_ = 0;
  std::vector<PointCount> counts_;
};

}  // namespace

PointData read_table(MPI_Comm comm, const File& file, const ReadRequest& request, TableKind kind) {
  const TextFile text(file, request.file.encoding);
  if (text.encoding.unit_bytes == 1 && file.head(1024).find('\0') != std::string::npos) {
    throw file.error("it holds NUL bytes, so it is not text; check `format` and `encoding`");
  }
  const TableLayout layout = detect_layout(text, request, kind);
  TableParser parser(file, layout, request);
  const std::int64_t end = footer_offset(comm, text, layout.data, request.file.footer.value_or(0));
  const TextShare share(comm, text, layout.data, end, quoted_line_breaks(layout.delimiter));
  parser.rows().require_room(comm, share.lines());
  share.for_each([&](const Record& record) { parser.parse(record); });
  return parser.finish(comm, !request.file.footer);
}

}  // namespace samplet::detail::input
