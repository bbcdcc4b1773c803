#include <fmt/format.h>

#include <deque>

#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/io/detail/hdf5.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/hdf5_dataset.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail::input {
namespace {

/// The datasets that a request draws on, side by side as one table.
class DatasetTable {
 public:
  DatasetTable(const File& file, const Hdf5Calls& call)
      : file_(file), call_(call), root_(open_for_reading(call, file.name())) {}

  const Schema& schema() const { return schema_; }
  std::int64_t rows() const { return datasets_.front().rows(); }

  /// Adds the dataset whose columns are selected by number, and returns its path.
  std::string add_numbered(const ReadRequest& request) {
    std::string path = request.file.dataset;
    if (path.empty()) path = has("/points") ? "/points" : only_dataset();
    const auto& infos = add(path, request.file.transposed, request.columns.empty()).infos();
    schema_.columns.insert(schema_.columns.end(), infos.begin(), infos.end());
    return path;
  }

  /// Whether a name is no dataset, so that it can only be a member of a compound table.
  bool means_member(const Column& column) const {
    const auto* name = std::get_if<std::string>(&column);
    return name != nullptr && !has(*name) && name->find('/') == std::string::npos &&
           (has("/points") || dataset_paths().size() == 1);
  }

  void add_named(const Column& column, bool required) {
    const auto* path = std::get_if<std::string>(&column);
    if (path == nullptr || (!required && !has(*path))) return;
    const auto is_it = [&](const ColumnInfo& c) {
      return c.name == *path || (!has(*path) && equal_in_any_case(c.name, *path));
    };
    if (std::ranges::any_of(schema_.columns, is_it)) return;
    if (!has(*path) && !schema_.columns.empty() && !schema_.columns[0].short_name.empty() &&
        means_member(column))
      return;
    if (add(*path).columns() != 1) {
      throw file_.error(fmt::format("the dataset {} must be one column", excerpt(*path)));
    }
    schema_.columns.push_back({*path, path->substr(path->rfind('/') + 1)});
  }

  bool is_netcdf4() const {
    if (H5Aexists(root_.get(), "_NCProperties") > 0) return true;
    return std::ranges::any_of(dataset_paths(), [&](const std::string& path) {
      return has_attribute(path, "_Netcdf4Dimid") || has_attribute(path, "_Netcdf4Coordinates") ||
             has_netcdf4_time(path);
    });
  }

  bool has_attribute(const std::string& path, const char* name) const {
    return H5Aexists_by_name(root_.get(), path.c_str(), name, H5P_DEFAULT) > 0;
  }

  /// The oldest files have no mark of NetCDF's own, only HDF5's dimension scales. They are read
  /// alike in both ways, unless a variable has the units of a time.
  bool has_netcdf4_time(const std::string& path) const {
    if (!has_attribute(path, "units") || !(is_scale(path) || has_attribute(path, "DIMENSION_LIST")))
      return false;
    const Hdf5Handle units(
        H5Aopen_by_name(root_.get(), path.c_str(), "units", H5P_DEFAULT, H5P_DEFAULT));
    const Hdf5Handle type(H5Aget_type(units.get()));
    if (H5Tget_class(type.get()) != H5T_STRING || H5Tis_variable_str(type.get()) != 0) return false;
    std::string text(H5Aget_storage_size(units.get()), '\0');
    return H5Aread(units.get(), type.get(), text.data()) >= 0 &&
           text.find(" since ") != std::string::npos;
  }

  bool is_scale(const std::string& path) const { return has_attribute(path, "CLASS"); }

  /// A path that cannot be opened counts as absent.
  bool has(const std::string& path) const {
    return Hdf5Handle(H5Dopen2(root_.get(), path.c_str(), H5P_DEFAULT)).get() >= 0;
  }

  void add_normals(const std::string& path) {
    if (!has(path)) return;
    if (add(path).columns() != 3) throw file_.error(excerpt(path) + " must be N x 3");
    schema_.first_normal = static_cast<int>(schema_.columns.size());
    schema_.columns.resize(schema_.columns.size() + 3, {.content = ColumnInfo::Content::nothing});
  }

  /// Reads each dataset only once, because every read decompresses its chunks again.
  Vectors read(std::int64_t first, std::int64_t last, const std::vector<int>& columns) const {
    Vectors table(last - first, static_cast<int>(columns.size()));
    int offset = 0;
    for (const Hdf5Dataset& dataset : datasets_) {
      int left = dataset.columns();
      int right = 0;
      for (const int column : columns) {
        if (column < offset || column >= offset + dataset.columns()) continue;
        left = std::min(left, column - offset);
        right = std::max(right, column - offset + 1);
      }
      const Vectors block = dataset.read(first, last, left, std::max(left, right));
      for (int c = 0; c < table.columns; ++c) {
        const int place = columns[c] - offset - left;
        if (place < 0 || place >= block.columns) continue;
        for (std::int64_t i = 0; i < last - first; ++i) table(i, c) = block(i, place);
      }
      offset += dataset.columns();
    }
    return table;
  }

 private:
  std::vector<std::string> dataset_paths() const {
    std::vector<std::string> paths;
    const auto collect = [](hid_t, const char* name, const H5L_info_t*, void* list) -> herr_t {
      static_cast<std::vector<std::string>*>(list)->push_back(std::string("/") + name);
      return 0;
    };
    call_(H5Lvisit(root_.get(), H5_INDEX_NAME, H5_ITER_INC, collect, &paths));
    std::erase_if(paths, [&](const std::string& path) { return !has(path); });
    return paths;
  }

  std::string listing() const {
    const auto paths = dataset_paths();
    std::string text = paths.empty() ? "it has no datasets" : "its datasets are ";
    for (std::size_t i = 0; i < std::min<std::size_t>(paths.size(), 12); ++i) {
      text += (i == 0 ? "" : ", ") + excerpt(paths[i]);
    }
    return paths.size() > 12 ? text + " and more" : text;
  }

  std::string only_dataset() const {
    const auto paths = dataset_paths();
    if (paths.size() == 1) return paths.front();
    throw file_.error("cannot tell what to read: set `dataset`; " + listing());
  }

  const Hdf5Dataset& add(const std::string& path, std::optional<bool> transposed = {},
                         bool takes_all_columns = true) {
    if (!has(path)) {
      throw file_.error(fmt::format("there is no dataset {}; {}", excerpt(path), listing()));
    }
    const Hdf5Dataset& dataset =
        datasets_.emplace_back(file_, call_, root_.get(), path, transposed, takes_all_columns);
    if (dataset.rows() == rows()) return dataset;
    throw file_.error(fmt::format("the dataset {} has {} rows, but {} has {}", excerpt(path),
                                  dataset.rows(), excerpt(datasets_.front().path()), rows()));
  }

  const File& file_;
  const Hdf5Calls& call_;
  Hdf5Handle root_;
  std::deque<Hdf5Dataset> datasets_;
  Schema schema_;
};

bool needs_numbered_columns(const ReadRequest& request) {
  const auto is_number = [](const Column& column) { return std::holds_alternative<int>(column); };
  if (request.coordinates && request.columns.empty()) return true;
  if (request.coordinates && std::ranges::any_of(request.columns, is_number)) return true;
  const bool names_one =
      request.coordinates || std::ranges::any_of(request.fields, &Field::required);
  return !names_one || std::ranges::any_of(request.fields, [&](const Field& field) {
    return !field.column || is_number(*field.column);
  });
}

}  // namespace

bool is_netcdf4_request(const File& file, const ReadRequest& request) {
  const auto is_number = [](const Column& column) { return std::holds_alternative<int>(column); };
  if (!request.file.dataset.empty() || std::ranges::any_of(request.columns, is_number))
    return false;
  const Hdf5Calls call(Status::bad_input, file.name() + ": cannot read it as HDF5");
  require_no_writer(file);
  const DatasetTable table(file, call);
  return table.is_netcdf4() &&
         !(request.columns.empty() && table.has("/points") && !table.is_scale("/points"));
}

// Each rank opens the file for itself. Reading then makes no collective call, so it cannot hang.
PointData read_hdf5(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const Hdf5Calls call(Status::bad_input, file.name() + ": cannot read it as HDF5");
  require_no_writer(file);
  DatasetTable table(file, call);
  std::string group;
  const bool names_member =
      std::ranges::any_of(request.columns,
                          [&](const Column& c) { return table.means_member(c); }) ||
      (!request.coordinates && std::ranges::any_of(request.fields, [&](const Field& f) {
        return f.column && table.means_member(*f.column);
      }));
  if (needs_numbered_columns(request) || names_member || !request.file.dataset.empty()) {
    const std::string path = table.add_numbered(request);
    group = path.substr(0, path.rfind('/') + 1);
  }
  if (request.coordinates) {
    for (const Column& column : request.columns) table.add_named(column, true);
  }
  for (const Field& field : request.fields) {
    if (field.column) table.add_named(*field.column, field.required);
  }
  if (request.normals) table.add_normals(group + "normals");

  RowCollector rows(file, table.schema(), request, "row");
  for (const int column : rows.columns()) {
    if (table.schema().columns[column].content != ColumnInfo::Content::text) continue;
    throw file.error(describe_column(table.schema(), column) + " does not hold numbers");
  }
  const std::int64_t first = even_split(table.rows(), size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(table.rows(), size_of(comm), rank_of(comm) + 1);
  rows.require_room(comm, last - first);
  rows.reserve(last - first);
  // Reading in blocks of this conventional size limits the temporary copy to 8 MiB a column.
  constexpr std::int64_t block_rows = 1 << 20;
  for (std::int64_t start = first; start < last; start += block_rows) {
    const std::int64_t stop = std::min(last, start + block_rows);
    const Vectors block = table.read(start, stop, rows.columns());
    for (std::int64_t i = 0; i < stop - start; ++i) {
      rows.add({block.row(i), rows.columns().size()}, start + i + 1);
    }
  }
  return rows.finish(comm);
}

}  // namespace samplet::detail::input
