#include "samplet/parallel/detail/multicast.hpp"

#include <algorithm>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

using Bytes = std::span<const std::byte>;

std::pair<int, std::int64_t> identity(const Multicast::Request& request) {
  return {request.owner, request.key};
}

void add_into(std::vector<double>& sum, std::span<const double> term) {
  sum.resize(std::max(sum.size(), term.size()));
  for (std::size_t i = 0; i < term.size(); ++i) sum[i] += term[i];
}

}  // namespace

// Groups of consecutive ranks grow by the radix at each step. One rank of a group asks for an item
// on behalf of all, and a hash spreads that duty.
Multicast::Multicast(MPI_Comm comm, std::vector<Request> requests, int radix) : comm_(comm) {
  const int ranks = size_of(comm);
  const int me = rank_of(comm);
  const bool relays =
      ranks > radix && on_any_rank(comm, std::ranges::any_of(requests, &Request::relayed));
  const Random hash(1, "relays");
  for (std::int64_t group = radix; relays && group < ranks; group *= radix) {
    const auto first = static_cast<int>(me / group * group);
    const auto size = static_cast<int>(std::min<std::int64_t>(group, ranks - first));
    requests = add_hop(requests, [&](const Request& request) {
      if (!request.relayed) return me;
      if (request.owner >= first && request.owner < first + size) return request.owner;
      return first + static_cast<int>(hash.bits(request.key, request.owner) % size);
    });
  }
  for (const Request& request : add_hop(requests, &Request::owner)) served_.push_back(request.key);
}

std::vector<Multicast::Request> Multicast::add_hop(const std::vector<Request>& requests,
                                                   const std::function<int(const Request&)>& next) {
  const int ranks = size_of(comm_);
  std::vector<std::vector<Request>> lists(ranks);
  std::vector<std::vector<std::size_t>> asked(ranks);
  for (std::size_t i = 0; i < requests.size(); ++i) {
    const int rank = next(requests[i]);
    lists[rank].push_back(requests[i]);
    asked[rank].push_back(i);
  }
  lists = exchange(comm_, std::move(lists));

  std::vector<Request> distinct;
  for (const auto& list : lists) distinct.insert(distinct.end(), list.begin(), list.end());
  std::ranges::sort(distinct, {}, identity);
  const auto same = [&](const Request& a, const Request& b) { return identity(a) == identity(b); };
  distinct.erase(std::unique(distinct.begin(), distinct.end(), same), distinct.end());

  Hop& hop = hops_.emplace_back();
  hop.before = requests.size();
  hop.after = distinct.size();
  for (int r = 0; r < ranks; ++r) {
    std::vector<std::size_t> places;
    for (const Request& request : lists[r]) {
      places.push_back(std::ranges::lower_bound(distinct, identity(request), {}, identity) -
                       distinct.begin());
    }
    if (r == rank_of(comm_)) {
      for (std::size_t k = 0; k < places.size(); ++k)
        hop.staying.emplace_back(asked[r][k], places[k]);
      continue;
    }
    if (!asked[r].empty()) hop.asked.push_back({r, std::move(asked[r])});
    if (!places.empty()) hop.answered.push_back({r, std::move(places)});
  }
  return distinct;
}

void Multicast::fetch(const std::function<void(std::size_t, Parcel&)>& write,
                      const std::function<void(std::size_t, Bytes)>& read) const {
  // The items are views of these parcels.
  std::vector<Parcel> storage(1);
  std::vector<std::size_t> starts{0};
  for (std::size_t k = 0; k < served_.size(); ++k) {
    write(k, storage[0]);
    starts.push_back(storage[0].size());
  }
  std::vector<Bytes> items;
  for (std::size_t k = 0; k < served_.size(); ++k)
    items.push_back(Bytes(storage[0]).subspan(starts[k], starts[k + 1] - starts[k]));

  for (auto hop = hops_.rbegin(); hop != hops_.rend(); ++hop) {
    std::vector<Parcel> parcels(size_of(comm_));
    for (const auto& [rank, places] : hop->answered) {
      std::size_t size = 0;
      for (const std::size_t k : places) size += sizeof size + items[k].size();
      parcels[rank].reserve(size);
      for (const std::size_t k : places) {
        pack(parcels[rank], items[k].size());
        parcels[rank].insert(parcels[rank].end(), items[k].begin(), items[k].end());
      }
    }
    if (hop->staying.empty()) storage.clear();
    parcels = exchange(comm_, std::move(parcels));

    std::vector<Bytes> arrived(hop->before);
    for (const auto& [before, after] : hop->staying) arrived[before] = items[after];
    for (const auto& [rank, places] : hop->asked) {
      const std::byte* next = storage.emplace_back(std::move(parcels[rank])).data();
      for (const std::size_t i : places) {
        std::size_t size = 0;
        unpack(next, size);
        arrived[i] = {next, size};
        next += size;
      }
    }
    items = std::move(arrived);
  }
  for (std::size_t i = 0; i < items.size(); ++i) read(i, items[i]);
}

std::vector<std::vector<double>> Multicast::add_back(
    const std::function<std::span<const double>(std::size_t)>& give) const {
  std::vector<std::vector<double>> sums;
  for (const Hop& hop : hops_) {
    const auto term = [&](std::size_t i) {
      return &hop == hops_.data() ? give(i) : std::span<const double>(sums[i]);
    };
    std::vector<std::vector<double>> parcels(size_of(comm_));  // Repeats: count, numbers.
    for (const auto& [rank, places] : hop.asked) {
      for (const std::size_t i : places) {
        const std::span<const double> numbers = term(i);
        parcels[rank].push_back(static_cast<double>(numbers.size()));
        parcels[rank].insert(parcels[rank].end(), numbers.begin(), numbers.end());
      }
    }
    parcels = exchange(comm_, std::move(parcels));

    std::vector<std::vector<double>> merged(hop.after);
    for (const auto& [before, after] : hop.staying) add_into(merged[after], term(before));
    for (const auto& [rank, places] : hop.answered) {
      const double* next = parcels[rank].data();
      for (const std::size_t k : places) {
        const auto count = static_cast<std::size_t>(*next++);
        add_into(merged[k], {next, count});
        next += count;
      }
    }
    sums = std::move(merged);
  }
  return sums;
}

}  // namespace samplet::detail
