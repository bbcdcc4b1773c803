#include "samplet/io/detail/input/columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

constexpr std::array<std::string_view, 3> normal_names{"nx normal_x", "ny normal_y", "nz normal_z"};
constexpr std::string_view last_axis_names = "t w";
constexpr std::array cartesian_roles{AxisRole::x, AxisRole::y, AxisRole::z};
constexpr std::array geographic_roles{AxisRole::longitude, AxisRole::latitude};

std::string listed(const Schema& schema, const std::vector<int>& columns) {
  constexpr std::size_t most_shown = 12;
  std::string text;
  for (std::size_t k = 0; k < std::min(columns.size(), most_shown); ++k) {
    const ColumnInfo& column = schema.columns[columns[k]];
    const std::string& name = column.short_name.empty() ? column.name : column.short_name;
    text += (k == 0 ? "" : ", ") +
            (name.empty() ? fmt::format("column {}", columns[k] + 1) : excerpt(name));
  }
  return columns.size() > most_shown
             ? fmt::format("{} and {} more", text, columns.size() - most_shown)
             : text;
}

bool contains(const std::vector<int>& columns, int column) {
  return std::ranges::find(columns, column) != columns.end();
}

class Selector {
 public:
  Selector(const File& file, const Schema& schema)
      : file_(file),
        schema_(schema),
        count_(static_cast<int>(schema.columns.size())),
        has_names_(std::ranges::any_of(schema.columns, [](auto& c) { return !c.name.empty(); })) {}

  std::optional<int> find(const Column& column, bool required) const {
    if (const int* number = std::get_if<int>(&column)) {
      if (*number >= 1 && *number <= count_) return *number - 1;
      if (!required && *number >= 1) return std::nullopt;
      throw file_.error(fmt::format("there is no column {}; {}", *number, listing()));
    }
    const std::string_view name = trimmed(std::get<std::string>(column));
    const std::wstring folded = case_folded(name);
    auto found = where([&](auto& c) { return c.name == name; });
    if (found.empty()) found = where([&](auto& c) { return case_folded(c.name) == folded; });
    if (found.empty()) found = where([&](auto& c) { return case_folded(c.short_name) == folded; });
    if (found.empty() && required) {
      throw file_.error(fmt::format("there is no column {}; {}", excerpt(name), listing()));
    }
    return at_most_one(found, name);
  }

  std::vector<int> default_coordinates(const ReadRequest& request,
                                       const std::vector<int>& fields) const {
    std::vector<int> axes = named_axes(request.geographic);
    const bool by_name = !axes.empty();
    if (by_name) add_height(axes, fields, request.fields.empty());
    if (!by_name && schema_.starts_with_xyz) {
      const int first = is_labelled() && count_ > 3 ? 1 : 0;
      for (int column = first; column < std::min(count_, first + 3); ++column)
        axes.push_back(column);
    }
    std::erase_if(axes, [&](int column) { return contains(fields, column); });
    const std::vector<int> rest = data_columns(fields);
    if (axes.empty()) {
      const bool has_text = std::ranges::any_of(
          rest, [&](int c) { return schema_.columns[c].content == ColumnInfo::Content::text; });
      if (!has_text) axes = rest;
    } else if (rest.size() == axes.size() + 1 && !contains(axes, rest.back()) &&
               is_one_of(schema_.columns[rest.back()].short_name, last_axis_names)) {
      axes.push_back(rest.back());
    }
    if (!by_name && schema_.starts_with_numbering && contains(axes, 0) &&
        rest.size() >= (schema_.starts_with_xyz ? 4 : 3)) {
      throw file_.error(
          fmt::format("{} counts the rows, so it may be a label or a coordinate: set `columns`; {}",
                      describe_column(schema_, 0), listing()));
    }
    if (axes.empty() || axes.size() > max_dimension) {
      throw file_.error(fmt::format(
          "cannot tell which 1 to 4 columns are the coordinates: set `columns`; {}", listing()));
    }
    return axes;
  }

  std::optional<int> only_numbers(const std::vector<int>& taken, bool required) const {
    std::vector<int> rest = data_columns(taken);
    if (rest.size() > 1) {
      std::erase_if(rest,
                    [&](int c) { return schema_.columns[c].content == ColumnInfo::Content::text; });
    }
    if (rest.size() == 1) return rest.front();
    if (rest.empty() && !required) return std::nullopt;
    throw file_.error(
        fmt::format("cannot tell which column holds the values: name the column; {}", listing()));
  }

  std::vector<int> normals() const {
    if (const auto first = schema_.first_normal) return {*first, *first + 1, *first + 2};
    std::vector<int> columns;
    for (std::string_view spellings : normal_names) {
      const auto found = where([&](auto& c) { return is_one_of(c.short_name, spellings); });
      const auto column = at_most_one(found, take_word(spellings));
      if (!column) return {};
      columns.push_back(*column);
    }
    return columns;
  }

 private:
  template <class Test>
  std::vector<int> where(const Test& test) const {
    std::vector<int> found;
    for (int column = 0; column < count_; ++column) {
      if (test(schema_.columns[column])) found.push_back(column);
    }
    return found;
  }

  std::optional<int> at_most_one(const std::vector<int>& found, std::string_view name) const {
    if (found.size() > 1) {
      throw file_.error(fmt::format("{} may mean {} or {}; give the columns by number",
                                    excerpt(name), describe_column(schema_, found[0]),
                                    describe_column(schema_, found[1])));
    }
    return found.empty() ? std::nullopt : std::optional(found.front());
  }

  /// Returns the columns with these roles, stopping at the first that is absent.
  std::vector<int> named(std::span<const AxisRole> roles,
                         AxisRole (*role_of)(std::string_view)) const {
    std::vector<int> columns;
    for (const AxisRole role : roles) {
      const auto found = where([&](auto& c) { return role_of(c.short_name) == role; });
      if (found.empty()) break;
      at_most_one(found, schema_.columns[found[0]].short_name);
      columns.push_back(found[0]);
    }
    return columns;
  }

  std::vector<int> named_axes(bool prefers_geographic) const {
    std::vector<int> geographic = named(geographic_roles, role_of_name);
    if (geographic.size() < 2) geographic.clear();
    if (prefers_geographic && !geographic.empty()) return geographic;
    std::vector<int> cartesian = named(cartesian_roles, role_of_name);
    if (cartesian.size() < 2) cartesian = named(cartesian_roles, role_of_affixed_name);
    if (cartesian.size() < 2) return geographic;
    if (geographic.empty()) return cartesian;
    throw file_.error(fmt::format("it has both {} and {}: set `columns`; {}",
                                  listed(schema_, cartesian), listed(schema_, geographic),
                                  listing()));
  }

  /// A height right after x and y belongs to a cloud of points. Beside measured values, it is as
  /// often a covariate of a map.
  void add_height(std::vector<int>& axes, const std::vector<int>& fields, bool is_cloud) const {
    const int next = axes.back() + 1;
    if (axes.size() != 2 || next >= count_ || contains(fields, next) || contains(axes, next) ||
        role_of_name(schema_.columns[axes[0]].short_name) == AxisRole::longitude ||
        role_of_name(schema_.columns[next].short_name) != AxisRole::height ||
        schema_.columns[next].content != ColumnInfo::Content::numbers) {
      return;
    }
    if (is_cloud) return axes.push_back(next);
    log_warning(fmt::format("{}: {} is not taken as a coordinate; set `columns` to settle that",
                            file_.name(), describe_column(schema_, next)));
  }

  bool is_labelled() const {
    return has_names_ &&
           (schema_.columns.front().name.empty() || is_label_name(schema_.columns.front().name));
  }

  /// Returns all columns except the taken ones, row labels and empty padding.
  std::vector<int> data_columns(const std::vector<int>& taken) const {
    std::vector<int> columns = where([&](const ColumnInfo& c) {
      if (!c.name.empty()) return !is_label_name(c.name);
      return c.content != ColumnInfo::Content::nothing;
    });
    std::erase_if(columns, [&](int c) { return contains(taken, c) || (is_labelled() && c == 0); });
    return columns;
  }

  std::string listing() const {
    if (!has_names_) return fmt::format("the file has {} without names", count_);
    constexpr int most_shown = 24;
    std::string text = "the columns are";
    for (int column = 0; column < std::min(count_, most_shown); ++column) {
      text += (column == 0 ? " " : ", ") + excerpt(schema_.columns[column].name);
    }
    return count_ > most_shown ? fmt::format("{} and {} more", text, count_ - most_shown) : text;
  }

  const File& file_;
  const Schema& schema_;
  int count_;
  bool has_names_;
};

}  // namespace

std::vector<int> Selection::all() const {
  std::vector<int> columns = coordinates;
  for (const auto& field : fields) {
    if (field) columns.push_back(*field);
  }
  columns.insert(columns.end(), normals.begin(), normals.end());
  return columns;
}

Selection select_columns(const File& file, const Schema& schema, const ReadRequest& request) {
  const Selector selector(file, schema);
  Selection selection;
  if (request.coordinates) {
    for (const Column& wanted : request.columns) {
      const int column = selector.find(wanted, true).value_or(0);
      if (contains(selection.coordinates, column)) {
        throw file.error(fmt::format("`columns` names {} twice", describe_column(schema, column)));
      }
      selection.coordinates.push_back(column);
    }
  }
  for (const Field& field : request.fields) {
    selection.fields.push_back(field.column ? selector.find(*field.column, field.required)
                                            : std::nullopt);
  }
  if (request.coordinates && request.columns.empty()) {
    selection.coordinates = selector.default_coordinates(request, selection.all());
  }
  for (std::size_t i = 0; i < request.fields.size(); ++i) {
    if (request.fields[i].column) continue;
    selection.fields[i] = selector.only_numbers(selection.all(), request.fields[i].required);
  }
  if (request.normals) {
    const std::vector<int> taken = selection.all();
    selection.normals = selector.normals();
    if (std::ranges::any_of(selection.normals, [&](int c) { return contains(taken, c); }) &&
        schema.first_normal) {
      selection.normals.clear();
    }
  }
  return selection;
}

std::optional<int> find_column(const File& file, const Schema& schema, const Column& column,
                               bool required) {
  return Selector(file, schema).find(column, required);
}

bool is_axis_name(std::string_view name) {
  const AxisRole role = role_of_name(name);
  return role != AxisRole::none && role != AxisRole::height && role != AxisRole::time;
}

std::string describe_selection(const Schema& schema, const Selection& selection) {
  std::vector<int> fields;
  for (const auto& field : selection.fields) {
    if (field) fields.push_back(*field);
  }
  std::vector<int> left;
  const std::vector<int> taken = selection.all();
  for (int column = 0; column < std::ssize(schema.columns); ++column) {
    const ColumnInfo& info = schema.columns[column];
    const bool is_padding = info.name.empty() && info.content == ColumnInfo::Content::nothing;
    if (!is_padding && !contains(taken, column)) left.push_back(column);
  }
  std::string text;
  const auto add = [&](const char* what, const std::vector<int>& columns) {
    if (!columns.empty())
      text += fmt::format("{}{} {}", text.empty() ? "" : "; ", what, listed(schema, columns));
  };
  add("coordinates", selection.coordinates);
  add("values", fields);
  add("normals", selection.normals);
  add("left out", left);
  return text;
}

std::string describe_column(const Schema& schema, int column) {
  const std::string& name = schema.columns[column].short_name;
  if (name.empty()) return fmt::format("column {}", column + 1);
  const std::string shown = excerpt(name);
  return fmt::format("column {} ({})", column + 1, shown.substr(1, shown.size() - 2));
}

}  // namespace samplet::detail::input
