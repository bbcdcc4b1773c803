#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/support/bindings.hpp"

namespace samplet {

/// A column's number from 1, or its name in any case. In a PLY file it is a vertex property. In an
/// HDF5 file a number is a column of the points' dataset, and a name is the path of another one.
using Column = std::variant<int, std::string>;

/// How a file is written. Empty members are detected; an ambiguous file is refused with a message
/// that names the member which settles it.
struct FileOptions {
  std::string format{};          ///< table, geoeas, xyz, ply, obj or hdf5
  std::string delimiter{};       ///< one character, or tab, or space (any run of blanks)
  std::string decimal{};         ///< "." or ","
  std::string encoding{};        ///< as iconv names it, such as utf-8, utf-16 or windows-1252
  std::optional<bool> header{};  ///< whether a row of names precedes the data
  std::int64_t skip = 0;         ///< lines to pass over at the start of a table
  std::string dataset{};         ///< HDF5: an N x d dataset
  /// Codes for "no value" in the fields, such as -999.
  std::vector<double> missing{};
};

/// What a field's cells may hold.
enum class FieldContent {
  numbers,
  times,               ///< numbers, or dates as a coordinate may have them
  numbers_or_classes,  ///< classes if most of the first rows hold words
  classes,             ///< names or numbers, of which at most 256 differ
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
  /// "line" in text files, "vertex" in binary PLY, "row" in HDF5.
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

  using Bound =
      BoundMembers<&PointData::points, &PointData::fields, &PointData::normals, &PointData::lines,
                   &PointData::line_unit, &PointData::axis_names, &PointData::total_rows>;
};

/// Collective. Reads delimited text, GeoEAS, XYZ, PLY, OBJ or HDF5, each rank its own part. Throws
/// InputError naming the file, line and column, or ResourceError past a stated limit. Logs a
/// warning for values that look like unlisted missing-data codes.
PointData read_points(MPI_Comm comm, const std::filesystem::path& path,
                      const ReadRequest& request = {});

/// Local. Whether the file names the first two coordinates like a longitude and a latitude.
bool has_geographic_axes(const PointData& data);

/// Collective. Keeps the rows that `subsample` picks, in every member.
PointData subsample(MPI_Comm comm, PointData data, std::int64_t count, std::uint64_t seed = 1);

}  // namespace samplet
