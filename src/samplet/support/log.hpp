#pragma once

#include <functional>
#include <string_view>

namespace samplet {

/// Where the library's messages go. Every rank emits the same messages, so install a log on one
/// rank only. Empty members are skipped; by default the library is silent.
struct Log {
  std::function<void(std::string_view message)> info;
  std::function<void(std::string_view message)> warning;
  /// This rank's share of a long phase. Starts with 0 and ends with 1. It may be called from any
  /// thread, but never from two at once.
  std::function<void(std::string_view phase, double fraction)> progress;
};

void set_log(Log log);

}  // namespace samplet
