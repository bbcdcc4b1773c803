#include "console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <utility>

#include "samplet/support/detail/stopwatch.hpp"

namespace samplet::app {
namespace {

bool bar_is_shown = false;
detail::Stopwatch silence;

bool reaches_terminal() {
  const char* terminal = std::getenv("TERM");
  if (terminal != nullptr && std::string_view(terminal) == "dumb") return false;
  if (isatty(STDERR_FILENO) != 0) return true;
  // mpirun passes on what its ranks write into a pipe.
  const std::filesystem::path parent = fmt::format("/proc/{}", getppid());
  std::error_code error;
  const std::string program = read_symlink(parent / "exe", error).filename();
  const std::string target = read_symlink(parent / "fd/2", error);
  return (program == "orterun" || program == "mpirun" || program == "prterun") &&
         (target.starts_with("/dev/pts/") || target.starts_with("/dev/tty"));
}

/// Writes the text in one piece, in place of the bar. A closed stream must not end the run.
void write_error_stream(const std::string& text) {
  const char* erase = std::exchange(bar_is_shown, false) ? "\r\033[K" : "";
  std::fputs((erase + text).c_str(), stderr);
  if (!text.empty()) silence = {};
}

class ProgressPrinter {
 public:
  void operator()(std::string_view phase, double fraction) {
    if (fraction == 1) write_error_stream("");
    if (fraction == 1 || silence.seconds() < (terminal_ ? 0.2 : 5)) return;
    const int percent = static_cast<int>(100 * fraction);
    if (terminal_) {
      write_error_stream(
          fmt::format("  {:.40} [{:<25}] {}%", phase, std::string(percent / 4, '#'), percent));
      bar_is_shown = true;
    } else {
      write_error_stream(fmt::format("  {}: {}%\n", phase, percent));
    }
  }

 private:
  bool terminal_ = reaches_terminal();
};

std::size_t characters(const std::string& utf8) {
  return std::ranges::count_if(utf8, [](char c) { return (c & 0xC0) != 0x80; });
}

/// Leaves out the columns that have nothing but a heading.
std::string aligned(std::span<const std::vector<std::string>> rows) {
  std::vector<std::size_t> widths;
  std::vector<bool> used;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    used.resize(widths.size());
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], characters(row[i]));
      if (!row[i].empty() && (&row != rows.data() || rows.size() == 1 || i < 2)) used[i] = true;
    }
  }
  std::string text;
  for (const auto& row : rows) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (used[i]) line += row[i] + std::string(widths[i] + 2 - characters(row[i]), ' ');
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return text;
}

}  // namespace

Log console_log(bool quiet) {
  Log log;
  log.warning = [](std::string_view text) {
    write_error_stream(fmt::format("warning: {}\n", text));
  };
  if (quiet) return log;
  log.info = [](std::string_view text) { write_error_stream(fmt::format("{}\n", text)); };
  log.progress = ProgressPrinter();
  return log;
}

void print_error(std::string_view message) {
  write_error_stream(fmt::format("samplet: error: {}\n", message));
}

void print_summary(const detail::Summary& summary) {
  std::string text;
  for (auto first = summary.begin(); first != summary.end();) {
    const auto last = std::find(first, summary.end(), std::vector<std::string>());
    text += aligned({first, last});
    if (last == summary.end()) break;
    text += "\n";
    first = last + 1;
  }
  std::fputs(text.c_str(), stdout);
  std::fflush(stdout);
}

}  // namespace samplet::app
