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
  /// So is one above `largest_pooled`, which also makes the pool give back its idle pages.
  explicit Workspace(std::int64_t capacity, std::int64_t largest_pooled = INT64_MAX)
      : reserve_(capacity), largest_pooled_(largest_pooled) {}

  /// Returns an array that belongs to no pool.
  static Loan separate(std::int64_t count) {
    return {BufferAllocator<double>().allocate(count),
            [count](double* array) { BufferAllocator<double>().deallocate(array, count); }};
  }

  Loan borrow(std::int64_t count) {
    constexpr std::int64_t cache_line = 8;
    count = (count / cache_line + 1) * cache_line;
    const std::lock_guard lock(mutex_);
    if (count > largest_pooled_) {
      discard_gaps();
      return separate(count);
    }
    std::int64_t start = 0;
    for (const auto& [first, end] : lent_) {
      if (first - start >= count) break;
      start = end;
    }
    if (start + count > std::ssize(reserve_)) return separate(count);
    lent_[start] = start + count;
    return {reserve_.data() + start, [this](double* array) { take_back(array); }};
  }

 private:
  void discard_gaps() {
    std::int64_t start = 0;
    for (const auto& [first, end] : lent_) {
      discard_pages(reserve_.data() + start, sizeof(double) * (first - start));
      start = end;
    }
    discard_pages(reserve_.data() + start, sizeof(double) * (reserve_.size() - start));
  }

  void take_back(const double* array) {
    const std::lock_guard lock(mutex_);
    lent_.erase(array - reserve_.data());
  }

  Buffer<double> reserve_;
  std::int64_t largest_pooled_;
  std::map<std::int64_t, std::int64_t> lent_;
  std::mutex mutex_;
};

}  // namespace samplet::detail
