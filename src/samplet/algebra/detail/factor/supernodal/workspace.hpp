#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// A thread-safe pool of uninitialised arrays, allocated first-fit from one reserve. There are
/// thousands of short-lived fronts, and faulting in new pages for each would cost as much as
/// assembling it.
class Workspace {
 public:
  /// Returns the array to the pool when it is destroyed, which must be before the workspace is.
  using Loan = std::unique_ptr<double, std::function<void(double*)>>;

  /// Pages that are never used cost no memory. A request that does not fit is allocated separately.
  explicit Workspace(std::int64_t capacity) : reserve_(capacity) {}

  Loan borrow(std::int64_t count) {
    constexpr std::int64_t cache_line = 8;
    count = (count / cache_line + 1) * cache_line;
    const std::lock_guard lock(mutex_);
    std::int64_t start = 0;
    for (const auto& [first, end] : lent_) {
      if (first - start >= count) break;
      start = end;
    }
    if (start + count > std::ssize(reserve_)) {
      return {BufferAllocator<double>().allocate(count),
              [count](double* array) { BufferAllocator<double>().deallocate(array, count); }};
    }
    lent_[start] = start + count;
    return {reserve_.data() + start, [this](double* array) { take_back(array); }};
  }

 private:
  void take_back(const double* array) {
    const std::lock_guard lock(mutex_);
    lent_.erase(array - reserve_.data());
  }

  Buffer<double> reserve_;
  std::map<std::int64_t, std::int64_t> lent_;
  std::mutex mutex_;
};

}  // namespace samplet::detail
