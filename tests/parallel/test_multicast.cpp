#include "common/distributed.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/multicast.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;

constexpr int keys = 12;

bool wants(int rank, int owner, int key) {
  return Random(3, "wanted").uniform(rank, owner * keys + key) < 0.6;
}

/// Items differ in their length, and some are empty.
std::vector<double> item(int owner, std::int64_t key) {
  std::vector<double> numbers(key % 4, 100.0 * owner + static_cast<double>(key));
  return numbers;
}

TEST(Multicast, BringsItemsAndSumsBackOnAnyRadix) {
  MPI_Comm comm = MPI_COMM_WORLD;
  const int me = rank_of(comm);
  std::vector<Multicast::Request> requests;
  for (int key = keys - 1; key >= 0; --key) {
    for (int owner = 0; owner < size_of(comm); ++owner) {
      if (wants(me, owner, key)) requests.push_back({key, owner, key % 3 != 0});
    }
  }
  for (const int radix : {2, 3, 4}) {
    const Multicast plan(comm, requests, radix);
    std::vector<std::vector<double>> found(requests.size(), {-1.0});
    plan.fetch([&](std::size_t k, Parcel& parcel) { pack(parcel, item(me, plan.served()[k])); },
               [&](std::size_t i, std::span<const std::byte> bytes) {
                 const std::byte* next = bytes.data();
                 unpack(next, found[i]);
               });
    for (std::size_t i = 0; i < requests.size(); ++i)
      EXPECT_EQ(found[i], item(requests[i].owner, requests[i].key));

    const auto sums = plan.add_back([&](std::size_t i) { return std::span(found[i]); });
    std::vector<std::vector<double>> expected;
    for (int key = 0; key < keys; ++key) {
      int count = 0;
      for (int rank = 0; rank < size_of(comm); ++rank) count += wants(rank, me, key) ? 1 : 0;
      if (count == 0) continue;
      for (double& number : expected.emplace_back(item(me, key))) number *= count;
    }
    EXPECT_EQ(sums, expected);
  }
}

TEST(Multicast, SparesTheOwnerOfAnItemThatAllWant) {
  MPI_Comm comm = MPI_COMM_WORLD;
  const int owner = size_of(comm) - 1;
  const Multicast plan(comm, {{7, owner, true}}, 2);
  constexpr std::int64_t size = 10000;
  const std::int64_t before = counters().bytes_sent;
  plan.fetch([](std::size_t, Parcel& parcel) { parcel.resize(size); },
             [&](std::size_t, std::span<const std::byte> bytes) { EXPECT_EQ(bytes.size(), size); });
  // A binary tree has this many levels. The last of three ranks is alone on the first of them.
  const int levels = std::bit_width(static_cast<unsigned>(owner));
  EXPECT_LE((counters().bytes_sent - before) / size, levels - (size_of(comm) == 3 ? 1 : 0));
}

TEST(Exchange, SendsNothingToRanksThatGetNothing) {
  MPI_Comm comm = MPI_COMM_WORLD;
  const int ranks = size_of(comm);
  const int me = rank_of(comm);
  std::vector<std::vector<int>> outgoing(ranks);
  outgoing[(me + 1) % ranks] = {me};
  const std::int64_t before = counters().messages_sent;
  const auto received = exchange(comm, outgoing);
  EXPECT_EQ(counters().messages_sent - before, ranks > 1 ? 2 : 0);
  for (int r = 0; r < ranks; ++r)
    EXPECT_EQ(received[r], (r + 1) % ranks == me ? std::vector{r} : std::vector<int>());
}

}  // namespace
