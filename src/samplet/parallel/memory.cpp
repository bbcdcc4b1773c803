#include "samplet/parallel/memory.hpp"

#include <array>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/parallel/detail/memory_limits.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

AvailableMemory available_memory(MPI_Comm comm) {
  return collectively(comm, [&] {
    const ControlGroupMemory group = control_group_memory("/proc/self/cgroup", "/sys/fs/cgroup");
    const auto ranks_sharing = [&](const std::string& name) {
      return static_cast<double>(ranks_on_node(comm, name).size());
    };
    std::array<double, 3> left{node_memory_left() / ranks_sharing(""),
                               group.bytes_left / ranks_sharing(group.folder),
                               address_space_left()};
    all_reduce(comm, std::span(left), MPI_MIN);
    const std::array names{"the node's free memory", "the control group's limit",
                           address_space_limit};
    const auto least = std::ranges::min_element(left);
    return AvailableMemory{std::max(*least, 0.0), names[least - left.begin()]};
  });
}

void require_memory(MPI_Comm comm, double bytes_per_rank, const std::string& what) {
  collectively(comm, [&] {
    const AvailableMemory available = available_memory(comm);
    if (bytes_per_rank <= available.bytes_per_rank) return;
    throw ResourceError(describe_shortage(what, bytes_per_rank, available));
  });
}

}  // namespace samplet
