#include "samplet/tasks/detail/regression/site_grid.hpp"

#include <fmt/core.h>

#include <cmath>

#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {
namespace {

constexpr double most_sites = 1e15;

std::vector<double> corner(const Config& map, const std::string& key,
                           const std::array<double, max_dimension>& fallback, int dimension) {
  return map.get(key, std::vector<double>(fallback.begin(), fallback.begin() + dimension));
}

}  // namespace

std::int64_t SiteGrid::count() const {
  std::int64_t sites = 1;
  for (const std::int64_t length : shape) sites *= length;
  return sites;
}

void parse_grid(const Config& map) {
  const bool has_corner[] = {map.has("lower"), map.has("upper")};
  const auto shape = map.get<std::vector<std::int64_t>>("shape");
  double sites = 1;
  for (const std::int64_t length : shape) {
    if (length < 1) map.at("shape").fail("every axis needs at least 1 site");
    sites *= static_cast<double>(length);
  }
  if (shape.empty() || shape.size() > max_dimension) map.at("shape").fail("expected 1 to 4 axes");
  if (sites > most_sites) map.at("shape").fail(fmt::format("{:.3g} sites are too many", sites));
  for (const int side : {0, 1}) {
    const char* key = side == 0 ? "lower" : "upper";
    if (has_corner[side] && map.get<std::vector<double>>(key).size() != shape.size()) {
      map.at(key).fail(fmt::format("expected {} numbers, as in shape", shape.size()));
    }
  }
}

SiteGrid make_grid(const Config& map, const Box& box, int dimension) {
  SiteGrid grid{map.get<std::vector<std::int64_t>>("shape"), {}, {}};
  if (std::ssize(grid.shape) != dimension) {
    map.at("shape").fail(
        fmt::format("the grid has {} axes, but the points have {}", grid.shape.size(), dimension));
  }
  grid.origin = corner(map, "lower", box.lower, dimension);
  const std::vector<double> upper = corner(map, "upper", box.upper, dimension);
  for (int axis = 0; axis < dimension; ++axis) {
    const double side = upper[axis] - grid.origin[axis];
    const auto steps = static_cast<double>(grid.shape[axis] - 1);
    if (!std::isfinite(side) || side < 0 || (side == 0 && steps > 0)) {
      map.fail(fmt::format("on axis {}, upper ({}) must be above lower ({})", axis + 1, upper[axis],
                           grid.origin[axis]));
    }
    grid.spacing.push_back(steps > 0 ? side / steps : 1);
  }
  return grid;
}

Points grid_sites(MPI_Comm comm, const SiteGrid& grid) {
  const std::int64_t first = even_split(grid.count(), size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(grid.count(), size_of(comm), rank_of(comm) + 1);
  Points sites(last - first, static_cast<int>(grid.shape.size()));
  for (std::int64_t i = first; i < last; ++i) {
    std::int64_t rest = i;
    for (int axis = 0; axis < sites.columns; ++axis) {
      const auto step = static_cast<double>(rest % grid.shape[axis]);
      sites(i - first, axis) = grid.origin[axis] + step * grid.spacing[axis];
      rest /= grid.shape[axis];
    }
  }
  return sites;
}

void write_grid(ResultFile& result, Xdmf& xdmf, const SiteGrid& grid,
                const Prediction& prediction) {
  const Shape shape(grid.shape.rbegin(), grid.shape.rend());
  std::vector<XdmfField> fields{{"mean", "/grid/mean"}};
  result.write("/grid/mean", prediction.mean.values, shape);
  if (prediction.deviation.columns > 0) {
    result.write("/grid/std", prediction.deviation.values, shape);
    fields.push_back({"std", "/grid/std"});
  }
  result.set_attribute("/grid", "origin", grid.origin);
  result.set_attribute("/grid", "spacing", grid.spacing);
  if (shape.size() <= 3) xdmf.add_grid("grid", grid.shape, grid.origin, grid.spacing, fields);
}

}  // namespace samplet::detail
