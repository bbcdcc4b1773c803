#include "samplet/support/log.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

Log& current_log() {
  static Log log;
  return log;
}

std::atomic<int> open_phases{0};

}  // namespace

void set_log(Log log) { current_log() = std::move(log); }

namespace detail {

void log_info(std::string_view message) {
  if (current_log().info) current_log().info(message);
}

void log_warning(std::string_view message) {
  if (current_log().warning) current_log().warning(message);
}

Progress::Progress(std::string phase, double total)
    : phase_(std::move(phase)), total_(total), outermost_(open_phases == 0) {
  report(0);
  ++open_phases;
}

Progress::~Progress() {
  --open_phases;
  try {
    report(1);
  } catch (...) {  // A failing log must not end the process from a destructor.
  }
}

void Progress::advance(double amount) {
  const std::lock_guard lock(mutex_);
  done_ += amount;
  // The fraction 1 is kept for the end of the phase.
  if (total_ > 0 && done_ > 0) report(std::min(done_ / total_, 0.999));
}

void Progress::report(double fraction) const {
  if (outermost_ && current_log().progress) current_log().progress(phase_, fraction);
}

}  // namespace detail
}  // namespace samplet
