#include <pybind11/stl/filesystem.h>

#include "conversions.hpp"
#include "samplet/io/read.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

py::dict read(std::optional<int> comm, const std::filesystem::path& path,
              const std::vector<Column>& fields, const py::dict& keys) {
  ReadRequest request;
  for (const Column& column : fields)
    request.fields.push_back({column, true, FieldContent::numbers_or_classes});
  take(keys, "columns", request.columns);
  take(keys, "normals", request.normals);
  take(keys, "skip_missing_points", request.skip_missing_points);
  FileOptions& file = request.file;
  take(keys, "format", file.format);
  take(keys, "delimiter", file.delimiter);
  take(keys, "decimal", file.decimal);
  take(keys, "encoding", file.encoding);
  take(keys, "header", file.header);
  take(keys, "skip", file.skip);
  take(keys, "footer", file.footer);
  take(keys, "missing", file.missing);
  take(keys, "dataset", file.dataset);
  take(keys, "transposed", file.transposed);
  take(keys, "select", file.select);
  if (keys.contains("time") && !keys["time"].is_none())
    request.fields.push_back({keys["time"].cast<Column>(), true, FieldContent::times});
  PointData data = call([&] { return read_points(communicator(comm), path, request); });
  return py::dict("points"_a = std::move(data.points), "fields"_a = std::move(data.fields),
                  "classes"_a = data.classes, "normals"_a = std::move(data.normals),
                  "lines"_a = to_array(std::move(data.lines)), "axis_names"_a = data.axis_names);
}

}  // namespace

void bind_files(py::module_& module) { module.def("read_points", read); }

}  // namespace bindings
