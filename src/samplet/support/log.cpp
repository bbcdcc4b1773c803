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
std::atomic<detail::Progress*> outermost_phase{nullptr};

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
  if (outermost_) outermost_phase = this;
}

Progress::~Progress() {
  --open_phases;
  if (outermost_) outermost_phase = nullptr;
  try {
    report(1);
  } catch (...) {  // A failing log must not end the process from a destructor.
  }
}

void Progress::advance(double amount) {
  // A long step inside another phase shows that it is alive by repeating that one's state.
  if (Progress* outer = outermost_phase; !outermost_ && outer != nullptr) return outer->advance(0);
  const std::lock_guard lock(mutex_);
  done_ += amount;
  // The fractions 0 and 1 are kept for the start and the end of the phase.
  if (total_ > 0) report(std::clamp(done_ / total_, 0.001, 0.999));
}

void Progress::report(double fraction) const {
  if (outermost_ && current_log().progress) current_log().progress(phase_, fraction);
}

}  // namespace detail
}  // namespace samplet
