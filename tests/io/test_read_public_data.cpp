#include <cmath>
#include <map>

#include "io/input_files.hpp"
#include "samplet/geometry/detail/box.hpp"

namespace {

using namespace samplet;
using testing::HasSubstr;

class PublicData : public InputFiles {
 protected:
  void SetUp() override { SKIP_WITHOUT_DATA(); }

  static std::filesystem::path data_path(const std::string& name) {
    return std::filesystem::path(std::getenv("SAMPLET_DATA_DIR")) / name;
  }
  static PointData load(const std::string& name, const Request& request = {}) {
    return read_points(MPI_COMM_WORLD, data_path(name), request);
  }
};

TEST_F(PublicData, FormatsGiveTheirCountsAndBounds) {
  std::ifstream expected(data_path("formats/expected.tsv"));
  std::string name;
  std::getline(expected, name);
  int files = 0;
  for (std::int64_t count = 0; expected >> name >> count; ++files) {
    const PointData data = load("formats/" + name, {.normals = true});
    EXPECT_EQ(data.total_rows, count) << name;
    const detail::Box box = detail::bounding_box(MPI_COMM_WORLD, data.points);
    for (int axis = 0; axis < 3; ++axis) {
      double lower = 0;
      double upper = 0;
      expected >> lower >> upper;
      EXPECT_DOUBLE_EQ(box.lower[axis], lower) << name;
      EXPECT_DOUBLE_EQ(box.upper[axis], upper) << name;
    }
    if (name == "points_agisoft.xyz") {
      EXPECT_FALSE(data.normals.has_value());
    }
  }
  EXPECT_GE(files, 16);
  EXPECT_EQ(warnings, "");
}

TEST_F(PublicData, ScansLoadWithTheirOrientation) {
  for (const auto& [name, count] : std::map<std::string, int>{{"bun_zipper.ply", 35947},
                                                              {"horse.ply", 48485},
                                                              {"igea.ply", 134345},
                                                              {"kitten.xyz", 5210},
                                                              {"rocker-arm.obj", 10044},
                                                              {"sphere_20k_normal.xyz", 21000},
                                                              {"spot_triangulated.obj", 2930}}) {
    const PointData data = load("scans/" + name, {.normals = true});
    EXPECT_EQ(data.total_rows, count) << name;
    const Values points = all(normalize(MPI_COMM_WORLD, data.points));
    const Values normals = all(data.normals);
    EXPECT_EQ(normals.size(), points.size()) << name;
    // By the divergence theorem, x . n has a positive mean over a closed surface.
    double flux = 0;
    for (std::size_t i = 0; i < normals.size(); ++i) flux += points[i] * normals[i];
    const double outward = name == "horse.ply" ? -1 : 1;  // Its own normals point inward.
    EXPECT_GT(outward * flux / count, 0.03) << name;
  }
  const PointData range_scan = load("scans/bun000.ply", {.normals = true});
  EXPECT_EQ(range_scan.total_rows, 40256);
  EXPECT_FALSE(range_scan.normals.has_value());
}

TEST_F(PublicData, GeostatisticalTables) {
  struct Case {
    const char* file;
    const char* value;
    int rows;
    Values first_row;
  };
  for (const Case& c :
       std::vector<Case>{{"walker.dat", "T", 470, {11, 8, 2}},
                         {"ZoneA.dat", "Por", 85, {12100, 8300, 14.6515}},
                         {"cluster.dat", "Declustering Weight", 140, {39.5, 18.5, 1.619}},
                         {"sic_obs.dat", "rainfall", 100, {-140463, -30977, 151}},
                         {"sic_full.dat", "rainfall", 467, {33874, 105361, 184}},
                         {"meuse.csv", "zinc", 155, {181072, 333611, 1022}},
                         {"argo2016.csv", "day", 32436, {78.331, -39.419, 736339.335428251}}}) {
    const PointData data = load(std::string("geostat/") + c.file, {.fields = {{c.value}}});
    EXPECT_EQ(data.total_rows, c.rows) << c.file;
    EXPECT_EQ(data.points.columns, 2) << c.file;
    const Values points = all(data.points);
    EXPECT_EQ((Values{points[0], points[1], all(data.fields[0]).at(0)}), c.first_row) << c.file;
  }
  EXPECT_EQ(warnings, "");

  load("geostat/walker.dat", {.fields = {{"U"}}});
  EXPECT_THAT(warnings, HasSubstr("195 of 470 rows, first at line 9"));
  const Values u =
      all(load("geostat/walker.dat", {.file = {.missing = {1e31}}, .fields = {{5}}}).fields[0]);
  EXPECT_EQ(std::ranges::count_if(u, [](double x) { return std::isnan(x); }), 195);
}

}  // namespace
