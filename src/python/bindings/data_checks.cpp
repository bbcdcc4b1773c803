#include <numeric>

#include "conversions.hpp"
#include "samplet/io/data_checks.hpp"

namespace bindings {
namespace {

using namespace samplet;

std::vector<AxisLabel> labels_of(const std::vector<std::string>& names) {
  std::vector<AxisLabel> labels;
  labels.reserve(names.size());
  for (const std::string& name : names) labels.push_back({name});
  return labels;
}

/// Messages count the rows of all ranks, from 1.
std::vector<std::int64_t> row_numbers(std::int64_t first, const Vectors& values) {
  std::vector<std::int64_t> rows(values.rows());
  std::iota(rows.begin(), rows.end(), first + 1);
  return rows;
}

}  // namespace

void bind_data_checks(py::module_& module) {
  module.def("warn_of_missing_codes", [](std::optional<int> comm, const Vectors& values,
                                         const std::vector<std::string>& names, int coordinates,
                                         std::int64_t first) {
    const std::vector<std::int64_t> rows = row_numbers(first, values);
    run([&] {
      for (int c = 0; c < values.columns; ++c) {
        warn_of_missing_codes(communicator(comm), values, c, c < coordinates,
                              {names.at(c), rows, "row"},
                              c < coordinates ? "remove those rows" : "replace it by NaN");
      }
    });
  });
  module.def("warn_of_similar_classes", [](std::optional<int> comm, const Vectors& codes,
                                           const std::vector<std::string>& classes,
                                           const std::string& name, std::int64_t first) {
    const std::vector<std::int64_t> rows = row_numbers(first, codes);
    run([&] { warn_of_similar_classes(communicator(comm), codes, classes, {name, rows, "row"}); });
  });
  module.def("complete_rows", [](std::optional<int> comm, const Vectors& fields) {
    return to_array(call([&] { return complete_rows(communicator(comm), fields, "X and y"); }));
  });
  module.def("warn_of_geographic_axes", [](const std::vector<std::string>& names) {
    run([&] { warn_of_geographic_axes(labels_of(names), "X", "geometry"); });
  });
  module.def("latitude_comes_first", [](const std::vector<std::string>& names) {
    return latitude_comes_first(labels_of(names));
  });
}

}  // namespace bindings
