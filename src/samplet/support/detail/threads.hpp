#pragma once

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>

#include "samplet/support/cancellation.hpp"

namespace samplet::detail {

/// Calls body(i) for i in [0, count) on the rank's threads, handing out `chunk` indices at a time.
/// The first exception ends the loop and is rethrown here. BLAS runs serially inside.
template <class Body>
void parallel_for(std::int64_t count, const Body& body, std::int64_t chunk = 1) {
  std::exception_ptr failure;
  std::atomic<bool> failed{false};
#pragma omp parallel for schedule(dynamic, chunk)
  for (std::int64_t i = 0; i < count; ++i) {
    if (failed.load(std::memory_order_relaxed)) continue;
    try {
      Cancellation::check();
      body(i);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

/// Calls body(first, last) for ranges that cover [0, count), for simple work on a long array. A
/// range of doubles spans a huge page, so that threads seldom fault in the same one.
template <class Body>
void for_each_range(std::int64_t count, const Body& body) {
  constexpr std::int64_t length = 1 << 18;
  parallel_for((count + length - 1) / length,
               [&](std::int64_t i) { body(i * length, std::min(count, (i + 1) * length)); });
}

inline int thread_count() { return omp_get_max_threads(); }
inline int thread_index() { return omp_get_thread_num(); }

}  // namespace samplet::detail
