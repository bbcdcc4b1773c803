#include <pybind11/stl/filesystem.h>

#include "conversions.hpp"
#include "samplet/io/read.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

using Text = std::optional<std::string>;

FileOptions file_options(const Text& format, const Text& delimiter, const Text& decimal,
                         const Text& encoding, std::optional<bool> header,
                         std::optional<std::int64_t> skip, const Text& dataset,
                         const std::vector<double>& missing, std::optional<std::int64_t> footer,
                         std::optional<bool> transposed,
                         const decltype(FileOptions::select)& select) {
  return {format.value_or(FileOptions().format),
          delimiter.value_or(""),
          decimal.value_or(""),
          encoding.value_or(""),
          header,
          skip.value_or(0),
          dataset.value_or(""),
          missing,
          footer,
          transposed,
          select};
}

ReadRequest read_request(const FileOptions& file, const std::vector<Column>& columns,
                         const std::vector<Column>& fields, const std::optional<Column>& time,
                         bool normals, bool skip_missing_points) {
  ReadRequest request{.file = file,
                      .columns = columns,
                      .normals = normals,
                      .skip_missing_points = skip_missing_points};
  for (const Column& column : fields)
    request.fields.push_back({column, true, FieldContent::numbers_or_classes});
  if (time) request.fields.push_back({*time, true, FieldContent::times});
  return request;
}

py::dict read(std::optional<int> comm, const std::filesystem::path& path,
              const ReadRequest& request) {
  PointData data = call([&] { return read_points(communicator(comm), path, request); });
  return py::dict("points"_a = std::move(data.points), "fields"_a = std::move(data.fields),
                  "classes"_a = data.classes, "normals"_a = std::move(data.normals),
                  "lines"_a = to_array(std::move(data.lines)), "axis_names"_a = data.axis_names);
}

}  // namespace

void bind_files(py::module_& module) {
  py::class_<FileOptions>(module, "FileOptions")
      .def(py::init(&file_options), py::kw_only(), "format"_a, "delimiter"_a, "decimal"_a,
           "encoding"_a, "header"_a, "skip"_a, "dataset"_a, "missing"_a, "footer"_a, "transposed"_a,
           "select"_a);
  py::class_<ReadRequest>(module, "ReadRequest")
      .def(py::init(&read_request), py::kw_only(), "file"_a, "columns"_a, "fields"_a, "time"_a,
           "normals"_a, "skip_missing_points"_a);
  module.def("read_points", read);
}

}  // namespace bindings
