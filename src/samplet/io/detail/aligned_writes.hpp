#pragma once

// A parallel file system is slow where several nodes write to one of its stripes, or write small
// pieces. MPI-IO's collective writes address that too, but Open MPI 4.1's can fail without a word.

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <string_view>

namespace samplet::detail {

/// Collective. Each rank gives bytes for its own position, and the ranges must not overlap. Calls
/// write(position, bytes) so that each stripe is written by one rank, in as few pieces as can be.
/// Only the ends of a range are sent to other ranks.
void write_aligned(MPI_Comm comm, std::int64_t stripe, std::int64_t position,
                   std::string_view bytes,
                   const std::function<void(std::int64_t, std::string_view)>& write);

}  // namespace samplet::detail
