#include "samplet/tasks/detail/algebra/vector_source.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// The positions of this rank's points in input order.
std::vector<std::int64_t> point_numbers(const Operands& operands) {
  MPI_Comm comm = operands.basis().comm();
  std::vector<std::int64_t> numbers(operands.points().rows());
  std::iota(numbers.begin(), numbers.end(), rank_offsets(comm, std::ssize(numbers))[rank_of(comm)]);
  return numbers;
}

Vectors generated(const Operands& operands, const std::string& kind, std::uint64_t seed) {
  const Random random(seed, "vector");
  Vectors vector;
  for (const std::int64_t i : point_numbers(operands)) {
    vector.values.push_back(kind == "ones"     ? 1
                            : kind == "normal" ? random.normal(i)
                                               : random.uniform(i));
  }
  return vector;
}

Vectors read_column(const Config& map, const std::filesystem::path& file,
                    const ReadRequest& request, const InputFacts& input) {
  PointData data = read_points(input.comm, file, request);
  const auto& chosen = input.set.source.subsample;
  if (chosen && data.total_rows == input.set.source_count) {
    data = subsample(input.comm, std::move(data), chosen->count, chosen->seed);
  } else if (data.total_rows != input.set.count) {
    map.fail(fmt::format("{} has {} rows, but there are {} points", file.string(), data.total_rows,
                         input.set.source_count));
  }
  Vectors values = std::move(data.fields.at(0)).value_or(Vectors());
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    if (std::isnan(values(i))) {
      throw InputError(
          fmt::format("{}, {} {}: a value is missing, but a vector needs one per point",
                      file.string(), data.line_unit, data.lines[i]));
    }
  }
  return values;
}

}  // namespace

std::function<Vectors(const Operands&)> parse_vector(const Entry& entry, Step& step,
                                                     const std::string& key) {
  const Config map = entry.config.at(key);
  if (!map.is_map()) {
    const std::string name = step.uses.emplace_back(entry.result(map, Kind::vector));
    return [name](const Operands& operands) { return operands.vector(name); };
  }
  if (map.has("generate")) {
    const std::string kind = map.choice("generate", {"ones", "uniform", "normal"});
    return [kind, seed = map.seed()](const Operands& in) { return generated(in, kind, seed); };
  }

  const std::filesystem::path file = map.input_path("file");
  ReadRequest request{.file = parse_file_options(map), .coordinates = false, .fields = {Field{}}};
  if (map.has("column")) request.fields[0].column = parse_column(map.at("column"));
  const auto values = std::make_shared<Vectors>();
  step.read = [=](const InputFacts& input) { *values = read_column(map, file, request, input); };
  return [values](const Operands& operands) {
    return RowFetch(operands.basis().comm(), values->rows(), point_numbers(operands))
        .fetch(*values);
  };
}

}  // namespace samplet::detail
