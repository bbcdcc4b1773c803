#include "samplet/support/detail/random.hpp"
#include "samplet/surfaces/detail/grid_field.hpp"
#include "samplet/surfaces/detail/level_set.hpp"
#include "samplet/surfaces/detail/mesh_measures.hpp"
#include "shapes.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

using Function = std::function<double(Vec3)>;

MPI_Comm world() { return MPI_COMM_WORLD; }

constexpr VolumeGrid box_grid{{41, 38, 33}, {-1.6, -1.6, -1.2}, {0.08, 0.087, 0.075}};

double height(Vec3 x) { return 2 + x[2]; }

LevelSet level_set(const VolumeGrid& grid, const Function& field, MPI_Comm comm = world()) {
  return extract_level_set(Slabs(comm, grid),
                           {on_grid(grid, field, comm), on_grid(grid, height, comm), {}});
}

TEST(LevelSet, OfADistanceIsTheShape) {
  for (const Shape& shape : {sphere, torus}) {
    const auto [mesh, cut] = level_set(box_grid, [&](Vec3 x) { return shape.distance(x); });
    const MeshFacts facts = inspect(mesh);
    EXPECT_FALSE(cut);
    EXPECT_TRUE(facts.closed_manifold);
    EXPECT_EQ(facts.parts, 1);
    EXPECT_EQ(facts.genus, shape.genus());
    EXPECT_NEAR(facts.volume / shape.volume(), 1, 0.01);
    EXPECT_NEAR(measure_mesh(world(), mesh).area / shape.volume(), shape.genus() == 1 ? 5 : 3,
                0.03);
    for (std::int64_t v = 0; v < mesh.vertices.rows(); ++v) {
      EXPECT_NEAR(shape.distance(row3(mesh.vertices, v)), 0, 0.003);
      EXPECT_NEAR(mesh.deviation(v), height(row3(mesh.vertices, v)), 1e-12);
    }
  }
}

TEST(LevelSet, OfAnyFieldIsClosedManifoldAndAlikeOnAnyRanks) {
  for (int seed = 0; seed < 6; ++seed) {
    // Noise has every ambiguous case. Rounded, it also has zeros and ties.
    const Random random(seed, "field");
    const auto noise = [&](Vec3 x) {
      const double value = random.normal(std::llround(x[0] + 100 * x[1]), std::llround(x[2]));
      return seed % 2 == 0 ? value : std::round(value);
    };
    const VolumeGrid grid{{19, 18, seed < 2 ? 3 : 17}, {0, 0, 0}, {1, 1, 1}};
    const auto [mesh, cut] = level_set(grid, noise);
    const MeshFacts facts = inspect(mesh);
    const MeshMeasures measures = measure_mesh(world(), mesh);
    EXPECT_TRUE(cut);
    EXPECT_TRUE(facts.closed_manifold);
    EXPECT_GT(facts.volume, 0);
    EXPECT_EQ(measures.parts, facts.parts);
    EXPECT_EQ(measures.genus, facts.genus);
    EXPECT_NEAR(measures.volume, facts.volume, 1e-9);
    const Mesh serial = level_set(grid, noise, MPI_COMM_SELF).mesh;
    EXPECT_EQ(gathered(mesh.vertices).values, serial.vertices.values);
    EXPECT_EQ(all_concatenated(world(), mesh.triangles), serial.triangles);
  }
}

TEST(LevelSet, IsCappedWhereTheGridCutsIt) {
  VolumeGrid upper_half = box_grid;
  upper_half.origin[2] = 0;
  const auto [mesh, cut] = level_set(upper_half, [](Vec3 x) { return sphere.distance(x); });
  const MeshFacts facts = inspect(mesh);
  EXPECT_TRUE(cut);
  EXPECT_TRUE(facts.closed_manifold);
  EXPECT_NEAR(facts.volume / sphere.volume(), 0.5, 0.01);
}

TEST(MeshMeasures, SpecksAndBubblesGoAndLargerPartsStay) {
  const auto ball = [](Vec3 x, Vec3 centre, double radius) { return norm(x - centre) - radius; };
  Mesh mesh = level_set(box_grid, [&](Vec3 x) {
                const double solid = std::min(
                    {torus.distance(x), ball(x, {0, 0, 0.8}, 0.2), ball(x, {0, 0, -0.8}, 0.075)});
                return std::max(solid, -ball(x, {1, 0, 0}, 0.075));
              }).mesh;
  EXPECT_EQ(inspect(mesh).parts, 4);
  EXPECT_EQ(remove_specks(world(), mesh, 0.004), 2);
  const MeshFacts facts = inspect(mesh);
  EXPECT_TRUE(facts.closed_manifold);
  EXPECT_EQ(facts.parts, 2);
  EXPECT_EQ(facts.genus, 1);
  for (std::int64_t v = 0; v < mesh.vertices.rows(); ++v) {
    EXPECT_NEAR(mesh.deviation(v), height(row3(mesh.vertices, v)), 1e-12);
  }
}

TEST(MeshMeasures, DistancesAreThoseFromTheShape) {
  const VolumeGrid grid{{31, 31, 31}, {-1.5, -1.5, -1.5}, {0.1, 0.1, 0.1}};
  const Mesh mesh = level_set(grid, [](Vec3 x) { return sphere.distance(x); }).mesh;
  const Points points = uniform_points(300, 3);
  const auto distances = distances_in_cells(world(), mesh, grid, points);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    EXPECT_NEAR(distances[i], std::abs(sphere.distance(row3(points, i))) / 0.1, 0.06);
  }
}

GridField sampled(const VolumeGrid& grid, const Function& mean, const Function& deviation,
                  const Points& kinks, MPI_Comm comm = world()) {
  const auto evaluate = [&](const Points& sites, bool with_deviation) {
    Prediction prediction;
    for (std::int64_t i = 0; i < sites.rows(); ++i) {
      prediction.mean.values.push_back(mean(row3(sites, i)));
      if (with_deviation) prediction.deviation.values.push_back(deviation(row3(sites, i)));
    }
    prediction.deviation.columns = with_deviation ? 1 : 0;
    return prediction;
  };
  return sample_field(Slabs(comm, grid), {evaluate, kinks, deviation != nullptr, 0.02, 1e-3});
}

TEST(GridField, MeetsTheToleranceAtEveryNodeFromFewEvaluations) {
  const VolumeGrid grid{{70, 61, 64}, {0, 0, 0}, {1.0 / 69, 1.0 / 60, 1.0 / 63}};
  const Points kinks = uniform_points(12, 3);
  const Points all = gathered(kinks);
  const auto mean = [&](Vec3 x) {
    double sum = -6.5;
    for (int k = 0; k < 12; ++k) sum += norm(x - row3(all, k));
    return sum;
  };
  const auto deviation = [&](Vec3 x) {
    double precision = 1;
    for (int k = 0; k < 12; ++k) precision += 1 / norm(x - row3(all, k));
    return 1 / std::sqrt(precision);
  };
  const Vectors exact_mean = on_grid(grid, mean);
  const Vectors exact_deviation = on_grid(grid, deviation);
  const GridField both = sampled(grid, mean, deviation, kinks);
  const GridField alone = sampled(grid, mean, nullptr, kinks);
  EXPECT_LT(both.direct_evaluations, 70 * 61 * 64 / 8);
  EXPECT_GT(both.interpolation_error, 0);
  for (std::int64_t i = 0; i < exact_mean.rows(); ++i) {
    EXPECT_NEAR(both.values.mean(i), exact_mean(i), 0.02 * exact_deviation(i));
    EXPECT_NEAR(both.values.deviation(i), exact_deviation(i), 0.02 * exact_deviation(i));
    EXPECT_NEAR(alone.values.mean(i), exact_mean(i), 0.02 * std::abs(exact_mean(i)));
    EXPECT_EQ(both.values.mean(i) < 0, exact_mean(i) < 0);
  }
  EXPECT_EQ(gathered(both.values.deviation).values,
            sampled(grid, mean, deviation, all, MPI_COMM_SELF).values.deviation.values);
}

TEST(GridField, ARoughMeanCostsNoDeviations) {
  const VolumeGrid grid{{64, 64, 64}, {0, 0, 0}, {1, 1, 1}};
  const auto mean = [](Vec3 x) { return 3 + std::sin(x[0] + 2 * x[1]); };
  std::int64_t deviations = 0;
  const auto deviation = [&](Vec3 x) {
    ++deviations;
    return std::sqrt(1 + x[2] / 64);
  };
  const GridField field = sampled(grid, mean, deviation, Points(0, 3));
  EXPECT_LT(detail::global_sum(world(), deviations), field.direct_evaluations / 8);
  EXPECT_LT(largest_difference(field.values.mean, on_grid(grid, mean)), 0.02);
  EXPECT_LT(largest_difference(field.values.deviation, on_grid(grid, deviation)), 1e-12);
}

TEST(GridField, NoticesDetailThatTheCoarserGridsMiss) {
  const VolumeGrid grid{{40, 40, 40}, {0, 0, 0}, {1, 1, 1}};
  const auto comb = [](Vec3 x) { return 1 + std::abs(std::fmod(x[0], 2)); };
  const GridField field = sampled(grid, comb, nullptr, Points(0, 3));
  EXPECT_EQ(largest_difference(field.values.mean, on_grid(grid, comb)), 0);
}

TEST(MeshMeasures, AScanIsComparedInCells) {
  const VolumeGrid grid{{31, 31, 31}, {-1.5, -1.5, -1.5}, {0.1, 0.1, 0.1}};
  const Mesh mesh = level_set(grid, [](Vec3 x) { return sphere.distance(x); }).mesh;
  // A tenth of the scan lies three cells outside the sphere.
  Dense scan = gathered(sphere.scan(200, false).points);
  for (int i = 0; i < 20; ++i) set_row3(scan, i, 1.3 * row3(scan, i));
  const ScanDistances distances = compare_with_scan(world(), mesh, grid, local_share(scan));
  EXPECT_DOUBLE_EQ(distances.within_one_cell, 0.9);
  EXPECT_NEAR(distances.percentile_99, 3, 0.06);
  EXPECT_THAT([&] { compare_with_scan(world(), {}, grid, scan); }, throws<InputError>("triangles"));
}

TEST(SurfaceGrid, PadsTheScanByATenthOfItsLongestSide) {
  const Points scan = grid_nodes(world(), grid_over({{0, 0, 0}, {10, 2, 4}}, {3, 3, 3}));
  const Extent extent = extent_around(world(), scan);
  EXPECT_THAT(extent.lower, testing::ElementsAre(-1, -1, -1));
  EXPECT_THAT(extent.upper, testing::ElementsAre(11, 3, 5));
  EXPECT_THAT(grid_around(world(), scan, {7, 5, 3}).spacing, testing::ElementsAre(2, 1, 3));
}

}  // namespace
