#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/slabs.hpp"
#include "shapes.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

SurfaceProblem pose(const Scan& scan, const SurfaceOptions& options = {}) {
  const VolumeGrid grid = grid_around(MPI_COMM_WORLD, scan.points, {40, 40, 40});
  return pose_surface(MPI_COMM_WORLD, scan, grid, options);
}

Scan mapped(Scan scan, const std::function<Vec3(Vec3)>& map) {
  for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
    set_row3(scan.points, i, map(row3(scan.points, i)));
  }
  return scan;
}

TEST(SurfaceProblem, ConstraintsAreSignedDistancesAndAlikeOnAnyRanks) {
  const Scan scan = torus.scan(3000, false);
  const SurfaceProblem problem = pose(scan, {.max_points = 700});
  const Observations& constraints = problem.constraints;
  EXPECT_LE(problem.scan_points_used, 700);
  EXPECT_GT(gathered(constraints.points).rows(), 3 * problem.scan_points_used);
  for (std::int64_t i = 0; i < constraints.points.rows(); ++i) {
    EXPECT_NEAR(constraints.values(i), torus.distance(row3(constraints.points, i)),
                1e-12 + 0.1 * std::abs(constraints.values(i)));
  }
  const SurfaceProblem serial =
      pose_surface(MPI_COMM_SELF, {gathered(scan.points)}, problem.grid, {.max_points = 700});
  EXPECT_EQ(gathered(constraints.points).values, serial.constraints.points.values);
  EXPECT_EQ(problem.model.noise, serial.model.noise);
}

TEST(SurfaceProblem, OffsetsShrinkWhereTheShapeIsThin) {
  // A lentil far thinner than the thinned points are apart.
  constexpr double thickness = 0.04;
  Scan scan = sphere.scan(8000, true);
  for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
    scan.points(i, 2) *= thickness;
    scan.normals(i, 2) /= thickness;
  }
  const SurfaceProblem problem = pose(scan, {.max_points = 300});
  std::int64_t inside = 0;
  for (std::int64_t i = 0; i < problem.constraints.points.rows(); ++i) {
    Vec3 x = row3(problem.constraints.points, i);
    x[2] /= thickness;
    const double value = problem.constraints.values(i);
    if (value == 0 || std::hypot(x[0], x[1]) > 0.9) continue;
    EXPECT_EQ(value < 0, norm(x) < 1);
    inside += value < 0 ? 1 : 0;
  }
  EXPECT_GT(global_sum(MPI_COMM_WORLD, inside), problem.scan_points_used / 3);
}

TEST(SurfaceProblem, FollowsTheUnitAndTheOffset) {
  const Scan scan = torus.scan(1200, false);
  const Vec3 offset{5648340.499, -4e5, 120};
  const SurfaceProblem plain = pose(scan);
  const SurfaceProblem moved = pose(mapped(scan, [&](Vec3 x) { return 1000 * x + offset; }));
  const Scan back = mapped({moved.constraints.points}, [&](Vec3 x) { return 1e-3 * (x - offset); });
  EXPECT_LT(largest_difference(gathered(back.points), gathered(plain.constraints.points)), 1e-9);
  EXPECT_NEAR(moved.model.noise / plain.model.noise, 1e6, 1);
  EXPECT_NEAR(moved.model.kernel[0].variance / plain.model.kernel[0].variance, 1e6, 1);
}

TEST(SurfaceProblem, RepeatedPointsChangeNothing) {
  const Points once = gathered(sphere.scan(500, false).points);
  Points thrice(0, 3);
  for (int copy = 0; copy < 3; ++copy) {
    thrice.values.insert(thrice.values.end(), once.values.begin(), once.values.end());
  }
  EXPECT_EQ(gathered(pose({local_share(thrice)}).constraints.points).values,
            gathered(pose({local_share(once)}).constraints.points).values);
}

TEST(SurfaceProblem, EnclosingHasThePapersCounts) {
  const SurfaceProblem problem = pose(sphere.scan(900, false), {Constraints::enclosing});
  const auto values = gathered(problem.constraints.values).values;
  EXPECT_EQ(std::ranges::count(values, 0.0), 900);
  EXPECT_EQ(std::ranges::count(values, -1.0), 240);
  EXPECT_EQ(std::ranges::count(values, 1.0), 1200);
  for (std::int64_t i = 0; i < problem.constraints.points.rows(); ++i) {
    const double distance = sphere.distance(row3(problem.constraints.points, i));
    if (problem.constraints.values(i) != 0) {
      EXPECT_GT(distance * problem.constraints.values(i), 0.15);
    }
  }
}

TEST(SurfaceProblem, BadScansAreNamed) {
  const Scan scan = sphere.scan(200, false);
  const auto refuses = [](const Scan& bad, const char* words, const SurfaceOptions& options = {}) {
    EXPECT_THAT([&] { pose(bad, options); }, throws<InputError>(words));
  };
  refuses(sphere.scan(2, false), "too few points");
  refuses({uniform_points(100, 2)}, "in 3D");
  refuses(mapped(scan, [](Vec3 x) { return Vec3{x[0], x[1], x[0] - x[1]}; }), "in a plane");
  refuses(mapped(scan, [](Vec3 x) { return Vec3{x[0], 2 * x[0], 7}; }), "on a line");
  refuses(mapped(scan, [](Vec3) { return Vec3{1, 2, 3}; }), "all the same");
  const auto corner = [](Vec3 x) {
    return Vec3{std::floor(x[0]), std::floor(x[1]), std::floor(x[2])};
  };
  refuses(mapped(scan, corner), "too few points");
  refuses(mapped(scan, [](Vec3 x) { return x[0] > 0.9 ? Vec3{NAN, 0, 0} : x; }), "finite");
  refuses(scan, "values", {Constraints::values});
  refuses({scan.points, {0, 0}, Vectors(scan.points.rows(), 1)}, "both signs",
          {Constraints::values});
  refuses(scan, "enclosing", {.sphere = Sphere{{0, 0, 0}, 0.5}});
  const VolumeGrid elsewhere{{9, 9, 9}, {0, 5, 0}, {0.1, 0.1, 0.1}};
  EXPECT_THAT([&] { pose_surface(MPI_COMM_WORLD, scan, elsewhere); },
              throws<InputError>("misses the scan: along y"));
}

}  // namespace
