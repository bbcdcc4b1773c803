#include "held_out.hpp"

#include "samplet/io/read.hpp"
#include "samplet/io/write.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace benchmark {

using namespace samplet;

void split_canopy(const std::filesystem::path& file) {
  ReadRequest request;
  request.columns = {"x", "y"};
  request.fields = {{"FCH"}, {"PTC"}, {"holdout"}};
  const PointData data = read_points(MPI_COMM_WORLD, file, request);
  const Vectors table = detail::side_by_side(
      data.points, detail::side_by_side(data.fields[0].value(), data.fields[1].value()));
  for (const bool is_held_out : {false, true}) {
    std::vector<std::int64_t> rows;
    for (std::int64_t i = 0; i < table.rows(); ++i) {
      if ((data.fields[2].value()(i) != 0) == is_held_out) rows.push_back(i);
    }
    const Vectors part = detail::rows_at(table, rows);
    StagedFile staged(MPI_COMM_WORLD, is_held_out ? "canopy_test.csv" : "canopy_train.csv");
    write_table(MPI_COMM_WORLD, staged, {"x", "y", "FCH", "PTC"}, {&part});
    staged.publish();
  }
}

}  // namespace benchmark
