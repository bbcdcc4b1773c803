#include <csignal>
#include <samplet/compression/compress.hpp>
#include <samplet/io/dates.hpp>
#include <samplet/io/map.hpp>
#include <samplet/io/read.hpp>
#include <samplet/io/result_file.hpp>
#include <samplet/io/staged_file.hpp>
#include <samplet/io/store.hpp>
#include <samplet/io/write.hpp>
#include <samplet/io/xdmf.hpp>
#include <samplet/support/error.hpp>
#include <utility>

#include "program.hpp"

namespace {

using namespace samplet;
namespace fs = std::filesystem;

bool is_first_rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank == 0;
}

void reading(const fs::path& folder) {
  record("date", days_since_1970("2024-06-01T12:30:15.5+02:00").value(), 1e-14);
  expect("no_date", !days_since_1970("2023-02-29"));
  const PointData data = read_points(MPI_COMM_WORLD, folder / "survey.csv",
                                     {.file = {.format = file_formats[0], .footer = 2},
                                      .columns = {"x", "y"},
                                      .fields = {{"day", true, FieldContent::times},
                                                 {"soil", true, FieldContent::numbers_or_classes},
                                                 {"zinc", true, FieldContent::numbers}},
                                      .geographic = false,
                                      .skip_missing_points = true});
  record("rows", static_cast<double>(data.total_rows), 0);
  record("days", norm(*data.fields[0]), 1e-13);
  expect("labels", data.dated_fields[0] && !data.dated_axes[0] && data.classes[1].size() == 3 &&
                       !has_geographic_axes(data));
  record("subsample", norm(*subsample(MPI_COMM_WORLD, data, 30, 2).fields[2]));
}

void staging(const fs::path& scratch) {
  expect("require_writable", throws<InputError>([&] { require_writable(scratch / "absent/a"); }));
  StagedFile file(MPI_COMM_WORLD, scratch / "text.csv");
  expect("not_written", !file.written());
  file.append(is_first_rank() ? "x\n1\n" : "");
  std::string_view piece = is_first_rank() ? "2\n" : "";
  file.append(std::ssize(piece), [&] { return std::exchange(piece, {}); });
  file.publish();
  record("staged", norm(read_points(MPI_COMM_WORLD, file.path()).points));
}

void maps(const fs::path& folder, const fs::path& scratch) {
  const RegularGrid<> grid = grid_over({{10, 50}, {12, 51}}, {5, 3});
  const std::vector<AxisLabel> labels{{"lon", "degrees_east"}, {"lat", "degrees_north"}};
  expect("northing", !starts_with_northing(labels) && starts_with_northing({{"y"}, {"x"}}));
  MapGrid map = map_grid(grid, labels, true);
  map.time = map_time(19875, {"day", "", true});
  const Points nodes = grid_nodes(MPI_COMM_WORLD, grid);
  Vectors heights(nodes.rows(), 1);
  for (std::int64_t i = 0; i < nodes.rows(); ++i) heights(i) = nodes(i, 0) * nodes(i, 1);
  StagedFile file(MPI_COMM_WORLD, scratch / "map.nc");
  write_map(MPI_COMM_WORLD, file, map, {{"height", &heights, {{"units", "m"}}}},
            MapAttributes{{"range", std::vector{0.0, 1.0}}});
  file.publish();
  const auto [found, data] =
      read_grid(MPI_COMM_WORLD, file.path(), {.columns = {"lon", "lat"}, .fields = {{"height"}}});
  record("map", norm(*data.fields[0]));
  expect("map_grid", as_regular(found).value().shape == grid.shape && has_geographic_axes(data) &&
                         data.field_units[0] == "m");
  record(
      "released_map",
      norm(*read_grid(MPI_COMM_WORLD, folder / "sum.nc", {.fields = {{"mean"}}}).nodes.fields[0]),
      1e-13);
}

void datasets(const fs::path& scratch) {
  const Points points = generate_points(MPI_COMM_WORLD, {.count = 6, .dimension = 3});
  ResultFile file(MPI_COMM_WORLD, scratch / "datasets.h5");
  file.write_rows("/points", points);
  file.write("/flat", points.values);
  const auto corners =
      is_first_rank() ? std::vector<std::int64_t>{0, 1, 2} : std::vector<std::int64_t>{};
  file.write("/triangles", corners, Shape{1, 3});
  file.create<std::int32_t>("/counts", {2});
  const std::vector<std::int32_t> counts(is_first_rank() ? 2 : 0, 7);
  file.write_at<std::int32_t>("/counts", 0, counts);
  file.set_attribute("/points", "unit", "m");
  file.set_attribute("/notes", "count", Attribute(std::int64_t{6}));
  file.set_attribute("/notes", "range", std::vector{0.5, 1.5});
  file.link("/model", "model.h5");
  write_table(MPI_COMM_WORLD, file.side_file(scratch / "table.csv"), {"x", "y", "z"}, {&points});
  Xdmf xdmf(file.path());
  xdmf.add_points("cloud", "/points", 6, 3, {});
  xdmf.add_grid("volume", {3, 6}, {0, 0}, {1, 1}, {{"value", "/points"}});
  xdmf.add_mesh("mesh", "/points", 6, "/triangles", 1, {});
  expect("xdmf", xdmf.text().find("datasets.h5:/triangles") != std::string::npos);
  xdmf.save(MPI_COMM_WORLD, file, scratch / "datasets.xdmf");
  file.publish();
  expect("published", file.seconds() >= 0 && fs::exists(scratch / "datasets.xdmf"));

  const StoredResult stored(file.path());
  expect("has", stored.has("/flat") && !stored.has("/absent") &&
                    stored.has_attribute("/points", "unit") &&
                    stored.name().ends_with("datasets.h5"));
  expect("attributes", stored.text("/points", "unit") == "m" &&
                           stored.number("/notes", "count") == 6 &&
                           stored.numbers("/notes", "range")[1] == 1.5);
  expect("datasets", stored.shape("/points") == Shape{6, 3} &&
                         stored.read<std::int64_t>("/counts", 1, 1)[0] == 7);
  record("stored_point", stored.read<double>("/points", 4, 2)[5]);
  record("table", norm(read_points(MPI_COMM_WORLD, scratch / "table.csv").points));
}

void models(const fs::path& folder, const fs::path& scratch) {
  const PointData data = read_points(MPI_COMM_WORLD, folder / "survey.csv",
                                     {.columns = {"x", "y"}, .fields = {{"zinc"}}});
  const Model model = read_model(StoredResult(folder / "log.h5"));
  record("released_noise", model.noise, 0);
  GaussianProcess process(MPI_COMM_WORLD, {data.points, *data.fields[0]}, model, {1e-4});
  const RegularGrid<> grid = grid_over({{0, 0}, {1, 1}}, {4, 3});
  const Prediction normal = process.predict_transformed(grid_nodes(MPI_COMM_WORLD, grid));
  const Basis basis(MPI_COMM_WORLD, data.points, {2});
  const Matrix matrix = compress(basis, Exponential{});

  ResultFile file(MPI_COMM_WORLD, scratch / "model.h5");
  Xdmf xdmf(file.path());
  write_model(file, process);
  write_grid(file, xdmf, grid, lognormal(normal.mean, normal.deviation));
  write_matrix(file, "/K", matrix);
  write_basis(file, "/T", basis);
  file.publish();
  const StoredResult stored(file.path());
  expect("write_model", read_model(stored) == model);
  record("grid_upper", stored.read<double>("/grid/upper", 1, 1)[2], 1e-4);
  expect("write_matrix",
         read_matrix(stored, "/K", basis).local_rows().values == matrix.local_rows().values);
  expect("write_basis", stored.shape("/T/indptr") == Shape{basis.size() + 1});

  Model noisier = model;
  noisier.noise *= 2;
  ResultFile other(MPI_COMM_WORLD, scratch / "other.h5");
  Xdmf other_xdmf(other.path());
  write_model(other, process, noisier);
  write_grid(other, other_xdmf, grid, normal);
  other.publish();
  expect("write_other_model", read_model(StoredResult(other.path())) == noisier);
  record("grid_std", StoredResult(other.path()).read<double>("/grid/std", 1, 1)[2], 1e-4);
}

}  // namespace

void use_files(const fs::path& folder, const fs::path& scratch) {
  reading(folder);
  staging(scratch);
  maps(folder, scratch);
  models(folder, scratch);
  datasets(scratch);
  // This is meant for a process that is about to end, so it comes last.
  expect("abandon_staged_files", abandon_staged_files(SIGTERM));
}
