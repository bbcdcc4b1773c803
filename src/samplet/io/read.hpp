#pragma once

#include <mpi.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/support/bindings.hpp"

namespace samplet {

/// A column's number from 1, or its name in any case. In a PLY file it is a vertex property. In an
/// HDF5 file a number is a column of the points' dataset, and a name is a member of that or the
/// path of another one. In a NetCDF file it is a variable's name. In a GeoTIFF it is a band's
/// number or description.
using Column = std::variant<int, std::string>;

inline constexpr std::array file_formats{"table", "geoeas", "xyz",  "ply",    "obj",    "off",
                                         "pcd",   "las",    "hdf5", "netcdf", "geotiff"};

/// How a file is written. Empty members are detected; an ambiguous file is refused with a message
/// that names the member which settles it.
struct FileOptions {
  std::string format{};          ///< one of `file_formats`
  std::string delimiter{};       ///< one character, or tab, or space (any run of blanks)
  std::string decimal{};         ///< "." or ","
  std::string encoding{};        ///< as iconv names it, such as utf-8, utf-16 or windows-1252
  std::optional<bool> header{};  ///< whether a row of names precedes the data
  std::int64_t skip = 0;         ///< lines to pass over at the start of a table
  std::string dataset{};         ///< HDF5: an N x d dataset, or a compound table
  /// Codes for "no value" in the fields, such as -999.
  std::vector<double> missing{};
  /// Lines to pass over at the end of a table. If it is given, no row is taken for a total.
  std::optional<std::int64_t> footer{};
  /// HDF5: whether the dataset is d x N, as MATLAB and Fortran write it.
  std::optional<bool> transposed{};
  /// NetCDF: for each of these dimensions, the one step to read, from 1.
  std::map<std::string, std::int64_t> select{};

  using Bound = BoundMembers<&FileOptions::format, &FileOptions::delimiter, &FileOptions::decimal,
                             &FileOptions::encoding, &FileOptions::header, &FileOptions::skip,
                             &FileOptions::dataset, &FileOptions::missing>;
};

/// What a field's cells may hold.
enum class FieldContent {
  numbers,
  times,               ///< numbers, or dates as a coordinate may have them
  numbers_or_classes,  ///< classes if most of the first rows hold words
  classes,             ///< names or numbers, of which at most 256 differ
  labels,              ///< the same without that limit, and without a warning of similar names
};

/// A column to read besides the coordinates.
struct Field {
  /// Empty stands for the file's only column of numbers.
  std::optional<Column> column{};
  /// If false, a file without this column is no error.
  bool required = true;
  FieldContent content = FieldContent::numbers;

  using Bound = BoundMembers<&Field::column, &Field::required>;
};

struct ReadRequest {
  FileOptions file{};
  /// False reads the fields alone.
  bool coordinates = true;
  /// 1 to 4 coordinate columns. Empty takes x, y, z or lon, lat where the file has these names, and
  /// else all columns that are not fields.
  std::vector<Column> columns{};
  std::vector<Field> fields{};
  /// Also gives the file's normals, or else those of its faces.
  bool normals = false;
  /// Takes the longitude and the latitude from a file that also has x and y.
  bool geographic = false;
  /// Leaves out rows without a coordinate, with a warning. Otherwise they are an error.
  bool skip_missing_points = false;

  using Bound = BoundMembers<&ReadRequest::file, &ReadRequest::coordinates, &ReadRequest::columns,
                             &ReadRequest::fields, &ReadRequest::normals>;
};

/// This rank's rows of a file. Rank r's rows follow those of rank r - 1 in the file.
struct PointData {
  /// Finite. No rows and no columns unless requested.
  Points points{0, 0};
  /// One column each, in the request's order. NaN stands for an empty cell, NA, NaN and the
  /// `missing` codes; all else is finite. Empty for an optional field that the file lacks.
  std::vector<std::optional<Vectors>> fields;
  /// Three columns of unit length, or zero where a point has none, such as a vertex of no face.
  /// Empty unless requested and the file has normals or faces.
  std::optional<Vectors> normals;
  /// Where each row stands in the file, from 1, in units of `line_unit`.
  std::vector<std::int64_t> lines;
  /// "line" in text files, and else "vertex", "point", "row", "cell" or "pixel".
  std::string line_unit = "line";
  /// The names that the file gives the coordinates, or x, y, z, t.
  std::vector<std::string> axis_names;
  /// The rows of all ranks, at least 1.
  std::int64_t total_rows = 0;
  /// For each field, the sorted names of its classes, or none. The field has places in that list.
  std::vector<std::vector<std::string>> classes{};
  /// Whether each coordinate and each field held ISO 8601 dates. Those become days since 1970.
  std::vector<bool> dated_axes{};
  std::vector<bool> dated_fields{};
  /// The units that the file gives each coordinate and each field, or empty strings.
  std::vector<std::string> axis_units{};
  std::vector<std::string> field_units{};

  using Bound =
      BoundMembers<&PointData::points, &PointData::fields, &PointData::normals, &PointData::lines,
                   &PointData::line_unit, &PointData::axis_names, &PointData::total_rows>;
};

/// Collective. Reads any of the `file_formats`, each rank its own part, and expands gzip on the
/// way. Throws InputError naming the file, line and column, or ResourceError past a stated limit.
/// Logs which columns it took and left, and warns of values that look like missing-data codes.
PointData read_points(MPI_Comm comm, const std::filesystem::path& path,
                      const ReadRequest& request = {});

/// Local. Whether the first two coordinates are a longitude and a latitude, by name or by unit.
bool has_geographic_axes(const PointData& data);

/// Collective. Keeps the rows that `subsample` picks, in every member.
PointData subsample(MPI_Comm comm, PointData data, std::int64_t count, std::uint64_t seed = 1);

}  // namespace samplet
