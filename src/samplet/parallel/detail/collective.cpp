#include "samplet/parallel/detail/collective.hpp"

#include <climits>
#include <memory>
#include <numeric>

#include "samplet/support/detail/counters.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

int free_duplicate(MPI_Comm /*comm*/, int /*key*/, void* attribute, void* /*state*/) {
  const std::unique_ptr<MPI_Comm> duplicate(static_cast<MPI_Comm*>(attribute));
  int finalized = 0;
  MPI_Finalized(&finalized);
  return finalized != 0 ? MPI_SUCCESS : MPI_Comm_free(duplicate.get());
}

/// Returns a duplicate that lives as long as `comm`, so that the library's messages can never match
/// the caller's receives.
MPI_Comm private_duplicate(MPI_Comm comm) {
  static const int key = [] {
    int created = MPI_KEYVAL_INVALID;
    check_mpi(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, free_duplicate, &created, nullptr));
    return created;
  }();
  MPI_Comm* duplicate = nullptr;
  int found = 0;
  check_mpi(MPI_Comm_get_attr(comm, key, &duplicate, &found));
  if (found == 0) {
    auto created = std::make_unique<MPI_Comm>();
    checkpoint(comm);
    check_mpi(MPI_Comm_dup(comm, created.get()));
    duplicate = created.release();
    check_mpi(MPI_Comm_set_attr(comm, key, duplicate));
  }
  return *duplicate;
}

template <class Byte, class Visit>
void for_each_piece(std::span<Byte> bytes, const Visit& visit) {
  for (std::size_t done = 0; done < bytes.size(); done += largest_message) {
    visit(bytes.data() + done, static_cast<int>(std::min(largest_message, bytes.size() - done)));
  }
}

}  // namespace

std::vector<std::int64_t> rank_offsets(MPI_Comm comm, std::int64_t local_count) {
  const auto counts = all_gather(comm, local_count);
  std::vector<std::int64_t> offsets(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), offsets.begin() + 1);
  return offsets;
}

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root) {
  checkpoint(comm);
  for_each_piece(bytes, [&](std::byte* piece, int count) {
    check_mpi(MPI_Bcast(piece, count, MPI_BYTE, root, comm));
  });
}

void all_gather_bytes(MPI_Comm comm, std::span<const std::byte> mine, std::span<std::byte> all,
                      std::span<const std::int64_t> byte_offsets) {
  if (all.size() > INT_MAX) throw ResourceError("data that every rank needs exceed 2 GiB");
  const std::vector<int> offsets(byte_offsets.begin(), byte_offsets.end());
  std::vector<int> counts(offsets.size());
  std::adjacent_difference(offsets.begin(), offsets.end(), counts.begin());
  checkpoint(comm);
  check_mpi(MPI_Allgatherv(mine.data(), static_cast<int>(mine.size()), MPI_BYTE, all.data(),
                           counts.data() + 1, offsets.data(), MPI_BYTE, comm));
}

std::vector<std::int64_t> exchange_counts(MPI_Comm comm, const std::vector<std::int64_t>& counts) {
  std::vector<std::int64_t> received(counts.size());
  checkpoint(comm);
  check_mpi(MPI_Alltoall(counts.data(), 1, MPI_INT64_T, received.data(), 1, MPI_INT64_T, comm));
  return received;
}

void exchange_bytes(MPI_Comm comm, std::span<const std::span<const std::byte>> outgoing,
                    std::span<const std::span<std::byte>> incoming) {
  MPI_Comm duplicate = private_duplicate(comm);
  const int ranks = size_of(comm);
  const int me = rank_of(comm);
  std::size_t messages = 0;
  for (int r = 0; r < ranks; ++r) {
    messages += 2 + (outgoing[r].size() + incoming[r].size()) / largest_message;
  }
  std::vector<MPI_Request> requests;
  requests.reserve(messages);
  checkpoint(comm);
  for (int r = 0; r < ranks; ++r) {
    if (r == me) continue;
    for_each_piece(incoming[r], [&](std::byte* piece, int count) {
      check_mpi(MPI_Irecv(piece, count, MPI_BYTE, r, 0, duplicate, &requests.emplace_back()));
    });
    for_each_piece(outgoing[r], [&](const std::byte* piece, int count) {
      check_mpi(MPI_Isend(piece, count, MPI_BYTE, r, 0, duplicate, &requests.emplace_back()));
      counters().bytes_sent += count;
    });
  }
  check_mpi(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
}

}  // namespace samplet::detail
