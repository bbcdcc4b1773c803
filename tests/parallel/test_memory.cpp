#include <unistd.h>

#include "common/distributed.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;

TEST(Memory, TheRanksShareNoMoreThanTheMachineHas) {
  const double installed =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const double available = available_memory(MPI_COMM_WORLD).bytes_per_rank;
  EXPECT_GT(available, 0);
  EXPECT_LE(available * detail::size_of(MPI_COMM_WORLD), installed);
  EXPECT_EQ(detail::global_max(MPI_COMM_WORLD, available), available);
}

TEST(Memory, AShortageOnOneRankIsThrownOnAll) {
  require_memory(MPI_COMM_WORLD, 1000, "a page");
  const double bytes = detail::rank_of(MPI_COMM_WORLD) == 0 ? 2e18 : 0;
  EXPECT_THAT([&] { require_memory(MPI_COMM_WORLD, bytes, "this"); },
              oracle::throws<ResourceError>("this needs about 2 EB"));
}

}  // namespace
