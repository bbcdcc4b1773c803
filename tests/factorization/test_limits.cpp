#include "factorization/cases.hpp"
#include "samplet/algebra/detail/factor/limits.hpp"
#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/algebra/planning.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace {

using namespace samplet;
using oracle::throws;

TEST(Limits, AWrappedExponentIsRestored) {
  for (const std::int64_t exact :
       {-9'000'000'000LL, -2'147'483'649LL, -5LL, 0LL, 3'000'000'000LL}) {
    const auto wrapped = static_cast<std::int32_t>(exact);
    for (const double lost : {0.0, 1.0, 4e9})
      EXPECT_EQ(detail::unwrapped_exponent(wrapped, static_cast<double>(exact) + lost), exact);
  }
}

TEST(Limits, ASharedFrontMustFitScalapack) {
  const detail::Front front{.pivots = 70000};
  const auto check = [&](int ranks) {
    detail::FrontLayout(front, detail::Grid::of(ranks, 0)).require_addressable();
  };
  EXPECT_THAT([&] { check(2); }, throws<ResourceError>("use more ranks"));
  EXPECT_NO_THROW(check(1));
  EXPECT_NO_THROW(check(4));
}

TEST(Limits, AreKnownBeforeThereIsAMatrix) {
  FactorSize size{.points = 100'000'000, .matrix = {1e10, 2}, .ranks = 1024};
  EXPECT_NO_THROW(require_factorable(size, false));
  EXPECT_THAT([&] { require_factorable(size, true); }, throws<ResourceError>("exponent"));
  size.engine = Engine::supernodal;
  EXPECT_NO_THROW(require_factorable(size, true));
  size.points = 3'000'000'000;
  EXPECT_THAT([&] { require_factorable(size, true); }, throws<ResourceError>("2^31 rows"));
}

TEST(Supernodal, KeepsNoTableOfAllRows) {
  // Without off-diagonal entries, a rank has no reason to know of another's rows.
  const Matrix a = cases::kernel_matrix(3000, 1, 1, {.threshold = 0.5, .scale = 1e9});
  const detail::SupernodalAnalysis analysis(a.pattern());
  EXPECT_EQ(std::ssize(analysis.tree.step_of_column), a.basis().local_rows());
  EXPECT_TRUE(analysis.tree.row_of_step.empty());
  const auto pivots = [&] {
    std::int64_t count = 0;
    for (const detail::Front& front : analysis.tree.fronts) count += front.pivots;
    return count;
  }();
  EXPECT_EQ(pivots == a.size(), detail::size_of(MPI_COMM_WORLD) == 1);
}

}  // namespace
