#include <numeric>

#include "factorization/cases.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"
#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"
#include "samplet/algebra/detail/factor/supernodal/workspace.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"

namespace {

using namespace samplet;
using cases::Problem;

/// The matrix of cases::plane, whole on each rank.
Matrix plane_on_one_rank() {
  const Basis basis(MPI_COMM_SELF, oracle::gathered(oracle::uniform_points(2000, 2)), {3});
  return compress(basis, Exponential{}, {.threshold = 3e-4});
}

TEST(HalfSolves, SplitTheInverse) {
  const Problem& problem = cases::plane();
  const Factorization factorization = problem.factorize(Engine::supernodal);
  auto right = oracle::random_dense(2000, 4);
  std::fill_n(right.row(0), 1500 * 4, 0.0);  // so that some subtrees are skipped
  const auto exact = oracle::product(problem.inverse, right);

  const Vectors own = factorization.factor().solve_lower(cases::own_rows(problem.basis(), right));
  const auto half = oracle::gathered(own);
  EXPECT_LT(cases::relative_error(oracle::product(oracle::transposed(half), half),
                                  oracle::product(oracle::transposed(right), exact)),
            1e-9);
  EXPECT_LT(cases::relative_error(oracle::gathered(factorization.factor().solve_upper(own)), exact),
            1e-9);
}

TEST(HalfSolves, DoNotDependOnTheRanks) {
  const Problem& problem = cases::plane();
  const Matrix whole = plane_on_one_rank();
  const Factorization alone(whole, Analysis(whole.pattern(), Engine::supernodal), Problem::shift);
  const auto noise = oracle::random_dense(2000, 2);
  const Vectors together = problem.factorize(Engine::supernodal)
                               .factor()
                               .solve_upper(cases::own_rows(problem.basis(), noise));
  EXPECT_LT(cases::relative_error(oracle::gathered(together), alone.factor().solve_upper(noise)),
            1e-9);
}

TEST(Supernodal, CountsTheFlopsThatItForecasts) {
  const Matrix& a = cases::plane().kernel;
  const Analysis analysis(a.pattern(), Engine::supernodal);
  const std::int64_t start = detail::counters().flops;
  const Factorization factor(a, analysis, Problem::shift);
  const auto counted = detail::global_sum(MPI_COMM_WORLD, detail::counters().flops - start);
  EXPECT_NEAR(static_cast<double>(counted) / analysis.flops(), 1, 1e-4);
}

TEST(DroppedSubtrees, ChangeNoResult) {
  const Problem& problem = cases::plane();
  const auto analysis = std::make_shared<detail::SupernodalAnalysis>(problem.kernel.pattern());
  const auto factor = [&](double share) {
    return detail::SupernodalFactor(analysis, problem.kernel, Problem::shift, share);
  };
  const auto flops_of_inverse = [&](double share) {
    const std::int64_t start = detail::counters().flops;
    const Matrix inverse = factor(share).inverse(true);
    EXPECT_LT(oracle::error_on_pattern(inverse, problem.inverse), 1e-9) << share;
    return detail::global_sum(MPI_COMM_WORLD, detail::counters().flops - start);
  };
  const auto right = oracle::random_dense(2000, 2);
  for (const double share : {0.1, 0.4, 2.0}) {
    const auto dropped = detail::fronts_to_drop(analysis->schedule, share);
    EXPECT_TRUE(detail::on_any_rank(MPI_COMM_WORLD, std::ranges::count(dropped, true) > 0));
    EXPECT_GE(flops_of_inverse(share), flops_of_inverse(0));

    detail::SupernodalFactor partial = factor(share);
    EXPECT_NEAR(partial.logdet(), factor(0).logdet(), 1e-9);
    EXPECT_LT(cases::relative_error(
                  oracle::gathered(partial.solve(cases::own_rows(problem.basis(), right))),
                  oracle::product(problem.inverse, right)),
              1e-9);
    EXPECT_LT(oracle::error_on_pattern(partial.inverse(true), problem.inverse), 1e-9);
    EXPECT_LT(oracle::error_on_pattern(factor(share).inverse(false), problem.inverse), 1e-9);
  }
  EXPECT_GT(flops_of_inverse(2), flops_of_inverse(0));
}

TEST(Mapping, NestsTheRanksAndBalancesTheWork) {
  const auto tree = detail::build_assembly_tree(cases::plane().kernel.pattern());
  for (const int ranks : {1, 2, 3, 7, 16}) {
    const auto mapping = detail::map_fronts(tree, ranks);
    std::vector<double> work(ranks);
    for (std::size_t f = 0; f < mapping.size(); ++f) {
      for (int r = mapping[f].first; r < mapping[f].first + mapping[f].count; ++r) {
        work.at(r) += tree.fronts[f].cost() / mapping[f].count;
        const int parent = tree.fronts[f].parent;
        EXPECT_TRUE(parent < 0 || mapping[parent].holds(r));
      }
    }
    const double mean = std::accumulate(work.begin(), work.end(), 0.0) / ranks;
    EXPECT_LT(*std::max_element(work.begin(), work.end()), 1.15 * mean) << ranks;
  }
}

TEST(Schedule, BringsAnErrorInAnyFrontToAllRanks) {
  const auto tree = detail::build_assembly_tree(cases::plane().kernel.pattern());
  const detail::Schedule schedule(MPI_COMM_WORLD, tree,
                                  detail::map_fronts(tree, detail::size_of(MPI_COMM_WORLD)));
  for (int failing = 0; failing < std::ssize(tree.fronts); ++failing) {
    const auto visit = [&](int front) {
      const auto ranks = schedule.ranks(front);
      if (front == failing && schedule.rank() == ranks.first) throw ResourceError("one front");
      if (ranks.count > 1) detail::global_sum(schedule.team_comm(front), 1);
    };
    EXPECT_THAT([&] { schedule.upward(visit); }, oracle::throws<ResourceError>("one front"));
    EXPECT_THAT([&] { schedule.downward(visit); }, oracle::throws<ResourceError>("one front"));
  }
}

TEST(Workspace, ReusesGapsAndOutgrowsItsReserve) {
  detail::Workspace workspace(1000);
  auto first = workspace.borrow(400);
  const auto second = workspace.borrow(400);
  EXPECT_GE(second.get(), first.get() + 400);
  const auto large = workspace.borrow(5000);
  std::fill_n(second.get(), 400, 1.0);
  std::fill_n(large.get(), 5000, 2.0);
  EXPECT_EQ(std::accumulate(second.get(), second.get() + 400, 0.0), 400);
  const double* gap = first.get();
  first.reset();
  EXPECT_EQ(workspace.borrow(300).get(), gap);
}

TEST(Workspace, KeepsWhatIsLentWhenItGivesBackPages) {
  constexpr int count = 700'001;
  detail::Workspace workspace(6 * count, count + 8);
  auto first = workspace.borrow(count);
  const auto second = workspace.borrow(count);
  std::fill_n(second.get(), count, 1.0);
  first.reset();
  const auto large = workspace.borrow(2 * count);
  std::fill_n(large.get(), 2 * count, 2.0);
  EXPECT_EQ(std::accumulate(second.get(), second.get() + count, 0.0), count);
}

}  // namespace
