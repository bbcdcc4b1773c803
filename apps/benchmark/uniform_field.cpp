#include "uniform_field.hpp"

#include "samplet/io/write.hpp"
#include "samplet/regression/detail/kriging/prior_draw.hpp"

namespace benchmark {

using namespace samplet;

void write_uniform_field(const std::filesystem::path& file, std::int64_t count, int dimension,
                         std::uint64_t seed) {
  const Points points =
      generate_points(MPI_COMM_WORLD, {Distribution::uniform, count, dimension, seed});
  Vectors values = generate_points(MPI_COMM_WORLD, {Distribution::normal, count, 1, ~seed});
  for (double& noise : values.values) noise *= 0.1;
  detail::PriorDraw(Covariance{.family = Family::exponential, .length_scale = 0.2}, dimension, 1, 0)
      .add_to(points, values, 0);
  std::vector<std::string> names{"x", "y", "z", "t"};
  names.resize(dimension);
  names.emplace_back("value");
  StagedFile table(MPI_COMM_WORLD, file);
  write_table(MPI_COMM_WORLD, table, names, {&points, &values});
  table.publish();
}

}  // namespace benchmark
