#include "common/distributed.hpp"
#include "samplet/io/detail/aligned_writes.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

using namespace samplet::detail;

TEST(AlignedWrites, WriteEachByteOnceAndEachStripeFromOneRankOverAllCalls) {
  MPI_Comm comm = MPI_COMM_WORLD;
  constexpr int stripe = 16;
  constexpr int size = 1024;
  constexpr int calls = 3;
  std::string content;
  for (int position = 0; position < size; ++position)
    content += static_cast<char>(1 + position % 100);
  for (int seed = 0; seed < 60; ++seed) {
    // Each range goes to any rank and any call, and may be empty or follow a gap.
    const Random random(seed, "ranges");
    std::vector<int> expected(size);
    std::array<std::vector<FilePiece>, calls> own;
    for (int range = 0, position = 0; position < size - 60; ++range) {
      if (random.bits(range, 0) % 3 == 0) position += static_cast<int>(random.bits(range, 1) % 9);
      const auto length = static_cast<int>(random.bits(range, 2) % (seed % 2 == 0 ? 8 : 50));
      if (static_cast<int>(random.bits(range, 3) % size_of(comm)) == rank_of(comm)) {
        own[random.bits(range, 4) % calls].push_back(
            {position, std::string_view(content).substr(position, length)});
      }
      std::copy_n(content.begin() + position, length, expected.begin() + position);
      position += length;
    }

    std::vector<int> written(size);
    std::vector<int> writers(size / stripe);
    for (const auto& pieces : own) {
      write_aligned(comm, stripe, pieces, [&](std::int64_t at, std::string_view bytes) {
        for (const char byte : bytes) {
          writers.at(at / stripe) = 1;
          written.at(at++) += byte;
        }
      });
    }
    all_reduce(comm, std::span(written), MPI_SUM);
    all_reduce(comm, std::span(writers), MPI_SUM);
    EXPECT_EQ(written, expected) << seed;
    EXPECT_THAT(writers, testing::Each(testing::Le(1))) << seed;
  }
}

}  // namespace
