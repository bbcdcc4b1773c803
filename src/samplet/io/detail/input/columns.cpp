#include "samplet/io/detail/input/columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

/// Each string lists the usual spellings of one name.
constexpr std::array<std::string_view, 3> cartesian_names{
    "x easting xlocation xcoord", "y northing ylocation ycoord", "z zlocation zcoord"};
constexpr std::array<std::string_view, 2> geographic_names{"lon long lng longitude",
                                                           "lat latitude"};
constexpr std::array<std::string_view, 3> normal_names{"nx normal_x", "ny normal_y", "nz normal_z"};
constexpr std::string_view last_axis_names = "t w";
constexpr std::string_view label_names = "id index row";

bool is_one_of(std::string_view name, std::string_view spellings) {
  const std::wstring folded = case_folded(name);
  while (!spellings.empty()) {
    if (folded == case_folded(take_word(spellings))) return true;
  }
  return false;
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

  std::vector<int> default_coordinates(const std::vector<int>& fields) const {
    std::vector<int> axes = named_axes();
    if (axes.empty() && schema_.starts_with_xyz) {
      for (int column = 0; column < std::min(count_, 3); ++column) axes.push_back(column);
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
    std::vector<int> columns = named(normal_names);
    return columns.size() == 3 ? columns : std::vector<int>{};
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

  /// Returns the columns with these names, stopping at the first that is absent.
  std::vector<int> named(std::span<const std::string_view> names) const {
    std::vector<int> columns;
    for (std::string_view spellings : names) {
      const auto found = where([&](auto& c) { return is_one_of(c.short_name, spellings); });
      const auto column = at_most_one(found, take_word(spellings));
      if (!column) break;
      columns.push_back(*column);
    }
    return columns;
  }

  std::vector<int> named_axes() const {
    std::vector<int> cartesian = named(cartesian_names);
    const std::vector<int> geographic = named(geographic_names);
    if (cartesian.size() >= 2 && geographic.size() == 2) {
      throw file_.error(fmt::format("it has both x, y and lon, lat: set `columns`; {}", listing()));
    }
    if (cartesian.size() >= 2) return cartesian;
    return geographic.size() == 2 ? geographic : std::vector<int>{};
  }

  /// Returns all columns except the taken ones, row labels and empty padding.
  std::vector<int> data_columns(const std::vector<int>& taken) const {
    std::vector<int> columns = where([&](const ColumnInfo& c) {
      if (!c.name.empty()) return !is_one_of(c.name, label_names);
      return c.content != ColumnInfo::Content::nothing;
    });
    const bool labelled = has_names_ && schema_.columns.front().name.empty();
    std::erase_if(columns, [&](int c) { return contains(taken, c) || (labelled && c == 0); });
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
    selection.coordinates = selector.default_coordinates(selection.all());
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

bool is_axis_name(std::string_view name) {
  const auto spells = [&](std::string_view spellings) { return is_one_of(name, spellings); };
  return std::ranges::any_of(cartesian_names, spells) ||
         std::ranges::any_of(geographic_names, spells);
}

bool are_geographic_names(const std::vector<std::string>& names) {
  return names.size() >= 2 &&
         std::ranges::all_of(geographic_names, [&](std::string_view spellings) {
           return is_one_of(names[0], spellings) || is_one_of(names[1], spellings);
         });
}

std::string describe_column(const Schema& schema, int column) {
  const std::string& name = schema.columns[column].short_name;
  if (name.empty()) return fmt::format("column {}", column + 1);
  const std::string shown = excerpt(name);
  return fmt::format("column {} ({})", column + 1, shown.substr(1, shown.size() - 2));
}

}  // namespace samplet::detail::input
