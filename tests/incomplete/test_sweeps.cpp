// The blocked and distributed steps give the numbers of the plain reference.

#include "common/cases.hpp"
#include "common/instruction_sets.hpp"
#include "factorization/cases.hpp"
#include "incomplete/reference.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/incomplete/sweeps.hpp"

namespace {

using namespace samplet;
namespace engine = detail::incomplete;

void expect_reference(const Matrix& k, double shift, const oracle::Incomplete& reference,
                      bool whole_blocks = false) {
  ASSERT_FALSE(reference.broke_down);
  const engine::Structure structure(k.pattern(), whole_blocks);
  const auto factor = engine::cholesky(structure, k, shift);
  if (!factor) FAIL() << "the engine broke down";
  EXPECT_NEAR(engine::logdet(*factor), reference.logdet, 1e-8);
  EXPECT_LT(oracle::error_on_pattern(engine::takahashi(*factor).to_matrix(), reference.inverse),
            1e-10);
  const auto x = oracle::random_dense(k.size(), 5);
  const auto own = [&](const oracle::Dense& l) {
    return cases::own_rows(k.basis(), oracle::product(l, x));
  };
  EXPECT_LT(cases::relative_error(
                oracle::gathered(engine::solve_lower(*factor, own(reference.factor))), x),
            1e-10);
  EXPECT_LT(cases::relative_error(oracle::gathered(engine::solve_upper(
                                      *factor, own(oracle::transposed(reference.factor)))),
                                  x),
            1e-10);
}

void expect_reference(const Matrix& k, double shift = 0.1, bool whole_blocks = false) {
  expect_reference(k, shift, oracle::incomplete(k, shift, whole_blocks), whole_blocks);
}

TEST(Sweeps, FollowTheReferenceWhereFillIsDropped) {
  const Matrix k = cases::kernel_matrix(1500, 2, 3, {.threshold = 3e-4});
  const oracle::Incomplete reference = oracle::incomplete(k, 0.1);
  const auto exact = oracle::inverse(oracle::sum(oracle::dense(k), oracle::identity(1500), 0.1));
  // Otherwise an exact method would pass too.
  EXPECT_GT(cases::relative_error(oracle::masked(reference.inverse, k.pattern()),
                                  oracle::masked(exact, k.pattern())),
            1e-6);
  oracle::on_every_instruction_set([&] { expect_reference(k, 0.1, reference); });
  expect_reference(k, 0.1, true);
}

TEST(Sweeps, TakeAnyDimensionAndFewerRowsThanRanks) {
  for (const auto& [count, dimension, moments] : {std::array{1, 2, 4},
                                                  {2, 1, 1},
                                                  {17, 3, 2},
                                                  {130, 2, 4},
                                                  {321, 2, 4},
                                                  {700, 1, 3},
                                                  {500, 2, 1},
                                                  {700, 3, 4},
                                                  {600, 4, 4}}) {
    SCOPED_TRACE(count);
    expect_reference(cases::kernel_matrix(count, dimension, moments, {.threshold = 1e-3}));
  }
}

TEST(Sweeps, TakeClustersLinesAndLattices) {
  for (const auto& [name, points] : oracle::awkward_geometries()) {
    SCOPED_TRACE(name);
    const Basis basis(MPI_COMM_WORLD, oracle::local_share(points), {3});
    expect_reference(compress(basis, Exponential{}, {.threshold = 1e-4}));
  }
}

TEST(Sweeps, TakeTheSurfaceOfAScan) {
  const Basis basis(MPI_COMM_WORLD, generate_points(MPI_COMM_WORLD, {Distribution::torus, 1000, 3}),
                    {3});
  expect_reference(compress(basis, Exponential{}, {.threshold = 1e-3}));
}

TEST(Sweeps, TakeADiagonalMatrix) {
  const Matrix k = cases::kernel_matrix(300, 2, 3, {.threshold = 0.5, .scale = 1e9});
  EXPECT_EQ(k.nonzeros(), 300);
  expect_reference(k);
}

}  // namespace
