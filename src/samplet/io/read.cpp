#include "samplet/io/read.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/columns.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;
using namespace detail::input;

void check_request(const ReadRequest& request) {
  const FileOptions& options = request.file;
  if (request.columns.size() > max_dimension) {
    throw InputError(
        fmt::format("`columns` lists {} coordinates, but the most is 4", request.columns.size()));
  }
  if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",") {
    throw InputError(
        fmt::format("`decimal` must be \".\" or \",\", not {}", excerpt(options.decimal)));
  }
  if (options.skip < 0) throw InputError("`skip` must not be negative");
}

/// By the first bytes, else by the extension.
std::wstring detect_format(const File& file, const std::filesystem::path& path) {
  const std::string head = file.head(8);
  if (head.starts_with("ply\n") || head.starts_with("ply\r")) return L"ply";
  if (head.starts_with("\x89HDF")) return L"hdf5";
  if (head.starts_with("\x1f\x8b") || head.starts_with("PK\x03\x04") ||
      head.starts_with("\xd0\xcf\x11\xe0")) {
    throw file.error("it is compressed or a workbook; unpack it, or save it as CSV");
  }
  const std::wstring extension = case_folded(path.extension().string());
  if (extension == L".ply" || extension == L".obj") return extension.substr(1);
  if (extension == L".h5" || extension == L".hdf5" || extension == L".mat") return L"hdf5";
  if (extension == L".xyz" || extension == L".xyzn" || extension == L".pts") return L"xyz";
  return L"table";
}

PointData read_any(MPI_Comm comm, const std::filesystem::path& path, const ReadRequest& request) {
  const File file(path);
  if (global_min(comm, file.size()) != global_max(comm, file.size())) {
    throw file.error("the ranks see different sizes; is it still being written or copied?");
  }
  if (file.size() == 0) throw file.error("the file is empty");
  const std::string& stated = request.file.format;
  const std::wstring format = stated.empty() ? detect_format(file, path) : case_folded(stated);
  if (format == L"hdf5") return read_hdf5(comm, file, request);
  if (!request.file.dataset.empty()) throw file.error("`dataset` is set, but it is not HDF5");
  if (format == L"ply") return read_ply(comm, file, request);
  if (format == L"obj") return read_obj(comm, file, request);
  if (format == L"xyz") return read_table(comm, file, request, TableKind::xyz);
  if (format == L"geoeas") return read_table(comm, file, request, TableKind::geoeas);
  if (format == L"table" || format == L"csv")
    return read_table(comm, file, request, TableKind::any);
  throw InputError(fmt::format("`format` must be table, geoeas, xyz, ply, obj or hdf5, not {}",
                               excerpt(stated)));
}

void scale_to_unit_length(Vectors& normals) {
  for (std::int64_t i = 0; i < normals.rows(); ++i) {
    double* normal = normals.row(i);
    const double length = std::hypot(normal[0], normal[1], normal[2]);
    const bool usable = length > 0 && std::isfinite(length);
    for (int axis = 0; axis < 3; ++axis) normal[axis] = usable ? normal[axis] / length : 0;
  }
}

}  // namespace

PointData read_points(MPI_Comm comm, const std::filesystem::path& path,
                      const ReadRequest& request) {
  return collectively(comm, [&] {
    check_request(request);
    PointData data = read_any(comm, path, request);
    if (data.normals) scale_to_unit_length(*data.normals);
    std::string axes;
    for (const std::string& name : data.axis_names) {
      axes += (axes.empty() ? " with the coordinates " : ", ") + excerpt(name);
    }
    log_info(fmt::format("read {} rows{} from {}", data.total_rows, axes, path.string()));
    return data;
  });
}

bool has_geographic_axes(const PointData& data) { return are_geographic_names(data.axis_names); }

PointData subsample(MPI_Comm comm, PointData data, std::int64_t count, std::uint64_t seed) {
  return collectively(comm, [&] {
    const auto thin = [&](Vectors& rows) { rows = subsample(comm, rows, count, seed); };
    Vectors lines(std::vector<double>(data.lines.begin(), data.lines.end()));
    thin(lines);
    data.lines.assign(lines.values.begin(), lines.values.end());
    if (data.points.columns > 0) thin(data.points);
    if (data.normals) thin(*data.normals);
    for (auto& field : data.fields) {
      if (field) thin(*field);
    }
    data.total_rows = count;
    return std::move(data);
  });
}

}  // namespace samplet
