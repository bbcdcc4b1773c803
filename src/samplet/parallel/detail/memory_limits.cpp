#include "samplet/parallel/detail/memory_limits.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <optional>

namespace samplet::detail {
namespace {

namespace fs = std::filesystem;

constexpr double unlimited = std::numeric_limits<double>::infinity();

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

}  // namespace

double node_memory_left() {
  return 1024 * number_in("/proc/meminfo", "MemAvailable:").value_or(unlimited);
}

double address_space_left() {
  return std::min(left_in_process(RLIMIT_AS, "VmSize:"), left_in_process(RLIMIT_DATA, "VmData:"));
}

ControlGroupMemory control_group_memory(const fs::path& membership, const fs::path& mount) {
  ControlGroupMemory tightest{unlimited, ""};
  std::ifstream file(membership);
  for (std::string line; std::getline(file, line);) {
    // A line reads "0::/path" in version 2, and "4:memory:/path" in version 1.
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

}  // namespace samplet::detail
