#include <cstdlib>
#include <filesystem>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/io/read.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/components.hpp"
#include "samplet/surfaces/detail/inner_sphere.hpp"
#include "samplet/surfaces/detail/normals.hpp"
#include "samplet/surfaces/detail/thinning.hpp"
#include "shapes.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using namespace oracle;

MPI_Comm world() { return MPI_COMM_WORLD; }

Cloud cloud_of(const Scan& scan) { return {scan.points, scan.normals}; }

/// How many normals make an angle with the true ones whose cosine is below `least`.
std::int64_t count_astray(const Vectors& normals, const Vectors& truth, double least) {
  std::int64_t count = 0;
  for (std::int64_t i = 0; i < normals.rows(); ++i) {
    if (dot(row3(normals, i), row3(truth, i)) < least) ++count;
  }
  return global_sum(world(), count);
}

TEST(Neighbours, EqualABruteForceSearchEvenWithTies) {
  for (const std::int64_t count : {2, 700}) {
    Points points = uniform_points(count, 3);
    for (double& x : points.values) x = std::round(8 * x);
    Points queries = uniform_points(150, 3, 2);
    for (double& x : queries.values) x = std::round(14 * x) - 3;
    const Points all = gathered(points);
    const Neighbours near = NeighbourSearch(world(), points).nearest(queries, 7);
    const Points fetched = near.rows.fetch(points);
    EXPECT_EQ(near.count, std::min<std::int64_t>(count, 7));
    for (std::int64_t i = 0; i < queries.rows(); ++i) {
      std::vector<std::pair<double, std::int64_t>> exact(count);
      for (int j = 0; j < count; ++j) exact[j] = {norm(row3(all, j) - row3(queries, i)), j};
      std::sort(exact.begin(), exact.end());
      for (int k = 0; k < near.count; ++k) {
        EXPECT_EQ(near.indices[i * near.count + k], exact[k].second);
        EXPECT_EQ(near.distances(i, k), exact[k].first);
        EXPECT_EQ(row3(fetched, i * near.count + k), row3(all, exact[k].second));
      }
    }
  }
}

TEST(Quantile, IsTheValueAtThatPlaceInTheOrder) {
  const Vectors values = uniform_points(100, 1);
  auto all = gathered(values).values;
  std::sort(all.begin(), all.end());
  EXPECT_EQ(quantile(world(), values.values, 0.5), all[49]);
  EXPECT_EQ(quantile(world(), values.values, 1), all[99]);
}

TEST(Components, RecoverHiddenSignsDespiteWeakWrongVotes) {
  // Three chains: vertex v is linked to v + 3 and v + 6.
  constexpr std::int64_t count = 600;
  const Random random(1, "signs");
  const auto hidden = [&](std::int64_t v) { return random.uniform(v) < 0.5 ? -1 : 1; };
  std::vector<Link> links;
  for (std::int64_t v = rank_of(world()); v + 3 < count; v += size_of(world())) {
    links.push_back({v, v + 3, 10L * hidden(v) * hidden(v + 3)});
    if (v + 6 < count) links.push_back({v + 6, v, -hidden(v) * hidden(v + 6)});
  }
  const std::int64_t mine = local_share(Dense(count, 1)).rows();
  const Components found = join_components(world(), mine, links);
  const auto roots = all_concatenated(world(), found.root);
  const auto signs = all_concatenated(world(), found.sign);
  for (std::int64_t v = 0; v < count; ++v) {
    EXPECT_EQ(roots[v], roots[v % 3]);
    EXPECT_EQ(roots[v] % 3, v % 3);
    EXPECT_EQ(signs[v], hidden(v) * hidden(roots[v]));
  }
}

TEST(Thinning, SpreadsPointsEvenlyAndAlikeOnAnyRanks) {
  const Cloud cloud = cloud_of(sphere.scan(6000, false));
  const Points kept = gathered(thin_evenly(world(), cloud, 0.15, 6000).points);
  const Points all = gathered(cloud.points);
  EXPECT_EQ(kept.values, thin_evenly(MPI_COMM_SELF, {all}, 0.15, 6000).points.values);
  const NeighbourSearch search(MPI_COMM_SELF, kept);
  const Vectors apart = search.nearest(kept, 2).distances;
  for (std::int64_t i = 0; i < kept.rows(); ++i) EXPECT_GE(apart(i, 1), 0.15);
  EXPECT_LT(largest_entry(search.nearest(all, 1).distances), 1.5 * 0.15);

  const auto few = global_sum(world(), thin_evenly(world(), cloud, 0.001, 200).points.rows());
  EXPECT_LE(few, 200);
  EXPECT_GE(few, 160);
}

TEST(Normals, AreEstimatedOutwardAndAlikeOnAnyRanks) {
  for (const Shape& shape : {sphere, torus}) {
    const Scan scan = shape.scan(2500, true);
    const Vectors normals = estimate_normals(world(), scan.points);
    EXPECT_EQ(count_astray(normals, scan.normals, 0.93), 0);
    EXPECT_EQ(gathered(normals).values,
              estimate_normals(MPI_COMM_SELF, gathered(scan.points)).values);
  }
}

TEST(Normals, OfSeparateAndOpenPiecesPointOutward) {
  Scan scan = sphere.scan(2000, true);
  std::vector<std::int64_t> caps;
  for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
    if (scan.points(i, 2) > 0.2 && std::abs(scan.points(i, 1) - 0.4) > 0.2) caps.push_back(i);
  }
  const Cloud open = cloud_of(scan).select(caps);
  EXPECT_EQ(count_astray(estimate_normals(world(), open.points), open.normals, 0.9), 0);

  const std::int64_t first = rank_offsets(world(), scan.points.rows())[rank_of(world())];
  for (std::int64_t i = 0; i < scan.points.rows(); ++i)
    scan.points(i, 0) += 3.0 * ((first + i) % 4);
  EXPECT_EQ(count_astray(estimate_normals(world(), scan.points), scan.normals, 0.9), 0);
}

TEST(Normals, ThatAreGivenInwardOrAtRandomAreTurned) {
  const Scan scan = torus.scan(1500, true);
  for (const int period : {1, 2}) {
    Cloud cloud = cloud_of(scan);
    for (std::int64_t i = 0; i < cloud.normals.rows(); i += period) {
      set_row3(cloud.normals, i, -5 * row3(cloud.normals, i));
    }
    EXPECT_LT(largest_difference(with_outward_normals(world(), cloud).normals, scan.normals),
              1e-14);
  }
}

TEST(Normals, OfRealScansAgreeWithTheirFiles) {
  SKIP_WITHOUT_DATA();
  const auto folder = std::filesystem::path(std::getenv("SAMPLET_DATA_DIR")) / "scans";
  for (const char* name : {"spot_triangulated.obj", "kitten.xyz", "rocker-arm.obj", "horse.ply"}) {
    const PointData data = read_points(world(), folder / name, {.normals = true});
    const Vectors normals = estimate_normals(world(), data.points);
    Vectors truth = data.normals.value_or(Vectors(normals.rows(), 3));
    // This file's normals point inward.
    for (double& x : truth.values) x *= std::string_view(name) == "horse.ply" ? -1 : 1;
    EXPECT_LT(count_astray(normals, truth, 0.1), data.total_rows / 1000) << name;
  }
}

TEST(Scatter, IsTheNoiseAlongTheNormals) {
  Cloud cloud = cloud_of(sphere.scan(3000, true));
  EXPECT_LT(scatter_about_surface(world(), cloud), 1e-12);
  const Vectors noise = local_share(random_dense(3000, 1));
  for (std::int64_t i = 0; i < noise.rows(); ++i) {
    set_row3(cloud.points, i, (1 + 0.01 * noise(i)) * row3(cloud.points, i));
  }
  EXPECT_NEAR(scatter_about_surface(world(), cloud), 0.01, 0.001);
}

TEST(InnerSphere, LiesInTheTubeOfATorusAndNotInItsHole) {
  const Cloud cloud = cloud_of(torus.scan(1500, true));
  const Sphere found = find_inner_sphere(world(), cloud);
  EXPECT_LT(torus.distance({found.center}), -found.radius);
  EXPECT_GT(found.radius, 0.2);
  EXPECT_TRUE(lies_inside(world(), cloud, found));
  EXPECT_FALSE(lies_inside(world(), cloud, {{0, 0, 0}, 0.1}));
  EXPECT_FALSE(lies_inside(world(), cloud, {{1, 0, 0}, 0.5}));
}

}  // namespace
