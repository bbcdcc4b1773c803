// The zones over which a regression averages.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"

namespace samplet::detail {

void RegressionInput::complete_sites(MPI_Comm comm, const PredictKeys& predict) {
  const bool lonlat = model.geometry() == Geometry::lonlat;
  Points& sites = targets.points;
  if (grid && !predict.is_like_file) {
    sites = grid_nodes(comm, *grid);
    // Rounding must not carry the last row past the pole.
    for (std::int64_t i = 0; lonlat && i < sites.rows(); ++i)
      sites(i, 1) = std::min(sites(i, 1), 90.0);
    if (grid_time) sites = side_by_side(sites, Vectors(std::vector(sites.rows(), *grid_time)));
  }
  if (!predict.zones) return;
  if (predict.zones->polygons) {
    locate_sites(comm, *predict.zones->polygons);
  } else {
    const FurtherColumn& column = zone_columns_.front();
    zones.names = column.names;
    if (zones.names.empty()) throw InputError("no site has a zone, since that column is empty");
    for (std::int64_t i = 0; i < sites.rows(); ++i) {
      if (std::isnan(column.values(i))) continue;
      zones.rows.push_back(i);
      zones.zones.push_back(static_cast<std::int64_t>(column.values(i)));
    }
  }
  if (predict.zones->has_weights) {
    zones.weights = rows_at(zone_columns_.back().values, zones.rows);
  } else if (map) {
    zones.weights =
        rows_at(cell_sizes(*map, first_global_row(comm, sites.rows()), sites.rows()), zones.rows);
  }
}

void RegressionInput::locate_sites(MPI_Comm comm, const std::filesystem::path& file) {
  zones.names = polygons_.value().names();
  std::vector<int> is_used(zones.names.size());
  for (const auto& [row, zone] : polygons_->locate(sites_in_system(), crs_)) {
    zones.rows.push_back(row);
    zones.zones.push_back(zone);
    is_used[zone] = 1;
  }
  all_reduce(comm, std::span(is_used), MPI_MAX);
  const auto empty = std::ranges::count(is_used, 0);
  if (empty == std::ssize(is_used)) {
    throw InputError(fmt::format("{}: no site lies in any of its polygons{}", file.string(),
                                 crs_ ? ""
                                      : ". If they are in another system than the points, name "
                                        "that of the points under points.crs"));
  }
  if (empty > 0) {
    log_warning(fmt::format(
        "{}: no site lies in {} of its zones, such as '{}', so their results are NaN: take a finer "
        "or a wider grid",
        file.string(), empty, zones.names[std::ranges::find(is_used, 0) - is_used.begin()]));
  }
  if (!map) return;
  std::vector<std::int64_t>& inside = unmasked.emplace(zones.rows);
  inside.erase(std::unique(inside.begin(), inside.end()), inside.end());
}

}  // namespace samplet::detail
