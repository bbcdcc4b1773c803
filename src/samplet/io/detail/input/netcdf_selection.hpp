#pragma once

// Decides which variables of a NetCDF file a request refers to, and which cells become the points.

#include <vector>

#include "samplet/io/detail/input/columns.hpp"
#include "samplet/io/detail/input/netcdf_links.hpp"

namespace samplet::detail::input {

struct NetcdfSelection {
  /// It has a column for each variable of the file.
  Schema schema;
  /// This is the given request, with every column given by its number.
  ReadRequest request;
  /// The cells are all combinations of these dimensions, of which the last runs fastest.
  std::vector<int> dimensions;
  /// For each dimension of the file, the step to read unless it is one of those above.
  std::vector<std::size_t> fixed_steps;
  /// The variable whose cells become the points, if there is one. On a grid, a cell without its
  /// value is no point. In a list, that holds for one that also lacks all coordinates.
  std::optional<int> main;
  /// These lead from the cells' dimensions to those of a ragged or gathered array's coordinates.
  std::vector<DimensionLink> links;
  /// For each dimension of the file, whether only its fixed step is read.
  std::vector<bool> is_fixed;
  /// A time or a depth that varies within a station, but is not read.
  std::optional<int> ignored_axis;
};

/// With `whole_grid`, the cells are all nodes of the coordinates' axes, with the first running
/// fastest. Throws InputError, naming the key to set, where the choice is not clear.
NetcdfSelection select_variables(const File& file, const NetcdfFile& netcdf,
                                 const ReadRequest& request, bool whole_grid);

}  // namespace samplet::detail::input
