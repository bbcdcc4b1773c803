#pragma once

// On NFS, two nodes that write into one page can zero each other's bytes, and a parallel file
// system is slow where they share a stripe. MPI-IO's collective writes address that only within one
// call, and Open MPI 4.1's can fail without a word.

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

namespace samplet::detail {

struct FilePiece {
  std::int64_t position;
  std::string_view bytes;
};

/// Collective. Each rank gives its own pieces. Calls write(position, bytes) so that each stripe has
/// one writer over all calls, provided that no byte is given twice. A rank writes the stripes that
/// one of its pieces fills. Any other stripe belongs to a fixed rank, and the first to rank 0.
void write_aligned(MPI_Comm comm, std::int64_t stripe, std::span<const FilePiece> pieces,
                   const std::function<void(std::int64_t, std::string_view)>& write);

}  // namespace samplet::detail
