#include "samplet/parallel/detail/memory.hpp"

#include <fmt/core.h>
#include <sys/resource.h>

#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

// Weak, since not every build of OpenBLAS exports them.
extern "C" [[gnu::weak]] void* blas_memory_alloc(int position);
extern "C" [[gnu::weak]] void blas_memory_free(void* buffer);

namespace samplet::detail {
namespace {

namespace fs = std::filesystem;

constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr const char* address_space_limit = "the limit on address space";

/// The number after `label` in a file of labelled lines, or else the file's first word.
std::optional<double> number_in(const fs::path& path, const std::string& label = "") {
  std::ifstream file(path);
  for (std::string word; !label.empty() && word != label && file >> word;) {
  }
  double value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

double left_in_process(int resource, const char* used_label) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur) -
         1024 * number_in("/proc/self/status", used_label).value_or(0);
}

double address_space_left() {
  return std::min(left_in_process(RLIMIT_AS, "VmSize:"), left_in_process(RLIMIT_DATA, "VmData:"));
}

/// The ranks on this node with the same `group`.
int ranks_sharing(MPI_Comm comm, const std::string& group) {
  std::array<char, MPI_MAX_PROCESSOR_NAME + 1> node{};
  int length = 0;
  check_mpi(MPI_Get_processor_name(node.data(), &length));
  const std::size_t mine = std::hash<std::string>()(node.data() + (":" + group));
  return static_cast<int>(std::ranges::count(all_gather(comm, mine), mine));
}

}  // namespace

ControlGroupMemory control_group_memory(const fs::path& membership, const fs::path& mount) {
  ControlGroupMemory tightest{unlimited, ""};
  std::ifstream file(membership);
  for (std::string line; std::getline(file, line);) {
    // "0::/path" in version 2, and "4:memory:/path" in version 1.
    const bool unified = line.starts_with("0::");
    const std::size_t slash = line.find(":/");
    if (slash == std::string::npos || (!unified && line.find("memory") > slash)) continue;
    // A parent's limit binds too. In a container, only the root of the mount may exist.
    for (fs::path group = line.substr(slash + 2);; group = group.parent_path()) {
      const fs::path folder = (unified ? mount : mount / "memory") / group;
      const auto limit = number_in(folder / (unified ? "memory.max" : "memory.limit_in_bytes"));
      // Cached files do not count, since the system drops them when memory is short.
      const auto used = number_in(folder / "memory.stat", unified ? "anon" : "total_rss");
      const double left = limit.value_or(unlimited) - used.value_or(0);
      if (left < tightest.bytes_left) tightest = {left, folder.string()};
      if (!group.has_relative_path()) break;
    }
  }
  return tightest;
}

AvailableMemory available_memory(MPI_Comm comm) {
  const ControlGroupMemory group = control_group_memory("/proc/self/cgroup", "/sys/fs/cgroup");
  const double on_node = 1024 * number_in("/proc/meminfo", "MemAvailable:").value_or(unlimited);
  std::array<double, 3> left{on_node / ranks_sharing(comm, ""),
                             group.bytes_left / ranks_sharing(comm, group.folder),
                             address_space_left()};
  all_reduce(comm, std::span(left), MPI_MIN);
  const std::array names{"the node's free memory", "the control group's limit",
                         address_space_limit};
  const auto least = std::ranges::min_element(left);
  return {std::max(*least, 0.0), names[least - left.begin()]};
}

std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available) {
  return fmt::format(
      "{} needs about {} of memory per rank, but {} is available, given {}; use more nodes or a "
      "smaller case",
      what, format_bytes(bytes_per_rank), format_bytes(available.bytes_per_rank), available.limit);
}

void require_memory(MPI_Comm comm, double bytes_per_rank, const std::string& what) {
  const AvailableMemory available = available_memory(comm);
  if (bytes_per_rank <= available.bytes_per_rank) return;
  throw ResourceError(describe_shortage(what, bytes_per_rank, available));
}

void claim_blas_buffers() {
  const double left = address_space_left();
  if (left == unlimited || blas_memory_alloc == nullptr || blas_memory_free == nullptr) return;
  const double needed = 145e6 * thread_count();  // a buffer of 128 MiB, and a stack
  if (needed > left) {
    throw ResourceError(describe_shortage("BLAS", needed, {left, address_space_limit}));
  }
  std::vector<void*> buffers(thread_count());
  for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
  for (void* buffer : buffers) blas_memory_free(buffer);  // They stay mapped.
}

std::string format_bytes(double bytes) {
  const std::array units{"B", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace samplet::detail
