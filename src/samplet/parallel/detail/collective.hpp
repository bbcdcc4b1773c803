#pragma once

// Typed collectives. Each passes a checkpoint first (see agreement.hpp) and takes any count.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {

/// MPI counts are ints, so longer messages go in pieces of this many bytes.
inline constexpr std::size_t largest_message = std::size_t{1} << 30;

template <class T>
MPI_Datatype mpi_type() {
  if constexpr (std::is_same_v<T, double>) {
    return MPI_DOUBLE;
  } else if constexpr (std::is_same_v<T, int>) {
    return MPI_INT;
  } else if constexpr (std::is_same_v<T, std::uint64_t>) {
    return MPI_UINT64_T;
  } else {
    static_assert(std::is_same_v<T, std::int64_t>);
    return MPI_INT64_T;
  }
}

/// Reduces the values in place.
template <class T, std::size_t Extent>
void all_reduce(MPI_Comm comm, std::span<T, Extent> values, MPI_Op op) {
  checkpoint(comm);
  constexpr std::size_t piece = largest_message / sizeof(T);
  for (std::size_t done = 0; done < values.size(); done += piece) {
    const int count = static_cast<int>(std::min(piece, values.size() - done));
    check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data() + done, count, mpi_type<T>(), op, comm));
  }
}

template <class T>
T all_reduced(MPI_Comm comm, T value, MPI_Op op) {
  all_reduce(comm, std::span(&value, 1), op);
  return value;
}

template <class T>
T global_sum(MPI_Comm comm, T value) {
  return all_reduced(comm, value, MPI_SUM);
}

template <class T>
T global_max(MPI_Comm comm, T value) {
  return all_reduced(comm, value, MPI_MAX);
}

template <class T>
T global_min(MPI_Comm comm, T value) {
  return all_reduced(comm, value, MPI_MIN);
}

inline bool on_any_rank(MPI_Comm comm, bool condition) {
  return global_max(comm, condition ? 1 : 0) == 1;
}

/// Returns one value from each rank.
template <class T>
std::vector<T> all_gather(MPI_Comm comm, const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::vector<T> values(size_of(comm));
  checkpoint(comm);
  check_mpi(MPI_Allgather(&value, sizeof(T), MPI_BYTE, values.data(), sizeof(T), MPI_BYTE, comm));
  return values;
}

/// Returns where each rank's items start when they are numbered rank by rank, followed by the
/// total.
std::vector<std::int64_t> rank_offsets(MPI_Comm comm, std::int64_t local_count);

/// Returns the ranks on this node that give the same `group`, ascending.
std::vector<int> ranks_on_node(MPI_Comm comm, const std::string& group = "");

/// The rank that holds `index`, given `rank_offsets`.
inline int rank_holding(std::span<const std::int64_t> offsets, std::int64_t index) {
  return static_cast<int>(std::upper_bound(offsets.begin(), offsets.end(), index) -
                          offsets.begin() - 1);
}

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root);
void all_gather_bytes(MPI_Comm comm, std::span<const std::byte> mine, std::span<std::byte> all,
                      std::span<const std::int64_t> byte_offsets);

/// Gives every rank the root's vector or string.
template <class Container>
void broadcast(MPI_Comm comm, Container& items, int root = 0) {
  std::size_t count = items.size();
  broadcast_bytes(comm, std::as_writable_bytes(std::span(&count, 1)), root);
  items.resize(count);
  broadcast_bytes(comm, std::as_writable_bytes(std::span(items)), root);
}

/// Returns all ranks' items, one rank after the other. Every rank gets them all, so they must be
/// few.
template <class T>
std::vector<T> all_concatenated(MPI_Comm comm, const std::vector<T>& items) {
  const auto offsets = rank_offsets(comm, static_cast<std::int64_t>(items.size() * sizeof(T)));
  std::vector<T> all(offsets.back() / sizeof(T));
  all_gather_bytes(comm, std::as_bytes(std::span(items)), std::as_writable_bytes(std::span(all)),
                   offsets);
  return all;
}

/// Tells each other rank r of counts[r], and returns what they told this one. A count of 0 costs no
/// message.
std::vector<std::int64_t> exchange_counts(MPI_Comm comm, const std::vector<std::int64_t>& counts);

/// Sends outgoing[r] to rank r and fills incoming[r] from it. This rank's own slots are ignored.
void exchange_bytes(MPI_Comm comm, std::span<const std::span<const std::byte>> outgoing,
                    std::span<const std::span<std::byte>> incoming);

/// Sends outgoing[r] to rank r, and returns what each rank sent here. This rank's own part is moved
/// without a copy.
template <class Container>
std::vector<Container> exchange(MPI_Comm comm, std::vector<Container> outgoing) {
  static_assert(std::is_trivially_copyable_v<typename Container::value_type>);
  const int ranks = size_of(comm);
  const int me = rank_of(comm);
  std::vector<std::int64_t> counts(ranks);
  for (int r = 0; r < ranks; ++r) counts[r] = static_cast<std::int64_t>(outgoing[r].size());
  counts = exchange_counts(comm, counts);

  std::vector<Container> incoming(ranks);
  std::vector<std::span<const std::byte>> sent(ranks);
  std::vector<std::span<std::byte>> received(ranks);
  for (int r = 0; r < ranks; ++r) {
    if (r == me) continue;
    incoming[r].resize(counts[r]);
    sent[r] = std::as_bytes(std::span(outgoing[r]));
    received[r] = std::as_writable_bytes(std::span(incoming[r]));
  }
  exchange_bytes(comm, sent, received);
  incoming[me] = std::move(outgoing[me]);
  return incoming;
}

}  // namespace samplet::detail
