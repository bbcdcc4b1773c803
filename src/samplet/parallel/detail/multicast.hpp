#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "samplet/support/detail/parcel.hpp"

namespace samplet::detail {

/// A reusable plan that brings each rank the items that it wants from their owners. An item that
/// many ranks want passes through a tree of relays, so that no rank sends it more than `radix`
/// times on each level of that tree. All calls are collective.
class Multicast {
 public:
  struct Request {
    std::int64_t key;
    int owner;
    /// Whether many ranks may want the item. All that do must agree on this.
    bool relayed;
  };

  Multicast() = default;
  /// A radix of 4 halves the rounds of a binary tree, and sends no more copies in all.
  Multicast(MPI_Comm comm, std::vector<Request> requests, int radix = 4);

  /// The keys that are wanted from this rank, ascending.
  const std::vector<std::int64_t>& served() const { return served_; }

  /// write(k, parcel) must append the item of served()[k]. read(i, bytes) gets that of request i.
  void fetch(const std::function<void(std::size_t, Parcel&)>& write,
             const std::function<void(std::size_t, std::span<const std::byte>)>& read) const;
  /// The transpose of `fetch`. give(i) returns numbers for request i, and the result has their
  /// sums over all ranks for each served key.
  std::vector<std::vector<double>> add_back(
      const std::function<std::span<const double>(std::size_t)>& give) const;

 private:
  struct Peer {
    int rank;
    std::vector<std::size_t> items;
  };
  /// One step from the ranks that want items towards their owners. A rank has a list of requests
  /// before the step, and another one after it.
  struct Hop {
    std::size_t before = 0;
    std::size_t after = 0;
    std::vector<Peer> asked;     ///< These have places in the list before.
    std::vector<Peer> answered;  ///< These have places in the list after.
    std::vector<std::pair<std::size_t, std::size_t>> staying;
  };

  /// Sends each request to the rank that `next` gives, and returns the distinct ones that arrive.
  std::vector<Request> add_hop(const std::vector<Request>& requests,
                               const std::function<int(const Request&)>& next);

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::vector<Hop> hops_;
  std::vector<std::int64_t> served_;
};

}  // namespace samplet::detail
