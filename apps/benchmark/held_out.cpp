#include "held_out.hpp"

#include "samplet/io/read.hpp"
#include "samplet/io/write.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace benchmark {

using namespace samplet;

namespace {

/// Writes x, y and the fields as NAME_train.csv and NAME_test.csv. `is_held_out` takes a row's line
/// and its last field.
void split(const std::filesystem::path& file, const std::string& name,
           std::vector<std::string> fields,
           const std::function<bool(std::int64_t, double)>& is_held_out) {
  ReadRequest request;
  request.columns = {"x", "y"};
  for (const std::string& field : fields) request.fields.push_back({field});
  const PointData data = read_points(MPI_COMM_WORLD, file, request);
  Vectors table = data.points;
  for (const auto& field : data.fields) table = detail::side_by_side(table, field.value());
  fields.insert(fields.begin(), {"x", "y"});
  for (const bool is_test : {false, true}) {
    std::vector<std::int64_t> rows;
    for (std::int64_t i = 0; i < table.rows(); ++i) {
      if (is_held_out(data.lines[i], table(i, table.columns - 1)) == is_test) rows.push_back(i);
    }
    const Vectors part = detail::rows_at(table, rows);
    StagedFile staged(MPI_COMM_WORLD, name + (is_test ? "_test.csv" : "_train.csv"));
    write_table(MPI_COMM_WORLD, staged, fields, {&part});
    staged.publish();
  }
}

}  // namespace

void split_canopy(const std::filesystem::path& file) {
  split(file, "canopy", {"FCH", "PTC", "holdout"},
        [](std::int64_t, double flag) { return flag != 0; });
}

void split_hemlock(const std::filesystem::path& file) {
  split(file, "hemlock", {"present"}, [](std::int64_t line, double) { return line % 5 == 2; });
}

}  // namespace benchmark
