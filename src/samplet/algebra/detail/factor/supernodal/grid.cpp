#include "samplet/algebra/detail/factor/supernodal/grid.hpp"

#include "samplet/algebra/detail/factor/supernodal/scalapack.hpp"
#include "samplet/parallel/detail/agreement.hpp"

/// The PBLAS ask this routine how many columns to give each local DGEMM, and are meant to be tuned
/// by replacing it. Their default of 32 leaves DGEMM bound by memory, so this gives two whole
/// blocks.
extern "C" __attribute__((weak, visibility("default"))) int pilaenv_(const int* /*context*/,
                                                                     const char* /*precision*/) {
  return 2 * samplet::detail::Cycle::block;
}

namespace samplet::detail {

Grid Grid::of(int ranks, int rank) {
  int width = 1;
  for (int divisor = 2; divisor * divisor <= ranks; ++divisor) {
    if (ranks % divisor == 0) width = divisor;
  }
  return {{ranks / width, rank / width}, {width, rank % width}};
}

Team::Team(const Team& whole, int colour) : owns_comm_(true) {
  checkpoint(whole.comm_);
  check_mpi(MPI_Comm_split(whole.comm_, colour, 0, &comm_));
}

Team::~Team() {
  int finalized = 0;
  if (MPI_Finalized(&finalized) != MPI_SUCCESS || finalized != 0) return;
  if (grid_.context >= 0) Cblacs_gridexit(grid_.context);
  if (owns_comm_) MPI_Comm_free(&comm_);
}

void Team::start_grid() {
  grid_ = Grid::of(size_of(comm_), rank_of(comm_));
  checkpoint(comm_);
  const int handle = Csys2blacs_handle(comm_);
  grid_.context = handle;
  Cblacs_gridinit(&grid_.context, "Row", grid_.rows.processes, grid_.columns.processes);
  Cfree_blacs_system_handle(handle);
}

}  // namespace samplet::detail
