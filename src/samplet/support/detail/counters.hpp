#pragma once

#include <atomic>
#include <cstdint>

namespace samplet::detail {

/// What this process has done since it started. Take differences to measure a phase.
struct Counters {
  std::atomic<std::int64_t> flops{0};
  std::atomic<std::int64_t> kernel_evaluations{0};
  std::atomic<std::int64_t> bytes_sent{0};
  std::atomic<std::int64_t> messages_sent{0};
};

Counters& counters();

/// The most memory that this process has had resident.
std::int64_t peak_memory_bytes();

}  // namespace samplet::detail
