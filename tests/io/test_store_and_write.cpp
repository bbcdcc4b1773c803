#include <cmath>

#include "common/cases.hpp"
#include "io/input_files.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using testing::ElementsAre;

class SavedFiles : public InputFiles {
 protected:
  std::string text_of(const std::string& name) const {
    std::ifstream file(path(name));
    return {std::istreambuf_iterator<char>(file), {}};
  }

  /// Reads a square matrix group as any reader of CSR would.
  static Dense from_csr(const StoredResult& file, const std::string& group, int n) {
    const auto starts = file.read<std::int64_t>(group + "/indptr", 0, n + 1);
    const auto columns = file.read<std::int64_t>(group + "/indices", 0, starts.back());
    const auto values = file.read<double>(group + "/data", 0, starts.back());
    Dense matrix(n, n);
    for (int i = 0; i < n; ++i) {
      for (auto k = starts[i]; k < starts[i + 1]; ++k) matrix.row(i)[columns[k]] = values[k];
    }
    return matrix;
  }

  static Observations noisy_wave() {
    const Dense points = gathered(uniform_points(60, 2));
    Dense values = random_dense(60, 1);
    for (int i = 0; i < 60; ++i) values(i) = 0.1 * values(i) + std::sin(6 * points(i, 0));
    return {local_share(points), local_share(values)};
  }

  MPI_Comm comm = MPI_COMM_WORLD;
};

TEST_F(SavedFiles, AMatrixAndItsTransformGiveTheKernelMatrix) {
  const Points points = uniform_points(90, 2);
  const Basis basis(comm, points);
  const Matrix matrix = compress(basis, Exponential{}, {.eta = INFINITY, .threshold = 0});
  ResultFile file(comm, path("k.h5"));
  write_matrix(file, "/K", matrix);
  write_basis(file, "/T", basis);
  file.publish();

  const StoredResult stored(path("k.h5"));
  const Dense t = from_csr(stored, "/T", 90);
  const Dense k = product(transposed(t), product(from_csr(stored, "/K", 90), t));
  EXPECT_LT(largest_difference(k, exponential_matrix(gathered(points))), 1e-12);
  EXPECT_EQ(largest_difference(dense(read_matrix(stored, "/K", basis)), dense(matrix)), 0);
  const Basis other(comm, uniform_points(90, 2, 2));
  EXPECT_THAT([&] { read_matrix(stored, "/K", other); }, throws<InputError>("another basis"));
  EXPECT_THAT([&] { read_model(stored); }, throws<InputError>("holds no model"));
}

TEST_F(SavedFiles, AModelComesBackEqual) {
  const Model model{{{Family::matern, 1.5, {0.6, 0.3}, 2, 30}, {.family = Family::gaussian}},
                    0.01,
                    Trend::known,
                    7};
  ResultFile file(comm, path("model.h5"));
  write_model(file, GaussianProcess(comm, noisy_wave(), model));
  file.publish();
  EXPECT_EQ(read_model(StoredResult(path("model.h5"))), model);
}

TEST_F(SavedFiles, AnInterruptedFitGoesOnToTheSameModel) {
  const Observations data = noisy_wave();
  const Model start{{{.smoothness = 1.5}}, 0.5};
  std::vector<int> iterations;
  int last_allowed = 1;
  const FitOptions options{.on_step = [&](const FitStep& step) {
    iterations.push_back(step.iteration);
    if (step.iteration == last_allowed) throw ResourceError("out of time");
  }};
  const auto fit = [&] { return fit_with_checkpoint(comm, path("a.fit"), data, start, options); };
  EXPECT_THAT(fit, throws<ResourceError>("out of time"));
  last_allowed = -1;
  const CheckpointedFit resumed = fit();
  EXPECT_EQ(std::ranges::count(iterations, 1), 1);
  EXPECT_EQ(resumed.steps.size(), iterations.size());

  const auto likelihood = [&](const Model& model) {
    return GaussianProcess(comm, data, model).log_likelihood();
  };
  EXPECT_NEAR(likelihood(resumed.fit.model), likelihood(fit_model(comm, data, start).model), 0.1);
}

TEST_F(SavedFiles, ATableAndAGridKeepTheOrderOfTheNodes) {
  const RegularGrid<> grid{{2, 2}, {0, 5}, {0.5, 1}};
  const Points nodes = grid_nodes(comm, grid);
  const Prediction prediction{local_share(Dense({1, 2, 3, 4})), {0, 0}, {}};
  ResultFile file(comm, path("grid.h5"));
  Xdmf xdmf(file.path());
  write_grid(file, xdmf, grid, prediction);
  StagedFile& table = file.side_file(path("t.csv"));
  const std::vector blocks{&nodes, &prediction.mean};
  EXPECT_THAT([&] { write_table(comm, table, {"x"}, blocks); }, throws<InputError>("3 columns"));
  write_table(comm, table, {"x", "y", "a,b"}, blocks);
  file.publish();

  EXPECT_EQ(text_of("t.csv"), "x,y,\"a,b\"\n0,5,1\n0.5,5,2\n0,6,3\n0.5,6,4\n");
  const StoredResult stored(path("grid.h5"));
  EXPECT_THAT(stored.read<double>("/grid/mean", 1, 1), ElementsAre(3, 4));
  EXPECT_THAT(stored.numbers("/grid", "spacing"), ElementsAre(0.5, 1));
  EXPECT_FALSE(stored.has("/grid/std"));
}

TEST_F(SavedFiles, AMeshIsWrittenAsObjAndPly) {
  const Dense corners({0, 0, 0, 1, 0, 0, 0, 0.1, 0}, 3);
  Mesh mesh{local_share(corners), {}};
  if (is_writer()) mesh.triangles = {0, 1, 2};
  for (const char* name : {"m.obj", "m.PLY"}) {
    StagedFile file(comm, path(name));
    write_mesh(comm, file, mesh_format_of(name).value_or(MeshFormat::obj), mesh);
    file.publish();
  }
  EXPECT_EQ(text_of("m.obj"), "v 0 0 0\nv 1 0 0\nv 0 0.1 0\nf 1 2 3\n");
  const PointData ply = read_written("m.PLY", {.normals = true});
  EXPECT_EQ(all(ply.points), corners.values);
  EXPECT_THAT(all(ply.normals), ElementsAre(0, 0, 1, 0, 0, 1, 0, 0, 1));
}

}  // namespace
