#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "samplet/io/result_file.hpp"
#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// The table on standard output. Columns are aligned, and an empty row starts a new table.
using Summary = std::vector<std::vector<std::string>>;

/// What a forecast is for. It may not be this process' own launch.
struct Launch {
  int ranks = 1;
  int threads = 1;
  /// Whether to count a matrix's entries on a sample of the points, which may take a second.
  bool samples = false;
};

/// What a task is about to need.
struct Forecast {
  /// The peaks of the fullest rank and of a usual one, without the program itself.
  double bytes_per_rank = 0;
  double usual_bytes = 0;
  /// The nonzeros of the largest matrix over all ranks, to refuse an index overflow early.
  double largest_matrix = 0;
  /// What `samplet check` prints, such as {"points", "1000"}.
  Summary summary{};
  /// Unless it is empty, this says why the job cannot work on any machine.
  std::string obstacle{};
  /// Unless it is empty, this says how the job could be much cheaper.
  std::string advice{};

  void include(double usual, double fullest) {
    usual_bytes = std::max(usual_bytes, usual);
    bytes_per_rank = std::max(bytes_per_rank, fullest);
  }
};

/// Where a running task puts things. The root's attributes, the timings `read` and `write`, and
/// publishing are taken care of; /points is the task's to write.
struct Run {
  MPI_Comm comm;
  ResultFile& result;
  /// Wall seconds by phase, for /timings.
  std::map<std::string, double> timings{};
  Summary summary{};
};

/// One value of the key `task`. Its constructor parses the configuration's root, but for the keys
/// task, sweep, check_memory and output.file, and touches no file. Any member may throw on any
/// rank (see agreement.hpp).
class Task {
 public:
  virtual ~Task() = default;

  /// Collective. Reads and validates the input. It is called first, in `check` as in `run`.
  virtual void read(MPI_Comm comm) = 0;
  /// Collective and quick.
  virtual Forecast forecast(MPI_Comm comm, const Launch& launch) const = 0;
  /// Collective. It is called only if the forecast fits.
  virtual void run(Run& run) = 0;
};

/// Makes the task that the root's key `task` names. The table of tasks is in task.cpp.
std::unique_ptr<Task> parse_task(const Config& root);

}  // namespace samplet::detail
