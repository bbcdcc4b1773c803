#include "samplet/io/detail/input/netcdf_links.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

using Kind = DimensionLink::Kind;
using Steps = std::vector<std::int64_t>;

/// A name refers to the dimension in the variable's own group, or else in the nearest above it.
int dimension_named(const File& file, const NetcdfFile& netcdf, const NetcdfVariable& variable,
                    std::string_view name) {
  const auto& dimensions = netcdf.dimensions();
  if (name.starts_with('/')) name.remove_prefix(1);
  for (std::string group = variable.name;; group.pop_back()) {
    group.resize(group.rfind('/') + 1);
    const auto found =
        std::ranges::find(dimensions, group + std::string(name), &NetcdfDimension::name);
    if (found != dimensions.end()) return static_cast<int>(found - dimensions.begin());
    if (group.empty()) break;
  }
  throw file.error(fmt::format("{} refers to the dimension {}, which the file lacks",
                               excerpt(variable.name), excerpt(name)));
}

/// A missing number becomes `unused_step`, and the others must lie below `limit`.
Steps read_integers(const File& file, const NetcdfFile& netcdf, const NetcdfVariable& variable,
                    std::size_t first, std::size_t count, double limit) {
  const Packing packing = netcdf.packing(variable);
  Steps numbers;
  for (const double stored : netcdf.read(variable, std::array{first}, std::array{count})) {
    const double x = packing.unpack(stored);
    if (x < 0 || x >= limit || x > std::floor(x)) {
      throw file.error(fmt::format("{} holds {}, but must have whole numbers from 0 to {}",
                                   excerpt(variable.name), x, limit - 1));
    }
    numbers.push_back(std::isnan(x) ? unused_step : static_cast<std::int64_t>(x));
  }
  return numbers;
}

/// Returns the instance that each of the samples [first, first + count) belongs to.
Steps instances_by_counts(const File& file, const NetcdfFile& netcdf, const DimensionLink& link,
                          std::int64_t first, std::int64_t count) {
  constexpr std::size_t counts_at_once = 1 << 20;
  const NetcdfVariable& variable = netcdf.variables()[link.variable];
  const std::size_t instances = netcdf.dimensions()[link.to[0]].length;
  const auto& [name, samples] = netcdf.dimensions()[link.from];
  Steps found(count, unused_step);
  std::int64_t end = 0;
  for (std::size_t next = 0; next < instances;) {
    for (const std::int64_t size :
         read_integers(file, netcdf, variable, next, std::min(counts_at_once, instances - next),
                       static_cast<double>(samples) + 1)) {
      const std::int64_t begin = std::exchange(end, end + std::max<std::int64_t>(size, 0));
      for (auto i = std::max(begin, first); i < std::min(end, first + count); ++i)
        found[i - first] = static_cast<std::int64_t>(next);
      ++next;
    }
  }
  if (std::cmp_less_equal(end, samples)) return found;
  throw file.error(fmt::format("the counts in {} add up to {}, but {} has {} steps",
                               excerpt(variable.name), end, excerpt(name), samples));
}

}  // namespace

std::vector<DimensionLink> find_links(const File& file, const NetcdfFile& netcdf) {
  std::vector<DimensionLink> links;
  for (int v = 0; v < std::ssize(netcdf.variables()); ++v) {
    const NetcdfVariable& variable = netcdf.variables()[v];
    if (!variable.type || variable.dimensions.size() != 1) continue;
    const int own = variable.dimensions[0];
    for (const auto& [kind, attribute] : {std::pair(Kind::counts, "sample_dimension"),
                                          {Kind::indices, "instance_dimension"},
                                          {Kind::gathered, "compress"}}) {
      const std::string names = netcdf.text(variable, attribute);
      std::vector<int> named;
      for (std::string_view rest = names; !rest.empty();)
        named.push_back(dimension_named(file, netcdf, variable, take_word(rest)));
      if (named.empty()) continue;
      links.push_back(kind == Kind::counts ? DimensionLink{kind, v, named[0], {own}}
                                           : DimensionLink{kind, v, own, named});
    }
  }
  return links;
}

std::vector<DimensionLink> links_from(const std::vector<DimensionLink>& links,
                                      std::vector<int> dimensions) {
  const auto is_reached = [&](int d) { return std::ranges::count(dimensions, d) > 0; };
  std::vector<DimensionLink> found;
  for (std::size_t k = 0; k < dimensions.size(); ++k) {
    for (const DimensionLink& link : links) {
      if (link.from != dimensions[k] || std::ranges::any_of(link.to, is_reached)) continue;
      found.push_back(link);
      dimensions.insert(dimensions.end(), link.to.begin(), link.to.end());
    }
  }
  return found;
}

std::pair<std::size_t, std::size_t> used_range(std::span<const std::int64_t> steps) {
  std::int64_t first = std::numeric_limits<std::int64_t>::max();
  std::int64_t last = unused_step;
  for (const std::int64_t step : steps) {
    if (step != unused_step) first = std::min(first, step);
    last = std::max(last, step);
  }
  if (last == unused_step) return {0, 0};
  return {first, last + 1 - first};
}

std::vector<Steps> follow_link(const File& file, const NetcdfFile& netcdf,
                               const DimensionLink& link, std::span<const std::int64_t> steps) {
  const auto [first, count] = used_range(steps);
  double cells = 1;
  for (const int d : link.to) cells *= static_cast<double>(netcdf.dimensions()[d].length);
  // Beyond this, a number has no exact value as a double.
  cells = std::min(cells, 0x1p53);
  const Steps targets =
      link.kind == Kind::counts
          ? instances_by_counts(file, netcdf, link, static_cast<std::int64_t>(first),
                                static_cast<std::int64_t>(count))
          : read_integers(file, netcdf, netcdf.variables()[link.variable], first, count, cells);
  std::vector<Steps> found(link.to.size(), Steps(steps.size(), unused_step));
  for (std::size_t i = 0; i < steps.size(); ++i) {
    std::int64_t cell = steps[i] == unused_step ? unused_step : targets[steps[i] - first];
    for (std::size_t k = link.to.size(); cell != unused_step && k-- > 0;) {
      const auto length = static_cast<std::int64_t>(netcdf.dimensions()[link.to[k]].length);
      found[k][i] = cell % length;
      cell /= length;
    }
  }
  return found;
}

}  // namespace samplet::detail::input
