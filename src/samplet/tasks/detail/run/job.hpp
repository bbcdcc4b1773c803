#pragma once

#include <mpi.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "samplet/tasks/detail/config/config_document.hpp"
#include "samplet/tasks/detail/config/sweep.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// One configuration, parsed and free of unknown keys.
struct Case {
  /// This is empty outside a sweep.
  SweepCase swept;
  std::shared_ptr<ConfigDocument> document;
  std::unique_ptr<Task> task;
  std::filesystem::path result_path;
  bool check_memory = true;
};

/// What a configuration file asks for: one case, or those of its sweep.
struct Job {
  std::vector<Case> cases;
  /// Only a sweep sets these: its whole configuration, and the file that links all its cases.
  std::shared_ptr<ConfigDocument> sweep;
  std::filesystem::path index_path;
};

/// Collective. Parses every case, after applying the settings (key.path=value). Throws InputError
/// unless all inputs exist, and all outputs can be written and are neither an input nor each other.
Job load_job(MPI_Comm comm, const std::filesystem::path& file,
             const std::vector<std::string>& settings);

}  // namespace samplet::detail
