#pragma once

// What `samplet run` and `samplet check` do. Both are collective, and throw the same Error on all
// ranks.

#include <mpi.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

struct Invocation {
  std::filesystem::path configuration;
  /// Each setting has the form key.path=value.
  std::vector<std::string> settings;
  /// This is called with each case's table once that case is done.
  std::function<void(const Summary&)> print;
};

void run_configuration(MPI_Comm comm, const Invocation& invocation);

/// Forecasts for `ranks` ranks on any machine. Without them it forecasts for this launch, and
/// throws what `run` would if that does not fit.
void check_configuration(MPI_Comm comm, const Invocation& invocation, std::optional<int> ranks);

}  // namespace samplet::detail
