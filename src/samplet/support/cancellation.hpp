#pragma once

#include <functional>

namespace samplet {

/// While one lives, the library's calls on this thread ask it often whether to stop. If it says so
/// on one rank, the call throws an Error on all, and the program can go on. The question must be
/// quick.
class Cancellation {
 public:
  explicit Cancellation(std::function<bool()> is_wanted);
  ~Cancellation();
  Cancellation(const Cancellation&) = delete;
  Cancellation& operator=(const Cancellation&) = delete;

  /// Throws if this thread's Cancellation wants that.
  static void check();

 private:
  std::function<bool()> is_wanted_;
  const Cancellation* outer_;
};

}  // namespace samplet
