#include "samplet/parallel/detail/memory.hpp"
#include "samplet/parallel/detail/collective.hpp"

#include <fmt/format.h>

#include <array>

namespace samplet::detail {

std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available) {
  return fmt::format(
      "{} needs about {} of memory per rank, but {} is available, given {}; use more nodes or a "
      "smaller case",
      what, format_bytes(bytes_per_rank), format_bytes(available.bytes_per_rank), available.limit);
}

void require_memory_for_step(MPI_Comm comm, double local_bytes, const std::string& what) {
  // Reading the limits takes about as long as touching this much memory.
  constexpr double unchecked_bytes = 8e6;
  const double bytes = global_max(comm, local_bytes);
  if (bytes > unchecked_bytes) require_memory(comm, bytes, what);
}

std::string format_bytes(double bytes) {
  const std::array units{"B", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  // From 999.5 on, three digits would round to 1000.
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace samplet::detail
