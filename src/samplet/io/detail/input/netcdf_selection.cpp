#include "samplet/io/detail/input/netcdf_selection.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

using Places = std::vector<int>;

bool contains(const Places& places, int place) { return std::ranges::count(places, place) > 0; }

class VariableSelector {
 public:
  VariableSelector(const File& file, const NetcdfFile& netcdf, const ReadRequest& request)
      : file_(file),
        netcdf_(netcdf),
        variables_(netcdf.variables()),
        request_(request),
        links_(find_links(file, netcdf)),
        steps_(netcdf.dimensions().size()) {
    for (const NetcdfDimension& dimension : netcdf.dimensions())
      is_fixed_.push_back(dimension.length == 1);
    for (const auto& [name, step] : request.file.select) fix(name, step);
    for (const NetcdfVariable& variable : variables_) {
      roles_.push_back(variable.type ? netcdf.role(variable) : AxisRole::none);
      schema_.columns.push_back(
          {variable.name, variable.name.substr(variable.name.rfind('/') + 1),
           variable.type ? ColumnInfo::Content::numbers : ColumnInfo::Content::text,
           netcdf.text(variable, "units")});
    }
  }

  NetcdfSelection select(bool whole_grid) {
    for (const Column& column : request_.coordinates ? request_.columns : std::vector<Column>()) {
      coordinates_.push_back(find(column, true).value_or(0));
    }
    for (const Field& field : request_.fields) {
      fields_.push_back(field.column ? find(*field.column, field.required)
                                     : only_data(field.required));
    }
    // The first field that varies is the one whose cells become the points.
    const auto leader =
        std::ranges::find_if(fields_, [&](auto f) { return f && !varying(*f).empty(); });
    std::optional<int> main = leader == fields_.end() ? std::nullopt : *leader;
    if (request_.fields.empty() && coordinates_.empty()) main = only_data(false);
    if (request_.coordinates && coordinates_.empty()) detect_coordinates(main, whole_grid);
    if (whole_grid) main.reset();
    const Places domain = main ? domain_of(*main) : spanned(whole_grid);
    check_domain(domain);
    NetcdfSelection selection{schema_,   request_,
                              domain,    steps_,
                              main,      links_from(links_, domain),
                              is_fixed_, ignored_axis(domain)};
    selection.request.columns.clear();
    for (const int variable : coordinates_) selection.request.columns.emplace_back(variable + 1);
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      selection.request.fields[f].column =
          fields_[f].value_or(static_cast<int>(variables_.size())) + 1;
    }
    return selection;
  }

 private:
  template <class Test>
  Places where(const Test& test) const {
    Places found;
    for (int v = 0; v < std::ssize(variables_); ++v) {
      if (test(v)) found.push_back(v);
    }
    return found;
  }

  void fix(const std::string& name, std::int64_t step) {
    const auto& dimensions = netcdf_.dimensions();
    const auto found = std::ranges::find(dimensions, name, &NetcdfDimension::name);
    if (found == dimensions.end())
      throw file_.error(
          fmt::format("`select` names {}, which is no dimension of it", excerpt(name)));
    if (step < 1 || static_cast<std::size_t>(step) > found->length) {
      throw file_.error(
          fmt::format("`select` must give {} a step from 1 to {}", excerpt(name), found->length));
    }
    is_fixed_[found - dimensions.begin()] = true;
    steps_[found - dimensions.begin()] = step - 1;
  }

  Places varying(int variable) const {
    Places dimensions = variables_[variable].dimensions;
    std::erase_if(dimensions, [&](int d) { return is_fixed_[d]; });
    return dimensions;
  }

  Places with_linked(Places domain) const {
    for (const DimensionLink& link : links_from(links_, domain))
      domain.insert(domain.end(), link.to.begin(), link.to.end());
    return domain;
  }

  bool lies_in(int variable, const Places& domain) const {
    const Places reached = with_linked(domain);
    return std::ranges::all_of(varying(variable), [&](int d) { return contains(reached, d); });
  }

  bool is_link(int variable) const {
    return std::ranges::count(links_, variable, &DimensionLink::variable) > 0;
  }

  bool is_axis(int variable) const {
    const NetcdfVariable& v = variables_[variable];
    return v.type && v.dimensions.size() == 1 &&
           netcdf_.dimensions()[v.dimensions[0]].name == v.name;
  }

  bool is_listed(int variable, int owner, const char* attribute) const {
    return is_one_of(schema_.columns[variable].short_name,
                     netcdf_.text(variables_[owner], attribute));
  }

  std::string listing() const {
    std::string text = "its variables are";
    constexpr std::size_t most_shown = 24;
    for (std::size_t v = 0; v < std::min(variables_.size(), most_shown); ++v) {
      text += (v == 0 ? " " : ", ") + excerpt(variables_[v].name);
    }
    return variables_.size() > most_shown ? text + " and more" : text;
  }

  std::optional<int> find(const Column& column, bool required) const {
    const auto* given = std::get_if<std::string>(&column);
    if (given == nullptr && !required) return std::nullopt;
    if (given == nullptr)
      throw file_.error("give NetCDF variables by name, not by number; " + listing());
    const std::string name = given->starts_with('/') ? given->substr(1) : *given;
    const std::optional<int> found = find_column(file_, schema_, name, required);
    if (found && !variables_[*found].type)
      throw file_.error(excerpt(name) + " does not hold numbers");
    return found;
  }

  std::optional<int> only_data(bool required) const {
    Places data = where([&](int v) {
      return variables_[v].type && !varying(v).empty() && !is_axis(v) &&
             roles_[v] == AxisRole::none && !contains(coordinates_, v) &&
             (request_.fields.empty() || !is_link(v));
    });
    for (int owner = 0; owner < std::ssize(variables_); ++owner) {
      for (const char* attribute : {"bounds", "coordinates"}) {
        std::erase_if(data, [&](int v) { return is_listed(v, owner, attribute); });
      }
    }
    if (data.size() == 1) return data[0];
    if (required)
      throw file_.error("cannot tell which variable holds the values: name it; " + listing());
    return std::nullopt;
  }

  /// Of several variables with one role, an axis or one that `main` lists is meant.
  std::optional<int> with_role(AxisRole role, std::optional<int> main) const {
    Places found = where([&](int v) {
      return roles_[v] == role && !varying(v).empty() && std::ranges::count(fields_, v) == 0 &&
             (!main || lies_in(v, domain_of(*main)));
    });
    Places meant = found;
    std::erase_if(
        meant, [&](int v) { return !is_axis(v) && !(main && is_listed(v, *main, "coordinates")); });
    if (!meant.empty()) found = meant;
    if (found.size() > 1) {
      throw file_.error(fmt::format("both {} and {} may be a coordinate: set `columns`",
                                    excerpt(variables_[found[0]].name),
                                    excerpt(variables_[found[1]].name)));
    }
    return found.empty() ? std::nullopt : std::optional(found[0]);
  }

  Places pair_with_roles(AxisRole first, AxisRole second, std::optional<int> main) const {
    const auto a = with_role(first, main);
    const auto b = with_role(second, main);
    return a && b ? Places{*a, *b} : Places{};
  }

  void detect_coordinates(std::optional<int> main, bool whole_grid) {
    const Places geographic = pair_with_roles(AxisRole::longitude, AxisRole::latitude, main);
    coordinates_ = geographic;
    if (request_.geographic && !geographic.empty()) return;
    const Places cartesian = pair_with_roles(AxisRole::x, AxisRole::y, main);
    if (cartesian.empty() && geographic.empty()) return take_all_axes(main);
    if (cartesian.empty()) return;
    if (!geographic.empty() && !whole_grid) {
      throw file_.error(fmt::format(
          "it has both {}, {} and {}, {}: set `columns`", excerpt(variables_[cartesian[0]].name),
          excerpt(variables_[cartesian[1]].name), excerpt(variables_[geographic[0]].name),
          excerpt(variables_[geographic[1]].name)));
    }
    coordinates_ = cartesian;
    // GMT calls the values of any grid z.
    if (const auto z = with_role(AxisRole::z, main); z && (!whole_grid || varying(*z).size() == 1))
      return coordinates_.push_back(*z);
    if (const auto z = with_role(AxisRole::height, main); z && is_axis(*z))
      coordinates_.push_back(*z);
  }

  void take_all_axes(std::optional<int> main) {
    coordinates_ = where([&](int v) {
      return is_axis(v) && !varying(v).empty() && std::ranges::count(fields_, v) == 0 && main &&
             lies_in(v, domain_of(*main)) && !is_link(v);
    });
    const Places domain = main ? with_linked(domain_of(*main)) : Places();
    std::ranges::sort(coordinates_, std::greater<>(), [&](int v) {
      return std::ranges::find(domain, varying(v)[0]) - domain.begin();
    });
    if (coordinates_.empty() || coordinates_.size() > max_dimension) {
      throw file_.error("cannot tell which 1 to 4 variables are the coordinates: set `columns`; " +
                        listing());
    }
  }

  Places domain_of(int main) const {
    Places domain = varying(main);
    Places sorted = domain;
    std::ranges::sort(sorted);
    if (std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end()) {
      throw file_.error(excerpt(variables_[main].name) + " has one dimension twice");
    }
    return domain;
  }

  /// Returns the dimensions of the coordinates, with that of the first running fastest.
  Places spanned(bool whole_grid) const {
    Places domain;
    for (auto variable = coordinates_.rbegin(); variable != coordinates_.rend(); ++variable) {
      const Places own = domain_of(*variable);
      if (whole_grid && (own.size() != 1 || contains(domain, own[0]))) {
        throw file_.error(fmt::format(
            "{} is not an axis of a grid; give the file as a list of sites, or set `columns`",
            excerpt(variables_[*variable].name)));
      }
      for (const int d : own) {
        if (!contains(domain, d)) domain.push_back(d);
      }
    }
    // An observation's time and its station's place do not span a grid.
    for (const int from : whole_grid ? Places() : domain) {
      if (!contains(domain, from)) continue;
      const Places reached = with_linked({from});
      std::erase_if(domain, [&](int d) { return d != from && contains(reached, d); });
    }
    return domain;
  }

  [[noreturn]] void refuse_dimension(int variable, int dimension, const char* remedy) const {
    const auto& [name, length] = netcdf_.dimensions()[dimension];
    throw file_.error(fmt::format(
        "{} also varies along {}, which has {} steps; {}pick one step with `select: {{{}: 1}}`",
        excerpt(variables_[variable].name), excerpt(name), length, remedy, name));
  }

  void check_domain(const Places& domain) {
    const Places reached = with_linked(domain);
    Places placed;
    const auto check = [&](int variable, bool places) {
      for (const int d : varying(variable)) {
        if (!contains(reached, d)) refuse_dimension(variable, d, "check `columns`, or ");
        if (places) placed.push_back(d);
      }
    };
    for (const int variable : coordinates_) check(variable, true);
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      std::optional<int>& field = fields_[f];
      if (field && !request_.fields[f].required && !lies_in(*field, domain)) field.reset();
      if (field) check(*field, request_.fields[f].content == FieldContent::times);
    }
    // Otherwise the values of several days or depths would pass for repeats at one site.
    for (const int d : request_.coordinates ? domain : Places()) {
      const std::optional<int> open = unplaced(d, links_from(links_, domain), placed);
      if (!open) continue;
      const Places owners = where(
          [&](int v) { return std::ranges::count(fields_, v) > 0 && contains(varying(v), d); });
      refuse_dimension(owners.empty() ? only_data(true).value_or(0) : owners[0], *open,
                       "name it under `time` or `columns`, or ");
    }
  }

  /// Returns the dimension, or one that it is linked to, unless the coordinates tell its steps
  /// apart.
  std::optional<int> unplaced(int dimension, const std::vector<DimensionLink>& links,
                              const Places& placed) const {
    if (is_fixed_[dimension] || contains(placed, dimension)) return std::nullopt;
    const auto link = std::ranges::find(links, dimension, &DimensionLink::from);
    if (link == links.end()) return dimension;
    for (const int target : link->to) {
      if (const auto open = unplaced(target, links, placed)) return open;
    }
    return std::nullopt;
  }

  std::optional<int> ignored_axis(const Places& domain) const {
    const auto is_read = [&](int v) {
      return contains(coordinates_, v) || std::ranges::count(fields_, v) > 0;
    };
    for (const DimensionLink& link : links_from(links_, domain)) {
      const Places axes = where(
          [&](int v) { return roles_[v] != AxisRole::none && varying(v) == Places{link.from}; });
      if (request_.coordinates && link.kind != DimensionLink::Kind::gathered && !axes.empty() &&
          std::ranges::none_of(axes, is_read))
        return axes[0];
    }
    return std::nullopt;
  }

  const File& file_;
  const NetcdfFile& netcdf_;
  const std::vector<NetcdfVariable>& variables_;
  const ReadRequest& request_;
  std::vector<DimensionLink> links_;
  std::vector<bool> is_fixed_;
  std::vector<std::size_t> steps_;
  std::vector<AxisRole> roles_;
  Schema schema_;
  Places coordinates_;
  std::vector<std::optional<int>> fields_;
};

}  // namespace

NetcdfSelection select_variables(const File& file, const NetcdfFile& netcdf,
                                 const ReadRequest& request, bool whole_grid) {
  return VariableSelector(file, netcdf, request).select(whole_grid);
}

}  // namespace samplet::detail::input
