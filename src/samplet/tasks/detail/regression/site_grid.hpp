#pragma once

// A regular grid of prediction sites, from its keys to /grid.

#include <cstdint>
#include <vector>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/io/detail/output/result_file.hpp"
#include "samplet/io/detail/output/xdmf.hpp"
#include "samplet/models/gaussian_process.hpp"
#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// All three are x first. Sites are numbered with x running fastest.
struct SiteGrid {
  std::vector<std::int64_t> shape;
  std::vector<double> origin;
  std::vector<double> spacing;

  std::int64_t count() const;
};

/// Checks the keys shape, lower and upper of a grid's map. Call it while parsing.
void parse_grid(const Config& map);

/// The grid of that map, once the points are known. Its first and last sites on each axis are lower
/// and upper, which default to `box` and are then recorded.
SiteGrid make_grid(const Config& map, const Box& box, int dimension);

/// Local. This rank's even share of the sites, in order. GaussianProcess::predict takes them all at
/// once and works through them in batches.
Points grid_sites(MPI_Comm comm, const SiteGrid& grid);

/// Collective. /grid/mean, /grid/std if the prediction has deviations, the attributes origin and
/// spacing, and the entry in `xdmf`. The ranks may share the sites in any way that keeps the order.
void write_grid(ResultFile& result, Xdmf& xdmf, const SiteGrid& grid, const Prediction& prediction);

}  // namespace samplet::detail
