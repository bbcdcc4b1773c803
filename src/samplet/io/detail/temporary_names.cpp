#include "samplet/io/detail/temporary_names.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <fstream>
#include <random>
#include <regex>

#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

namespace fs = std::filesystem;

/// Returns the host's name, of at most 64 bytes, without dots or slashes.
std::string host_name() {
  std::array<char, 65> name{};
  if (gethostname(name.data(), name.size() - 1) != 0 || name[0] == '\0') return "host";
  std::string text = name.data();
  std::ranges::replace_if(
      text, [](char c) { return c == '.' || c == '/'; }, '-');
  return text;
}

/// A name may have 255 bytes, and this leaves room for the rest.
std::string prefix_for(const fs::path& target) {
  return target.filename().string().substr(0, 160) + ".";
}

/// A killed process whose parent has died too can stay a zombie for a long time.
bool has_ended(pid_t process) {
  if (kill(process, 0) != 0 && errno == ESRCH) return true;
  std::ifstream status(fmt::format("/proc/{}/status", process));
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with("State:")) return line.find("zombie") != std::string::npos;
  }
  return false;
}

}  // namespace

// The tag tells apart processes in containers that have the same host name and process number.
fs::path new_temporary_name(const fs::path& target) {
  return target.parent_path() / fmt::format("{}{}.{}.{:08x}.partial", prefix_for(target),
                                            host_name(), getpid(), std::random_device()());
}

void remove_abandoned_temporaries(const fs::path& target) {
  const std::string prefix = prefix_for(target);
  const std::regex ending(R"(([^.]+)\.(\d{1,9})\.[0-9a-f]{8}\.partial)");
  std::error_code error;  // A folder that cannot be listed may still be written to.
  for (fs::directory_iterator file(target.parent_path(), error), end; !error && file != end;
       file.increment(error)) {
    std::string name = file->path().filename().string();
    std::smatch parts;
    if (!name.starts_with(prefix) || !std::regex_match(name.erase(0, prefix.size()), parts, ending))
      continue;
    if (parts[1] != host_name()) {
      log_warning(
          fmt::format("{} belongs to a run on another node; delete it if that run has ended",
                      file->path().string()));
    } else if (has_ended(std::stoi(parts[2]))) {
      unlink(file->path().c_str());
    }
  }
}

}  // namespace samplet::detail
