#pragma once

// Ragged arrays (CF 9.3) and compression by gathering (CF 8.2). In both, a step along one dimension
// stands for steps along others, such as an observation for its station.

#include <cstdint>
#include <span>
#include <vector>

#include "samplet/io/detail/input/netcdf_file.hpp"

namespace samplet::detail::input {

struct DimensionLink {
  enum class Kind {
    counts,   ///< The variable has the number of steps of `from` for each step of `to`.
    indices,  ///< It has the step of `to` for each step of `from`.
    gathered  ///< It has the number of a cell of `to`, with the last dimension running fastest.
  };
  Kind kind;
  int variable;
  int from;
  std::vector<int> to;
};

/// Throws InputError for a link to a dimension that the file lacks.
std::vector<DimensionLink> find_links(const File& file, const NetcdfFile& netcdf);

/// Returns the links that lead on from these dimensions, each after the one that leads to it.
std::vector<DimensionLink> links_from(const std::vector<DimensionLink>& links,
                                      std::vector<int> dimensions);

inline constexpr std::int64_t unused_step = -1;

/// Returns, for each dimension of `to`, its steps at these steps of `from`. Where the file has only
/// reserved room, they are `unused_step`. Throws InputError for a count or an index out of range.
std::vector<std::vector<std::int64_t>> follow_link(const File& file, const NetcdfFile& netcdf,
                                                   const DimensionLink& link,
                                                   std::span<const std::int64_t> steps);

/// Returns the first of the steps that are used, and the length of their range.
std::pair<std::size_t, std::size_t> used_range(std::span<const std::int64_t> steps);

}  // namespace samplet::detail::input
