#include "common/distributed.hpp"
#include "samplet/io/detail/aligned_writes.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

using namespace samplet::detail;

TEST(AlignedWrites, WriteEachByteOnceAndEachStripeFromOneRank) {
  MPI_Comm comm = MPI_COMM_WORLD;
  constexpr int stripe = 16;
  const int size = 64 * size_of(comm);
  const auto byte_at = [](std::int64_t position) { return static_cast<char>(1 + position % 100); };
  for (int seed = 0; seed < 60; ++seed) {
    // The ranges descend with the rank, and may be empty or have gaps between them.
    const Random random(seed, "ranges");
    std::vector<int> expected(size);
    int position = 0;
    int own_position = 0;
    std::string own;
    for (int rank = size_of(comm) - 1; rank >= 0; --rank) {
      position += static_cast<int>(random.bits(rank, 0) % 3 == 0 ? random.bits(rank, 1) % 9 : 0);
      if (rank == rank_of(comm)) own_position = position;
      for (auto left = random.bits(rank, 2) % (seed % 2 == 0 ? 8 : 50); left > 0; --left) {
        if (rank == rank_of(comm)) own += byte_at(position);
        expected[position] = static_cast<unsigned char>(byte_at(position));
        ++position;
      }
    }

    std::vector<int> written(size);
    std::vector<int> writers(size / stripe);
    write_aligned(comm, stripe, own_position, own, [&](std::int64_t at, std::string_view bytes) {
      for (const char byte : bytes) {
        writers.at(at / stripe) = 1;
        written.at(at++) += byte;
      }
    });
    all_reduce(comm, std::span(written), MPI_SUM);
    all_reduce(comm, std::span(writers), MPI_SUM);
    EXPECT_EQ(written, expected) << seed;
    EXPECT_THAT(writers, testing::Each(testing::Le(1))) << seed;
  }
}

}  // namespace
