#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <cstring>

#include "io/input_files.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

using namespace samplet;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pointwise;

using Polygons = std::vector<std::vector<int>>;

constexpr std::array ply_formats{"ascii", "binary_little_endian", "binary_big_endian"};

std::string ply(const std::string& format, const std::vector<double>& coordinates,
                const Polygons& faces, const char* element = "face") {
  std::string bytes = fmt::format(
      "ply\nformat {} 1.0\nelement vertex {}\nproperty double x\nproperty double y\n"
      "property short tag\nproperty double z\nelement {} {}\n"
      "property list uchar int vertex_indices\nend_header\n",
      format, coordinates.size() / 3, element, faces.size());
  const auto put = [&](auto value) {
    std::string raw(sizeof value, '\0');
    std::memcpy(raw.data(), &value, sizeof value);
    if ((format == "binary_big_endian") != (std::endian::native == std::endian::big)) {
      std::reverse(raw.begin(), raw.end());
    }
    bytes += format == "ascii" ? fmt::format("{} ", +value) : raw;
  };
  const char* item_end = format == "ascii" ? "\n" : "";
  for (std::size_t i = 0; i < coordinates.size(); i += 3) {
    put(coordinates[i]);
    put(coordinates[i + 1]);
    put(std::int16_t{-7});
    put(coordinates[i + 2]);
    bytes += item_end;
  }
  for (const auto& face : faces) {
    put(static_cast<std::uint8_t>(face.size()));
    for (const int corner : face) put(corner);
    bytes += item_end;
  }
  return bytes;
}

std::string replaced(std::string text, const std::string& old, const std::string& with) {
  return text.replace(text.find(old), old.size(), with);
}

class Meshes : public InputFiles {
 protected:
  /// A pyramid with a square base, whose normals follow from its symmetry.
  const Values pyramid{1, 0, 0, 0, 1, 0, -1, 0, 0, 0, -1, 0, 0, 0, 1};
  const Polygons faces{{0, 1, 4}, {3, 2, 1, 0}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}};
  const double h = std::sqrt(0.5);
  const Values normals{h, 0, -h, 0, h, -h, -h, 0, -h, 0, -h, -h, 0, 0, 1};
  const Request with_normals{.normals = true};
};

TEST_F(Meshes, PlyNormalsComeFromFacesOfMixedSizes) {
  for (const char* format : ply_formats) {
    const PointData data =
        read("a.PLY", ply(format, pyramid, faces), {.fields = {{"tag"}}, .normals = true});
    EXPECT_EQ(all(data.points), pyramid);
    EXPECT_EQ(all(data.fields[0]), Values(5, -7));
    EXPECT_THAT(all(data.normals), Pointwise(DoubleNear(1e-15), normals));
  }
}

TEST_F(Meshes, StripsAlternateAndRestart) {
  const Values plane{0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0, 0, 2, 0, 1, 2, 0, 9, 9, 9};
  for (const char* format : ply_formats) {
    const auto bytes = ply(format, plane, {{0, 1, 2, 3, 4, -1, 4, 3, 5}}, "tristrips");
    EXPECT_EQ(all(read("a.ply", bytes, with_normals).normals),
              (Values{0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0}));
  }
}

TEST_F(Meshes, EveryCutOfAPlyFileIsRefused) {
  for (const char* format : ply_formats) {
    const std::string bytes = ply(format, pyramid, faces);
    // The ASCII file ends with a blank and a line end that it can do without.
    for (std::size_t size = 0; size + 2 < bytes.size(); size += size < 150 ? 13 : 1) {
      EXPECT_NE(refusal("a.ply", bytes.substr(0, size)), "accepted") << format << size;
    }
  }
}

TEST_F(Meshes, ALyingPlyHeaderIsRefused) {
  for (const char* format : ply_formats) {
    const std::string bytes = ply(format, pyramid, {});
    for (const char* count : {"vertex 6", "vertex 9000000000000000000"}) {
      EXPECT_THAT(refusal("a.ply", replaced(bytes, "vertex 5", count)), HasSubstr("cut short"));
    }
    EXPECT_THAT(refusal("a.ply", replaced(bytes, "vertex 5", "vertex 4")),
                HasSubstr("its header declares"));
    EXPECT_THAT(refusal("a.ply", replaced(bytes, "vertex 5", "vertex -1")), HasSubstr("line 3"));
    EXPECT_THAT(refusal("a.ply", ply(format, pyramid, {{0, 1, 5}}), with_normals),
                HasSubstr("no vertex 5"));
  }
}

TEST_F(Meshes, ABadVertexIsNamed) {
  Values damaged = pyramid;
  damaged[13] = std::nan("");
  EXPECT_THAT(refusal("a.ply", ply("ascii", damaged, faces)), HasSubstr("line 15, column 2 (y)"));
  EXPECT_THAT(refusal("a.ply", ply(ply_formats[1], damaged, faces)), HasSubstr("vertex 5, column"));
}

TEST_F(Meshes, ObjFacesMayCountBackAndGoOnOverLines) {
  const PointData data = read("a.obj",
                              "# v 9 9 9 \\\nv 1 0 0 0.5 0.5 0.5\nv 0 1 \\\n0\nv -1 0 0\nv 0 -1 0\n"
                              "f -1 -2 \\\n-3 -4\nv 0 0 1 # top\nvt 0 0\n"
                              "f 1/1 2/1 5/1\nf 2 3 -1\nf 3 4 5\nf 4 1 5",
                              with_normals);
  EXPECT_EQ(all(data.points), pyramid);
  EXPECT_THAT(all_lines(data), ElementsAre(2, 3, 5, 6, 9));
  EXPECT_THAT(all(data.normals), Pointwise(DoubleNear(1e-15), normals));
}

TEST_F(Meshes, ObjNormalsFollowTheCorners) {
  const std::string text = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 2 0 0\nvn 0 1 0\nvn 0 0 -1\n";
  EXPECT_THAT(all(read("a.obj", text, with_normals).normals),
              ElementsAre(1, 0, 0, 0, 1, 0, 0, 0, -1));
  EXPECT_THAT(all(read("a.obj", text + "f 1//3 2//1 3//-2\n", with_normals).normals),
              ElementsAre(0, 0, -1, 1, 0, 0, 0, 1, 0));
}

TEST_F(Meshes, ACutObjFileIsNoticed) {
  const std::string text = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";
  EXPECT_THAT(refusal("a.obj", text + "v 1 1"), HasSubstr("line 4: 'v 1 1' has fewer than three"));
  EXPECT_THAT(refusal("a.obj", text + "f 1 2"), HasSubstr("line 4: 'f 1 2' has fewer than three"));
  EXPECT_THAT(refusal("a.obj", text + "f 1 2 4\n"), HasSubstr("line 4: the face names vertex '4'"));
  read("a.obj", text + "v 1 1 0.1");
  EXPECT_THAT(warnings, HasSubstr("cut short"));
}

TEST_F(Meshes, RandomMeshesRoundTripAndAreSharedEvenly) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    const detail::Random random(seed, "mesh");
    const int count = 100 + static_cast<int>(random.bits(0) % 3000);
    const Values coordinates = oracle::random_dense(count, 3, seed).values;
    Polygons polygons(2 * count);
    std::string obj;
    for (int i = 0; i < 3 * count; i += 3) {
      obj += fmt::format("v {} {} {}\n", coordinates[i], coordinates[i + 1], coordinates[i + 2]);
    }
    for (int f = 0; f < 2 * count; ++f) {
      obj += "\nf";
      for (std::uint64_t c = 0; c < 3 + seed % 2 * random.bits(f, 1) % 3; ++c) {
        polygons[f].push_back(static_cast<int>((random.bits(f, 2) % count + c * 7) % count));
        obj += fmt::format(" {}", polygons[f].back() + 1);
      }
    }
    const auto check = [&](const PointData& data) {
      EXPECT_EQ(all(data.points), coordinates);
      EXPECT_NEAR(data.points.rows(), 1.0 * count / detail::size_of(MPI_COMM_WORLD), 0.05 * count);
      return all(data.normals);
    };
    const Values from_obj = check(read("a.obj", obj, with_normals));
    for (const char* format : ply_formats) {
      EXPECT_THAT(check(read("a.ply", ply(format, coordinates, polygons), with_normals)),
                  Pointwise(DoubleNear(1e-10), from_obj));
    }
  }
}

}  // namespace
