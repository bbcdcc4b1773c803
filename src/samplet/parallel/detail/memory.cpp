#include "samplet/parallel/detail/memory.hpp"

#include <fmt/core.h>

#include <array>

namespace samplet::detail {

std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available) {
  return fmt::format(
      "{} needs about {} of memory per rank, but {} is available, given {}; use more nodes or a "
      "smaller case",
      what, format_bytes(bytes_per_rank), format_bytes(available.bytes_per_rank), available.limit);
}

std::string format_bytes(double bytes) {
  const std::array units{"B", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  // From 999.5 on, three digits would round to 1000.
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace samplet::detail
