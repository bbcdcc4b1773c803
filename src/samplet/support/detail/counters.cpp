#include "samplet/support/detail/counters.hpp"

#include <sys/resource.h>

namespace samplet::detail {

Counters& counters() {
  static Counters totals;
  return totals;
}

std::int64_t peak_memory_bytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return std::int64_t{usage.ru_maxrss} * 1024;
}

}  // namespace samplet::detail
