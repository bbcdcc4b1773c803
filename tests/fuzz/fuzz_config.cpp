// The first line is a value of --set, and the rest is a configuration. Either is refused as bad
// input, or gives a document that can be written out and read again.

#include <cstdio>
#include <cstdlib>

#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/config/config_document.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace samplet::detail;
  const std::string text(bytes, bytes + size);
  const std::size_t line_end = text.find('\n');
  std::string written;
  try {
    ConfigNode root = parse_yaml(text.substr(line_end + 1), "fuzzed");
    apply_setting(root, text.substr(0, line_end));
    written = to_yaml(root);
    parse_yaml(written, "written");
  } catch (const samplet::Error& error) {
    const bool refused = error.status() == samplet::Status::bad_input && written.empty();
    if (refused || error.status() == samplet::Status::resources) return 0;
    std::fprintf(stderr, "%s\n", error.what());
    std::abort();
  }
  return 0;
}
