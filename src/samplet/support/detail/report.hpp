#pragma once

#include <mutex>
#include <string>
#include <string_view>

namespace samplet::detail {

void log_info(std::string_view message);
void log_warning(std::string_view message);

/// Reports the progress of a phase. If phases are nested, only the outermost one reports. `advance`
/// is thread-safe.
class Progress {
 public:
  Progress(std::string phase, double total);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void advance(double amount = 1);

 private:
  void report(double fraction) const;

  std::string phase_;
  double total_;
  double done_ = 0;
  bool outermost_;
  std::mutex mutex_;
};

}  // namespace samplet::detail
