#pragma once

#include <mpi.h>

#include <algorithm>

namespace samplet::detail {

/// One axis of a block-cyclic distribution, seen from one process.
struct Cycle {
  static constexpr int block = 128;
  int processes = 1;
  int me = 0;

  int owner(int index) const { return processes == 1 ? 0 : index / block % processes; }
  bool owns(int index) const { return owner(index) == me; }
  /// How many of the indices before this one are mine. For one of mine, that is its local index.
  int before(int index) const {
    if (processes == 1) return index;
    const int round = block * processes;
    return index / round * block + std::clamp(index % round - me * block, 0, block);
  }
  int global(int local) const { return (local / block * processes + me) * block + local % block; }
};

/// A process' place in the grid that holds a front. By default it is alone.
struct Grid {
  Cycle rows;
  Cycle columns;
  int context = -1;  ///< of the BLACS

  /// Nearly square, and rather tall than wide: the rows below a pivot block are independent.
  static Grid of(int ranks, int rank);
  bool shared() const { return rows.processes * columns.processes > 1; }
};

/// Consecutive ranks that share fronts, with their communicator and their BLACS grid.
class Team {
 public:
  /// All ranks of `comm`.
  explicit Team(MPI_Comm comm) : comm_(comm) {}
  /// Collective on `whole`. The half with this colour.
  Team(const Team& whole, int colour);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  MPI_Comm comm() const { return comm_; }
  /// Collective. Call it once before `grid`.
  void start_grid();
  const Grid& grid() const { return grid_; }

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
  bool owns_comm_ = false;
  Grid grid_;
};

}  // namespace samplet::detail
