#pragma once

#include <string>
#include <vector>

#include "samplet/tasks/detail/config/config_document.hpp"

namespace samplet::detail {

/// All cases are parsed before the first runs, so their number is limited.
inline constexpr std::size_t most_sweep_cases = 10'000;

struct SweepCase {
  /// The name is safe in a file name, and depends on this case's values alone.
  std::string name;
  /// Each value has its key path as its key.
  std::vector<ConfigNode> values;
};

/// The cases of the key `sweep`: all combinations of a map's lists, with the last key changing
/// fastest, or those of several such maps in turn. A swept key that one of `settings` (key=value)
/// names keeps that value.
std::vector<SweepCase> sweep_cases(const Config& sweep, const std::vector<std::string>& settings);

/// The configuration of one case, without the key `sweep`.
ConfigNode configuration_of(const SweepCase& sweep_case, ConfigNode root,
                            const std::vector<std::string>& settings);

}  // namespace samplet::detail
