#include <unistd.h>

#include <fstream>
#include <numeric>

#include "common/distributed.hpp"
#include "samplet/io/result_file.hpp"
#include "samplet/io/xdmf.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory_limits.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

namespace fs = std::filesystem;
using namespace samplet;
using namespace samplet::detail;
using testing::HasSubstr;
using testing::UnorderedElementsAre;

class Output : public testing::Test {
 protected:
  void SetUp() override {
    if (rank == 0) fs::create_directories(folder);
    checkpoint(comm);
  }
  void TearDown() override {
    checkpoint(comm);
    if (rank == 0) fs::remove_all(folder);
  }

  void put(const fs::path& name, const std::string& text) const {
    if (rank == 0) {
      fs::create_directories((folder / name).parent_path());
      std::ofstream(folder / name) << text;
    }
    checkpoint(comm);
  }
  std::string text_of(const std::string& name) const {
    std::ifstream file(folder / name);
    return {std::istreambuf_iterator<char>(file), {}};
  }
  std::vector<std::string> names() const {
    checkpoint(comm);
    std::vector<std::string> found;
    for (const auto& entry : fs::directory_iterator(folder))
      found.push_back(entry.path().filename());
    checkpoint(comm);
    return found;
  }

  MPI_Comm comm = MPI_COMM_WORLD;
  int rank = rank_of(comm);
  int ranks = size_of(comm);
  fs::path folder = fs::temp_directory_path() /
                    ("samplet-output-" + std::to_string(global_max(comm, int{getpid()})));
};

TEST_F(Output, RunsOfAnyLengthFillADataset) {
  const Shape shape{5, 4, 7};
  std::vector<double> all(140);
  std::iota(all.begin(), all.end(), 0);
  ResultFile file(comm, folder / "r.h5");
  for (int trial = 0; trial < 10; ++trial) {
    const std::string path = "/a/" + std::to_string(trial);
    file.create<double>(path, shape);
    const Random random(trial, "runs");
    for (std::size_t first = 0, run = 0; first < all.size(); ++run) {
      const std::size_t count = std::min(random.bits(run) % (2 + 12 * trial), all.size() - first);
      const bool mine = static_cast<int>(run % ranks) == rank;
      file.write_at<double>(path, first, std::span(all).subspan(first, mine ? count : 0));
      first += count;
    }
  }
  file.write_rows("/empty", Vectors(0, 3));
  file.set_attribute("/b/c", "text", std::string("größe ") + std::to_string(rank));
  file.set_attribute("/b/c", "long", 1.0);
  file.set_attribute("/b/c", "long", std::vector(20'000, 2.0));
  file.publish();

  const StoredResult stored(folder / "r.h5");
  for (int trial = 0; trial < 10; ++trial) {
    EXPECT_EQ(stored.read<double>("/a/" + std::to_string(trial), 0, 5), all);
  }
  EXPECT_EQ(stored.shape("/empty"), (Shape{0, 3}));
  EXPECT_EQ(stored.text("/b/c", "text"), "größe 0");
  EXPECT_EQ(stored.numbers("/b/c", "long"), std::vector(20'000, 2.0));
  EXPECT_FALSE(stored.has("/no/such"));
  EXPECT_LT(fs::file_size(folder / "r.h5"), 200'000);  // The claimed space is given back.
}

TEST_F(Output, SideFilesAppearWithTheResultOrNotAtAll) {
  put("t.csv", "earlier");
  const auto write = [&](ResultFile& file) {
    file.side_file(folder / "unused.csv");
    file.side_file(folder / "t.csv").append(rank == 0 ? "h" : "");
    file.side_file(folder / "t.csv").append(std::to_string(rank));
  };
  {
    ResultFile abandoned(comm, folder / "r.h5");
    write(abandoned);
  }
  EXPECT_EQ(text_of("t.csv"), "earlier");
  EXPECT_THAT(names(), UnorderedElementsAre("t.csv"));

  ResultFile file(comm, folder / "r.h5");
  write(file);
  file.publish();
  EXPECT_EQ(text_of("t.csv"), std::string("h012").substr(0, ranks + 1));
  EXPECT_THAT(names(), UnorderedElementsAre("t.csv", "r.h5"));
}

TEST_F(Output, ALinkKeepsPointingAtTheNewFile) {
  put("real", "earlier");
  if (rank == 0) fs::create_symlink("real", folder / "link");
  checkpoint(comm);
  StagedFile file(comm, folder / "link");
  file.append(rank == 0 ? "new" : "");
  file.publish();
  EXPECT_EQ(text_of("real"), "new");
  EXPECT_TRUE(fs::is_symlink(folder / "link"));
}

TEST_F(Output, XdmfEscapesNamesAndPutsXLast) {
  Xdmf xdmf(folder / "a&b.h5");
  xdmf.add_grid("grid", {4, 3, 2}, {0.5, 1, 2}, {1, 2, 3}, {{"\"<mean>", "/grid/mean"}});
  EXPECT_THAT(xdmf.text(), HasSubstr(R"(Dimensions="2 3 4">a&#38;b.h5:/grid/mean<)"));
  EXPECT_THAT(xdmf.text(), HasSubstr(R"(Name="&#34;&#60;mean&#62;")"));
  EXPECT_THAT(xdmf.text(), HasSubstr(">2 1 0.5<"));
}

TEST_F(Output, XdmfPutsAFlatGridInThePlaneOfXAndY) {
  Xdmf xdmf(folder / "map.h5");
  xdmf.add_grid("grid", {4, 3}, {0.5, 7}, {2, 3}, {{"mean", "/grid/mean"}});
  for (const char* part :
       {R"("3DCoRectMesh" Dimensions="1 3 4")", ">0 7 0.5<", ">1 3 2<", R"("1 3 4">map.h5:)"}) {
    EXPECT_THAT(xdmf.text(), HasSubstr(part));
  }
}

TEST_F(Output, TheTightestControlGroupCounts) {
  put("two", "0::/job/step\n");
  put("job/step/memory.max", "max\n");
  put("job/memory.max", "6000\n");
  put("job/memory.stat", "anon 1000\nfile 4000\n");
  EXPECT_EQ(control_group_memory(folder / "two", folder).bytes_left, 5000);

  put("one", "5:cpu:/job\n4:memory:/outside/container\n");
  put("memory/memory.limit_in_bytes", "3000\n");
  put("memory/memory.stat", "cache 900\ntotal_rss 200\n");
  EXPECT_EQ(control_group_memory(folder / "one", folder).bytes_left, 2800);
  EXPECT_GT(control_group_memory(folder / "none", folder).bytes_left, 1e300);
}

}  // namespace
