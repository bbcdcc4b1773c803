#include "samplet/io/detail/input/rows.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

/// A missing-data code in a binary file may have been stored in single precision.
bool is_code(double value, double code) {
  return value == code ||
         (std::abs(code) <= std::numeric_limits<float>::max() && value == static_cast<float>(code));
}

std::string too_many_classes() {
  return fmt::format("its cells are taken as classes, but more than {} differ", max_classes);
}

}  // namespace

RowCollector::RowCollector(const File& file, const Schema& schema, const ReadRequest& request,
                           const char* line_unit)
    : file_(file),
      schema_(schema),
      request_(request),
      selection_(select_columns(file, schema, request)),
      columns_(selection_.all()) {
  data_.line_unit = line_unit;
  data_.points.columns = static_cast<int>(selection_.coordinates.size());
  for (const int column : selection_.coordinates) {
    const std::string& name = schema.columns[column].short_name;
    data_.axis_names.push_back(name.empty() ? std::string(1, "xyzt"[data_.axis_names.size()])
                                            : name);
    data_.axis_units.push_back(schema.columns[column].unit);
  }
  for (const auto& field : selection_.fields) {
    data_.fields.push_back(field ? std::optional(Vectors()) : std::nullopt);
    data_.field_units.push_back(field ? schema.columns[*field].unit : "");
  }
  if (!selection_.normals.empty()) data_.normals = Vectors(0, 3);

  contents_.assign(selection_.coordinates.size(), FieldContent::times);
  for (std::size_t f = 0; f < selection_.fields.size(); ++f) {
    if (!selection_.fields[f]) continue;
    const bool has_words =
        schema.columns[columns_[contents_.size()]].content == ColumnInfo::Content::text;
    FieldContent& content = contents_.emplace_back(request.fields[f].content);
    if (content == FieldContent::numbers_or_classes)
      content = has_words ? FieldContent::classes : FieldContent::numbers;
  }
  contents_.resize(columns_.size(), FieldContent::numbers);
  classes_.resize(columns_.size());
  is_named_.resize(columns_.size());
  data_.classes.resize(data_.fields.size());
  data_.dated_axes.resize(data_.points.columns);
  data_.dated_fields.resize(data_.fields.size());
}

double RowCollector::class_number(std::size_t place, std::string_view name, std::int64_t line) {
  const std::size_t limit = contents_[place] == FieldContent::labels ? SIZE_MAX : max_classes;
  if (const auto number = classes_[place].number_of(name, limit)) return *number;
  throw error(line, columns_[place], too_many_classes());
}

double RowCollector::name_class(std::size_t place, std::string_view name, std::int64_t line) {
  is_named_[place] = true;
  return class_number(place, name, line);
}

void RowCollector::require_room(MPI_Comm comm, std::int64_t rows) const {
  const double bytes =
      8 * static_cast<double>(global_max(comm, rows)) * static_cast<double>(columns_.size() + 1);
  // Asking the system takes longer than reading a small file.
  if (bytes > 1e7) require_memory(comm, bytes, "reading " + file_.name());
}

void RowCollector::add_whole_row(std::span<const double> row, std::int64_t line) {
  picked_.clear();
  for (const int column : columns_) picked_.push_back(row[column]);
  add(picked_, line);
}

void RowCollector::reserve(std::int64_t rows) {
  data_.points.values.reserve(rows * data_.points.columns);
  data_.lines.reserve(rows);
  for (auto& field : data_.fields) {
    if (field) field->values.reserve(rows);
  }
  if (data_.normals) data_.normals->values.reserve(rows * 3);
}

void RowCollector::add(std::span<const double> values, std::int64_t line) {
  int next = 0;
  for (; next < data_.points.columns; ++next) {
    if (!std::isfinite(values[next]) && !request_.skip_missing_points) {
      throw error(line, columns_[next],
                  std::isnan(values[next]) ? "the coordinate is missing (empty, NA or NaN)"
                                           : "the coordinate is infinite");
    }
    data_.points.values.push_back(values[next]);
  }
  for (auto& field : data_.fields) {
    if (!field) continue;
    double value = values[next];
    if (!is_named_[next]) {
      for (const double code : request_.file.missing) {
        if (is_code(value, code)) value = std::numeric_limits<double>::quiet_NaN();
      }
      if (std::isinf(value)) throw error(line, columns_[next], "the value is infinite");
      // A number's shortest form names its class, so that 1 and 1.0 are the same.
      if (has_names(contents_[next]) && !std::isnan(value)) {
        value = class_number(next, fmt::format("{}", value), line);
      }
    }
    is_named_[next] = false;
    field->values.push_back(value);
    ++next;
  }
  if (data_.normals) {
    const auto normal = values.subspan(next, 3);
    const bool known = std::ranges::all_of(normal, [](double x) { return std::isfinite(x); });
    for (const double x : normal) data_.normals->values.push_back(known ? x : 0);
  }
  data_.lines.push_back(line);
}

InputError RowCollector::error(std::int64_t line, int column, std::string_view message) const {
  return InputError(fmt::format("{}, {} {}, {}: {}", file_.name(), data_.line_unit, line,
                                describe_column(schema_, column), message));
}

ColumnOrigin RowCollector::origin_of(int column) const {
  return {file_.name() + ", " + describe_column(schema_, column), data_.lines, data_.line_unit};
}

PointData RowCollector::finish(MPI_Comm comm) {
  data_.total_rows = global_sum(comm, static_cast<std::int64_t>(data_.lines.size()));
  if (data_.total_rows == 0) throw file_.error("it has no rows of data");
  log_info(fmt::format("read {} rows from {}: {}", data_.total_rows, file_.name(),
                       describe_selection(schema_, selection_)));
  int next = 0;
  for (; next < data_.points.columns; ++next) {
    warn_of_missing_codes(comm, data_.points, next, true, origin_of(columns_[next]),
                          "remove those rows");
  }
  for (std::size_t f = 0; f < data_.fields.size(); ++f) {
    std::optional<Vectors>& field = data_.fields[f];
    if (!field) continue;
    const bool are_classes = contents_[next] == FieldContent::classes;
    if (has_names(contents_[next])) data_.classes[f] = classes_[next].unite(comm, *field);
    if (are_classes && data_.classes[f].size() > max_classes) {
      throw file_.error(describe_column(schema_, columns_[next]) + ": " + too_many_classes());
    }
    const ColumnOrigin origin = origin_of(columns_[next++]);
    if (data_.classes[f].empty()) {
      warn_of_missing_codes(comm, *field, 0, false, origin, "list it under `missing`");
    } else if (are_classes) {
      warn_of_similar_classes(comm, *field, data_.classes[f], origin);
    }
  }
  if (data_.normals) {
    const bool any = std::ranges::any_of(data_.normals->values, [](double x) { return x != 0; });
    if (!on_any_rank(comm, any)) data_.normals.reset();
  }
  return std::move(data_);
}

}  // namespace samplet::detail::input
