#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// Lends out uninitialised arrays from one reserve, lowest address first. Fronts come and go by the
/// thousand, and fresh pages for each would cost as much as assembling it. Thread-safe.
class Workspace {
 public:
  /// Gives the array back when it ends, which must be before the workspace does.
  using Loan = std::unique_ptr<double, std::function<void(double*)>>;

  /// Pages that are never lent cost nothing. What does not fit comes from the system.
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
