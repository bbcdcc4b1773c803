#pragma once

#include <mpi.h>

#include <algorithm>

namespace samplet::detail {

/// One axis of a block-cyclic distribution, seen from one process.
struct Cycle {
  /// This conventional block size trades the speed of local products against the load balance.
  static constexpr int block = 128;
  int processes = 1;
  int me = 0;

  int owner(int index) const { return processes == 1 ? 0 : index / block % processes; }
  bool owns(int index) const { return owner(index) == me; }
  /// Counts the earlier indices that this process owns. For one of its own, that is the local
  /// index.
  int before(int index) const {
    if (processes == 1) return index;
    const int round = block * processes;
    return index / round * block + std::clamp(index % round - me * block, 0, block);
  }
  int global(int local) const { return (local / block * processes + me) * block + local % block; }
};

/// A process' position in the grid that holds a front. The default is a grid of one process.
struct Grid {
  Cycle rows;
  Cycle columns;
  int context = -1;  ///< the BLACS context

  /// Makes the grid nearly square. It is rather tall than wide, because the rows below a pivot
  /// block can be solved independently.
  static Grid of(int ranks, int rank);
  bool shared() const { return rows.processes * columns.processes > 1; }
};

/// Consecutive ranks that share fronts, with their communicator and their BLACS grid.
class Team {
 public:
  /// Makes a team of all ranks of `comm`.
  explicit Team(MPI_Comm comm) : comm_(comm) {}
  /// Collective on `whole`. Makes a team of the ranks that give the same colour.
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
