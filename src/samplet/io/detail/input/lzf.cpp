#include "samplet/io/detail/input/lzf.hpp"

#include <algorithm>

namespace samplet::detail::input {

void expand_lzf(const File& file, std::int64_t offset, std::int64_t bytes,
                std::int64_t expanded_bytes,
                const std::function<void(std::int64_t, std::string_view)>& take) {
  constexpr std::int64_t piece_bytes = 1 << 16;
  constexpr std::int64_t longest_reach = 1 << 13;
  const auto damaged = [&] { return file.error("its compressed points are damaged"); };
  std::string input;
  std::size_t used = 0;
  const auto next = [&]() -> int {
    if (used == input.size()) {
      if (bytes == 0) throw damaged();
      input.resize(std::min(piece_bytes, bytes));
      file.read(offset, input);
      offset += std::ssize(input);
      bytes -= std::ssize(input);
      used = 0;
    }
    return static_cast<unsigned char>(input[used++]);
  };

  std::string output;
  std::int64_t passed = 0;
  while (bytes > 0 || used < input.size()) {
    // A control byte starts either up to 32 literal bytes, or a copy of earlier output.
    const int control = next();
    if (control < 32) {
      for (int i = 0; i <= control; ++i) output += static_cast<char>(next());
    } else {
      const int length = 2 + (control >> 5 == 7 ? 7 + next() : control >> 5);
      const int distance = 1 + ((control & 31) << 8) + next();
      if (distance > std::ssize(output)) throw damaged();
      for (int i = 0; i < length; ++i) output += output[output.size() - distance];
    }
    if (passed + std::ssize(output) > expanded_bytes) throw damaged();
    if (std::ssize(output) < piece_bytes + longest_reach) continue;
    take(passed, std::string_view(output).substr(0, piece_bytes));
    output.erase(0, piece_bytes);
    passed += piece_bytes;
  }
  if (passed + std::ssize(output) != expanded_bytes) throw damaged();
  take(passed, output);
}

}  // namespace samplet::detail::input
