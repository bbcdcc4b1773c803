#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/regions.hpp"
#include "samplet/surfaces/detail/slabs.hpp"
#include "shapes.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

MPI_Comm world() { return MPI_COMM_WORLD; }

Surface solve(const SurfaceProblem& problem, bool deviation) {
  GaussianProcess process(world(), problem.constraints, problem.model);
  return extract_surface(world(), process, problem, {.deviation = deviation});
}

void expect_shape(const Shape& shape, const Scan& scan, const SurfaceOptions& options) {
  const VolumeGrid grid = grid_around(world(), scan.points, {32, 32, shape.genus() == 1 ? 16 : 32});
  const Surface surface = solve(pose_surface(world(), scan, grid, options), false);
  const MeshFacts facts = inspect(surface.mesh);
  EXPECT_TRUE(facts.closed_manifold);
  EXPECT_EQ(facts.parts, 1);
  EXPECT_EQ(facts.genus, shape.genus());
  EXPECT_NEAR(facts.volume / shape.volume(), 1, 0.02);
  EXPECT_EQ(surface.genus, facts.genus);
  EXPECT_NEAR(surface.volume, facts.volume, 1e-10);
  const double cell = *std::min_element(grid.spacing.begin(), grid.spacing.end());
  for (std::int64_t v = 0; v < surface.mesh.vertices.rows(); ++v) {
    EXPECT_NEAR(shape.distance(row3(surface.mesh.vertices, v)), 0, cell / 2);
  }
}

TEST(Reconstruction, SpheresAndToriWithAndWithoutNormals) {
  for (const bool with_normals : {true, false}) {
    SCOPED_TRACE(with_normals);
    expect_shape(sphere, sphere.scan(400, with_normals), {});
    expect_shape(torus, torus.scan(2000, with_normals), {.max_points = 450});
  }
}

TEST(Regions, HoldEachNodeOnceInTheRowThatTheyName) {
  const Slabs slabs(world(), {{11, 5, 9}, {0, 0, 0}, {0.1, 0.1, 0.1}});
  const Regions regions(slabs, 4, uniform_points(50, 3));
  Vectors numbers(slabs.count(), 1);
  std::iota(numbers.values.begin(), numbers.values.end(), slabs.first());
  const Vectors moved = regions.from_slabs(numbers);
  const Vectors all = gathered(moved);
  for (std::int64_t number = 0; number < slabs.total(); ++number)
    EXPECT_EQ(all(regions.row(slabs.node(number))), number);
  EXPECT_EQ(regions.to_slabs(moved).values, numbers.values);
}

TEST(BoxPolynomial, ReproducesCubics) {
  const VolumeGrid grid{{20, 20, 20}, {1, 2, 3}, {0.1, 0.2, 0.3}};
  const NodeBox box{Interval{2, 13}, {5, 7}, {0, 16}};
  const auto cubic = [](const Points& x) {
    std::vector<double> values(x.rows());
    for (std::int64_t i = 0; i < x.rows(); ++i)
      values[i] = std::pow(x(i, 0), 3) * x(i, 2) - x(i, 1) * std::pow(x(i, 2), 3);
    return values;
  };
  const BoxPolynomial polynomial(box, 4);
  EXPECT_EQ(polynomial.positions(grid).rows(), 4 * 2 * 4);
  EXPECT_THAT(polynomial.at_nodes(cubic(polynomial.positions(grid))),
              testing::Pointwise(testing::DoubleNear(1e-9), cubic(box.positions(grid))));
}

TEST(Reconstruction, ASphereByEnclosing) {
  expect_shape(sphere, sphere.scan(600, false), {Constraints::enclosing});
}

TEST(Reconstruction, ASphereFromValues) {
  Scan scan{uniform_points(1200, 3)};
  for (double& x : scan.points.values) x = 2.6 * x - 1.3;
  scan.values = Vectors(scan.points.rows(), 1);
  for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
    scan.values(i) = sphere.distance(row3(scan.points, i));
  }
  expect_shape(sphere, scan, {Constraints::values});
}

TEST(Reconstruction, AOneSidedScanIsUncertainBehindAndMatchesDenseKriging) {
  Scan scan = sphere.scan(350, false);
  for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
    scan.points(i, 2) = std::abs(scan.points(i, 2));
  }
  const VolumeGrid grid{{30, 30, 30}, {-1.45, -1.45, -1.45}, {0.1, 0.1, 0.1}};
  const SurfaceProblem problem = pose_surface(world(), scan, grid);
  const Surface surface = solve(problem, true);
  EXPECT_EQ(inspect(surface.mesh).parts, 1);

  const Points vertices = gathered(surface.mesh.vertices);
  const Vectors deviations = gathered(surface.mesh.deviation);
  std::array<double, 2> sums{};
  std::array<double, 2> counts{};
  for (std::int64_t v = 0; v < vertices.rows(); ++v) {
    const int behind = vertices(v, 2) < 0 || norm(row3(vertices, v)) < 0.9 ? 1 : 0;
    sums[behind] += deviations(v);
    ++counts[behind];
  }
  EXPECT_GT(sums[1] / counts[1], 1.3 * sums[0] / counts[0]);

  const Points points = gathered(problem.constraints.points);
  const Covariance& kernel = problem.model.kernel[0];
  const auto covariances = [&](const Points& sites) {
    Dense k(points.rows(), static_cast<int>(sites.rows()));
    for (std::int64_t i = 0; i < k.rows(); ++i) {
      for (int j = 0; j < k.columns; ++j) {
        const double distance = norm(row3(points, i) - row3(sites, j));
        k(i, j) = kernel.variance * std::exp(-distance / kernel.length_scale.values[0]);
      }
    }
    return k;
  };
  constexpr int stride = 37;
  const Slabs slabs(world(), grid);
  Points sites(0, 3);
  const std::int64_t first = first_global_row(world(), surface.field.mean.rows());
  EXPECT_EQ(first % slabs.plane_size(), 0);
  for (std::int64_t i = 0; i < surface.field.mean.rows(); i += stride) {
    append_row3(sites, slabs.position(slabs.node(first + i)));
  }
  const Dense k = covariances(sites);
  Dense system = covariances(points);
  const Vectors noise = gathered(problem.constraints.noise);
  for (int i = 0; i < system.columns; ++i) system(i, i) += problem.model.noise + noise(i);
  const Dense weights = oracle::solve(system, k);
  const Dense means = product(transposed(weights), gathered(problem.constraints.values));
  for (int j = 0; j < sites.rows(); ++j) {
    double variance = kernel.variance;
    for (std::int64_t i = 0; i < k.rows(); ++i) variance -= k(i, j) * weights(i, j);
    const double deviation = std::sqrt(variance);
    EXPECT_NEAR(surface.field.mean(j * stride), means(j), 0.02 * deviation);
    EXPECT_NEAR(surface.field.deviation(j * stride), deviation, 0.02 * deviation);
  }
}

}  // namespace
