#include "common/distributed.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using oracle::throws;

TEST(Agreement, AnErrorOnOneRankReachesAllWhereverTheyAre) {
  MPI_Comm comm = MPI_COMM_WORLD;
  for (int culprit = 0; culprit < size_of(comm); ++culprit) {
    for (int step = 0; step < 3; ++step) {
      const auto fail_at = [&](int place) {
        parallel_for(8, [&](std::int64_t i) {
          if (i == 5 && place == step && rank_of(comm) == culprit)
            throw NumericalError("only here");
        });
      };
      const auto work = [&] {
        fail_at(0);
        collectively(comm, [&] {
          global_sum(comm, 1);
          fail_at(1);
          exchange(comm, std::vector<std::vector<int>>(size_of(comm), {1, 2}));
        });
        fail_at(2);
      };
      EXPECT_THAT([&] { collectively(comm, work); }, throws<NumericalError>("only here"));
      EXPECT_EQ(global_sum(comm, 1), size_of(comm));
    }
  }
}

TEST(Errors, KeepTheirSubtypeOnEveryRank) {
  const auto fail_on_one_rank = [] {
    if (rank_of(MPI_COMM_WORLD) == 0) throw NotPositiveDefiniteError();
  };
  EXPECT_THAT([&] { collectively(MPI_COMM_WORLD, fail_on_one_rank); },
              throws<NotPositiveDefiniteError>("not positive definite"));
}

TEST(Exchange, LeavesTheCallersMessagesAlone) {
  MPI_Comm comm = MPI_COMM_WORLD;
  const int me = rank_of(comm);
  int own = 0;
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Irecv(&own, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, comm, &request));
  const auto received = exchange(comm, std::vector(size_of(comm), std::vector<int>(me, me)));
  for (int r = 0; r < size_of(comm); ++r) EXPECT_EQ(received[r], std::vector<int>(r, r));
  const int sent = 77;
  check_mpi(MPI_Send(&sent, 1, MPI_INT, me, 0, comm));
  check_mpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
  EXPECT_EQ(own, sent);
}

TEST(Runtime, LeavesRunningWhatItDidNotStart) {
  { const Runtime inner; }
  PetscBool running = PETSC_FALSE;
  EXPECT_EQ(PetscInitialized(&running), 0);
  EXPECT_EQ(running, PETSC_TRUE);
  EXPECT_EQ(global_sum(MPI_COMM_WORLD, 1), size_of(MPI_COMM_WORLD));
}

}  // namespace
