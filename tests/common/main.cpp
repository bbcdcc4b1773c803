#include <gtest/gtest.h>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/runtime.hpp"

namespace {

/// Ranks other than the first speak only of failures.
class FailurePrinter : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (!result.failed()) return;
    std::printf("rank %d, %s:%d: %s\n", samplet::detail::rank_of(MPI_COMM_WORLD),
                result.file_name() != nullptr ? result.file_name() : "?", result.line_number(),
                result.summary());
  }
};

}  // namespace

int main(int argc, char** argv) {
  const samplet::Runtime runtime;
  testing::InitGoogleTest(&argc, argv);
  if (samplet::detail::rank_of(MPI_COMM_WORLD) != 0) {
    auto& listeners = testing::UnitTest::GetInstance()->listeners();
    delete listeners.Release(listeners.default_result_printer());
    listeners.Append(new FailurePrinter);
  }
  return samplet::detail::global_max(MPI_COMM_WORLD, RUN_ALL_TESTS());
}
