#include <gtest/gtest.h>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/runtime.hpp"

namespace {

/// CTest shows a test that ends with this status as skipped.
constexpr int skipped_status = 77;

/// Ranks other than the first print only their failures.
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
  if (samplet::detail::on_any_rank(MPI_COMM_WORLD, RUN_ALL_TESTS() != 0)) return 1;
  const testing::UnitTest& tests = *testing::UnitTest::GetInstance();
  const bool all_skipped = tests.skipped_test_count() > 0 && tests.successful_test_count() == 0;
  return samplet::detail::on_any_rank(MPI_COMM_WORLD, !all_skipped) ? 0 : skipped_status;
}
