#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet::detail {

/// The steps of a fit, kept in a small text file so that a run that is cut off can go on. All calls
/// are collective.
class FitCheckpoint {
 public:
  /// Takes up the file's steps if they belong to the very same data, start and options.
  FitCheckpoint(MPI_Comm comm, std::filesystem::path path, const Observations& observations,
                const Model& start, const FitOptions& options);

  const std::vector<FitStep>& steps() const { return steps_; }
  void add(const FitStep& step);
  void remove() const;

 private:
  MPI_Comm comm_;
  std::filesystem::path path_;
  std::string heading_;
  std::vector<FitStep> steps_;
};

}  // namespace samplet::detail
