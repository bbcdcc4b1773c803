#include "samplet/io/read.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/io/detail/geotiff/read_geotiff.hpp"
#include "samplet/io/detail/input/axis_names.hpp"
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
  if (options.footer.value_or(0) < 0) throw InputError("`footer` must not be negative");
}

/// Returns the first word of a text that is not in a comment.
std::string first_word(const File& file) {
  const std::string head = file.head(4096);
  std::string_view rest = head;
  if (rest.starts_with("\xef\xbb\xbf")) rest.remove_prefix(3);
  while ((rest = trimmed(rest)).starts_with('#') || rest.starts_with('\r')) {
    rest.remove_prefix(std::min(rest.find_first_of("\r\n"), rest.size() - 1) + 1);
  }
  return std::string(rest.substr(0, rest.find_first_of(" \t\r\n")));
}

/// By the first bytes, else by the extension.
std::wstring detect_format(const File& file, std::filesystem::path path) {
  using namespace std::string_view_literals;
  const std::string head = file.head(512);
  if (head.starts_with("ply\n") || head.starts_with("ply\r")) return L"ply";
  if (is_tiff(file)) return L"geotiff";
  if (head.starts_with("\x89HDF")) return L"hdf5";
  if (head.starts_with("CDF\1") || head.starts_with("CDF\2") || head.starts_with("CDF\5"))
    return L"netcdf";
  if (head.starts_with("LASF") && head.find('\0') != std::string::npos) return L"las";
  if (head.starts_with("MATLAB 5")) throw file.error("it is an old MAT file; save it with -v7.3");
  for (const std::string_view start : {"\x1f\x8b"sv, "PK\x03\x04"sv, "\xd0\xcf\x11\xe0"sv,
                                       "\xfd"
                                       "7zXZ"sv,
                                       "\x28\xb5\x2f\xfd"sv, "BZh91AY"sv}) {
    if (!head.starts_with(start)) continue;
    throw file.error(
        "it is an archive or a workbook; unpack it, or save it as CSV. Only gzip is read as it is");
  }
  if (case_folded(path.extension().string()) == L".gz") path.replace_extension();
  const std::wstring extension = case_folded(path.extension().string());
  for (const std::wstring_view own : {L".ply", L".obj", L".off", L".pcd", L".las"}) {
    if (extension == own) return extension.substr(1);
  }
  if (extension == L".tif" || extension == L".tiff") return L"geotiff";
  if (extension == L".laz") return L"las";
  if (extension == L".h5" || extension == L".hdf5" || extension == L".mat") return L"hdf5";
  if (extension == L".nc" || extension == L".nc4") return L"netcdf";
  for (const std::wstring_view of_points : {L".xyz", L".xyzn", L".xyzrgb", L".pts"}) {
    if (extension == of_points) return L"xyz";
  }
  const std::string word = first_word(file);
  if (word == "OFF" || word == "COFF" || word == "NOFF") return L"off";
  if (head.starts_with("# .PCD") ||
      (word == "VERSION" && head.find("\nFIELDS") != std::string::npos))
    return L"pcd";
  return L"table";
}

/// An option of another format would be ignored in silence.
void check_options(const File& file, const std::wstring& format, const FileOptions& options) {
  const bool is_table =
      format == L"table" || format == L"csv" || format == L"xyz" || format == L"geoeas";
  if (format != L"hdf5" && !options.dataset.empty())
    throw file.error("`dataset` is set, but it is not HDF5");
  if (format != L"hdf5" && options.transposed)
    throw file.error("`transposed` is set, but it is not HDF5");
  if (format != L"netcdf" && !options.select.empty())
    throw file.error("`select` is set, but it is not NetCDF");
  if (!is_table && options.footer) throw file.error("`footer` is set, but it is not a table");
}

PointData read_any(MPI_Comm comm, const std::filesystem::path& path, const ReadRequest& request) {
  const File file(path);
  if (global_min(comm, file.size()) != global_max(comm, file.size())) {
    throw file.error("the ranks see different sizes; is it still being written or copied?");
  }
  if (file.size() == 0) throw file.error("the file is empty");
  const std::string& stated = request.file.format;
  std::wstring format = stated.empty() ? detect_format(file, path) : case_folded(stated);
  if (file.is_gzip() && (format == L"hdf5" || format == L"netcdf")) {
    throw file.error("HDF5 and NetCDF cannot be read through gzip; unpack it with gunzip");
  }
  if (stated.empty() && format == L"hdf5" && is_netcdf4_request(file, request)) format = L"netcdf";
  check_options(file, format, request.file);
  if (format == L"hdf5") return read_hdf5(comm, file, request);
  if (format == L"netcdf") return read_netcdf(comm, file, request);
  if (format == L"geotiff") return read_geotiff(comm, file, request);
  if (format == L"ply") return read_ply(comm, file, request);
  if (format == L"obj") return read_obj(comm, file, request);
  if (format == L"off") return read_off(comm, file, request);
  if (format == L"pcd") return read_pcd(comm, file, request);
  if (format == L"las") return read_las(comm, file, request);
  if (format == L"xyz") return read_table(comm, file, request, TableKind::xyz);
  if (format == L"geoeas") return read_table(comm, file, request, TableKind::geoeas);
  if (format == L"table" || format == L"csv")
    return read_table(comm, file, request, TableKind::any);
  throw InputError(fmt::format("`format` must be one of {}, not {}", fmt::join(file_formats, ", "),
                               excerpt(stated)));
}

/// This comes last, since faces refer to the vertices by their places in the file.
void leave_out_missing_points(MPI_Comm comm, const std::filesystem::path& path, PointData& data) {
  const auto is_missing = [](double x) { return !std::isfinite(x); };
  if (!on_any_rank(comm, std::ranges::any_of(data.points.values, is_missing))) return;
  std::vector<std::int64_t> kept;
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    if (std::none_of(data.points.row(i), data.points.row(i + 1), is_missing)) kept.push_back(i);
  }
  const auto keep = [&](auto& values, int width) {
    for (std::size_t k = 0; k < kept.size(); ++k) {
      for (int c = 0; c < width; ++c) values[k * width + c] = values[kept[k] * width + c];
    }
    values.resize(kept.size() * width);
  };
  keep(data.points.values, data.points.columns);
  keep(data.lines, 1);
  if (data.normals) keep(data.normals->values, 3);
  for (auto& field : data.fields) {
    if (field) keep(field->values, 1);
  }
  const std::int64_t before =
      std::exchange(data.total_rows, global_sum<std::int64_t>(comm, std::ssize(kept)));
  if (data.total_rows == 0) throw InputError(path.string() + ": every point lacks a coordinate");
  log_warning(fmt::format("{}: left out {} of {} points that lack a coordinate", path.string(),
                          before - data.total_rows, before));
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
    leave_out_missing_points(comm, path, data);
    if (data.normals) scale_to_unit_length(*data.normals);
    return data;
  });
}

bool has_geographic_axes(const PointData& data) {
  const auto is = [&](std::size_t axis, AxisRole role) {
    return (axis < data.axis_names.size() && role_of_name(data.axis_names[axis]) == role) ||
           (axis < data.axis_units.size() && role_of_unit(data.axis_units[axis]) == role);
  };
  return (is(0, AxisRole::longitude) && is(1, AxisRole::latitude)) ||
         (is(0, AxisRole::latitude) && is(1, AxisRole::longitude));
}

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
