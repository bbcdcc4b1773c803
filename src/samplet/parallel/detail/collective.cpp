#include "samplet/parallel/detail/collective.hpp"

#include <array>
#include <climits>
#include <memory>
#include <numeric>

#include "samplet/support/detail/counters.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

enum Tag { data_tag, count_tag };

void record_message(std::int64_t bytes) {
  counters().bytes_sent += bytes;
  ++counters().messages_sent;
}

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

std::vector<int> ranks_on_node(MPI_Comm comm, const std::string& group) {
  std::array<char, MPI_MAX_PROCESSOR_NAME + 1> node{};
  int length = 0;
  check_mpi(MPI_Get_processor_name(node.data(), &length));
  const std::size_t mine = std::hash<std::string>()(node.data() + (":" + group));
  const std::vector<std::size_t> all = all_gather(comm, mine);
  std::vector<int> ranks;
  for (int r = 0; r < std::ssize(all); ++r) {
    if (all[r] == mine) ranks.push_back(r);
  }
  return ranks;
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

// This is the nonblocking consensus of Hoefler, Siebert and Lumsdaine. A rank enters a barrier once
// its own messages have been received, so all have been when the barrier ends.
std::vector<std::int64_t> exchange_counts(MPI_Comm comm, const std::vector<std::int64_t>& counts) {
  MPI_Comm duplicate = private_duplicate(comm);
  const int me = rank_of(comm);
  std::vector<std::int64_t> received(counts.size());
  std::vector<MPI_Request> sends;
  sends.reserve(counts.size());
  checkpoint(comm);
  for (int r = 0; r < std::ssize(counts); ++r) {
    if (r == me || counts[r] == 0) continue;
    check_mpi(
        MPI_Issend(&counts[r], 1, MPI_INT64_T, r, count_tag, duplicate, &sends.emplace_back()));
    record_message(sizeof(std::int64_t));
  }
  MPI_Request barrier = MPI_REQUEST_NULL;
  int delivered = 0;
  for (int finished = 0; finished == 0;) {
    int waiting = 0;
    MPI_Status status;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, count_tag, duplicate, &waiting, &status));
    if (waiting != 0) {
      check_mpi(MPI_Recv(&received[status.MPI_SOURCE], 1, MPI_INT64_T, status.MPI_SOURCE, count_tag,
                         duplicate, MPI_STATUS_IGNORE));
    } else if (delivered != 0) {
      check_mpi(MPI_Test(&barrier, &finished, MPI_STATUS_IGNORE));
    } else {
      check_mpi(MPI_Testall(static_cast<int>(sends.size()), sends.data(), &delivered,
                            MPI_STATUSES_IGNORE));
      if (delivered != 0) check_mpi(MPI_Ibarrier(duplicate, &barrier));
    }
  }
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
      check_mpi(
          MPI_Irecv(piece, count, MPI_BYTE, r, data_tag, duplicate, &requests.emplace_back()));
    });
    for_each_piece(outgoing[r], [&](const std::byte* piece, int count) {
      check_mpi(
          MPI_Isend(piece, count, MPI_BYTE, r, data_tag, duplicate, &requests.emplace_back()));
      record_message(count);
    });
  }
  check_mpi(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
}

}  // namespace samplet::detail
