#include <cmath>
#include <numeric>

#include "io/input_files.hpp"
#include "samplet/io/detail/hdf5.hpp"

namespace {

using namespace samplet;
using testing::ElementsAre;
using testing::IsNan;

class Hdf5Input : public InputFiles {
 protected:
  struct Stored {
    const char* path;
    std::vector<hsize_t> shape;
    Values values;  ///< may be the first rows only
    hid_t type = H5T_NATIVE_DOUBLE;
    bool compressed = false;
  };

  void write(const std::vector<Stored>& datasets) {
    MPI_Barrier(MPI_COMM_WORLD);  // After a refusal, other ranks may still be closing the file.
    if (!is_writer()) return;
    const detail::Hdf5Calls call(Status::defect, "cannot write the test's file");
    const auto file = call.own(H5Fcreate(path("a.h5").c_str(), H5F_ACC_TRUNC, 0, 0));
    for (const Stored& stored : datasets) {
      const int axes = static_cast<int>(stored.shape.size());
      const auto space = call.own(H5Screate_simple(axes, stored.shape.data(), nullptr));
      const auto creation = call.own(H5Pcreate(H5P_DATASET_CREATE));
      const std::vector<hsize_t> chunk(axes, 2);
      if (stored.compressed) {
        call(H5Pset_chunk(creation.get(), axes, chunk.data()));
        call(H5Pset_shuffle(creation.get()));
        call(H5Pset_deflate(creation.get(), 4));
      }
      const auto dataset = call.own(
          H5Dcreate2(file.get(), stored.path, stored.type, space.get(), 0, creation.get(), 0));
      if (stored.values.empty()) continue;
      const std::vector<hsize_t> start(axes, 0);
      std::vector<hsize_t> count = stored.shape;
      count[0] = stored.values.size() / (axes == 2 ? count[1] : 1);
      call(H5Sselect_hyperslab(space.get(), H5S_SELECT_SET, start.data(), nullptr, count.data(),
                               nullptr));
      const auto memory = call.own(H5Screate_simple(axes, count.data(), nullptr));
      call(H5Dwrite(dataset.get(), H5T_NATIVE_DOUBLE, memory.get(), space.get(), 0,
                    stored.values.data()));
    }
  }

  void expect_refusal(const char* words, const Request& request = {}) {
    EXPECT_THAT([&] { read_written("a.h5", request); }, oracle::throws<InputError>(words));
  }
};

TEST_F(Hdf5Input, AnyWidthByteOrderAndLayout) {
  Values values(21);
  std::iota(values.begin(), values.end(), 0);
  for (const hid_t type : {H5T_IEEE_F32LE, H5T_IEEE_F32BE, H5T_IEEE_F64BE, H5T_NATIVE_LDOUBLE,
                           H5T_STD_I8LE, H5T_STD_U16BE, H5T_STD_I32BE, H5T_STD_U64LE}) {
    for (const bool compressed : {false, true}) {
      write({{"sites", {7, 3}, values, type, compressed}});
      EXPECT_EQ(all(read_written("a.h5").points), values);
    }
  }
}

TEST_F(Hdf5Input, FieldsAreColumnsOrOtherDatasets) {
  write({{"points", {2, 3}, {1, 2, 3, 4, 5, 6}},
         {"temp", {2}, {-999.9, 8}, H5T_IEEE_F32LE},
         {"normals", {2, 3}, {0, 2, 0, 1, 0, 0}}});
  const PointData data = read_written("a.h5", {.file = {.missing = {-999.9}},
                                               .fields = {{2}, {"/temp"}, {"absent", false}},
                                               .normals = true});
  EXPECT_THAT(all(data.points), ElementsAre(1, 3, 4, 6));
  EXPECT_THAT(all(data.fields[0]), ElementsAre(2, 5));
  EXPECT_THAT(all(data.fields[1]), ElementsAre(IsNan(), 8));
  EXPECT_FALSE(data.fields[2].has_value());
  EXPECT_THAT(all(data.normals), ElementsAre(0, 1, 0, 1, 0, 0));
}

TEST_F(Hdf5Input, CoordinatesMayBeSeparateDatasets) {
  write({{"a", {2}, {1, 2}}, {"b", {2}, {3, 4}}, {"c", {3}, {5, 6, 7}}});
  EXPECT_THAT(all(read_written("a.h5", {.columns = {"b", "a"}}).points), ElementsAre(3, 1, 4, 2));
  expect_refusal("set `dataset`; its datasets are '/a', '/b', '/c'");
  expect_refusal("'c' has 3 rows, but 'a' has 2", {.columns = {"a", "c"}});
  expect_refusal("no dataset '/d/e'", {.file = {.dataset = "/d/e"}});
}

TEST_F(Hdf5Input, FaultsAreNamed) {
  write({{"points", {4, 1}, {1, 2, 3, std::nan("")}}});
  expect_refusal("row 4, column 1: the coordinate is missing");
  write({{"points", {5, 50}, Values(250)}});
  expect_refusal("transpose");
  write({{"points", {hsize_t{1} << 40, 2}, {}}});
  expect_refusal("does not hold them all");
  write({{"points", {6, 2}, {1, 2, 3, 4}, H5T_NATIVE_DOUBLE, true}});
  expect_refusal("does not hold them all");
  write({{"points", {1000, 2}, Values(2000, 1)}});
  if (is_writer()) std::filesystem::resize_file(path("a.h5"), 9000);
  expect_refusal("truncated");
}

}  // namespace
