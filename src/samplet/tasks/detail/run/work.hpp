#pragma once

#include <cstdint>
#include <string>

#include "samplet/io/result_file.hpp"

namespace samplet::detail {

/// What this rank has done, and the most memory that it has held.
struct Work {
  std::int64_t flops;
  std::int64_t kernel_evaluations;
  std::int64_t bytes_sent;
  std::int64_t messages_sent;
  std::int64_t peak_memory_bytes;

  static Work so_far();
  /// Returns the counts from `start` until now, and the peak so far.
  static Work since(const Work& start);

  /// Collective. Writes the members as attributes of `group`, each with one number per rank.
  void write(MPI_Comm comm, ResultFile& file, const std::string& group) const;
};

/// Lets the peak start again from what this process holds now.
void restart_peak_memory();

}  // namespace samplet::detail
