#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <deque>

#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/io/detail/hdf5.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail::input {
namespace {

/// A dataset of N numbers, or of N x d.
class Dataset {
 public:
  Dataset(const File& file, const Hdf5Calls& call, hid_t root, const std::string& path)
      : call_(call), path_(path), dataset_(call.own(H5Dopen2(root, path.c_str(), H5P_DEFAULT))) {
    const auto error = [&](std::string_view cause) {
      return file.error(fmt::format("the dataset {} {}", excerpt(path), cause));
    };
    const Hdf5Handle type = call.own(H5Dget_type(dataset_.get()));
    const H5T_class_t kind = call(H5Tget_class(type.get()));
    if (kind != H5T_INTEGER && kind != H5T_FLOAT) throw error("holds neither floats nor integers");
    const Hdf5Handle space = call.own(H5Dget_space(dataset_.get()));
    axes_ = call(H5Sget_simple_extent_ndims(space.get()));
    if (axes_ < 1 || axes_ > 2) throw error(fmt::format("has {} axes; it must be N x d", axes_));
    call(H5Sget_simple_extent_dims(space.get(), shape_.data(), nullptr));
    if (shape_[0] == 0 || shape_[1] == 0) throw error("is empty");
    // As a heuristic, at most four rows of more than 16 columns are taken for d x N.
    if (shape_[1] > max_columns || (shape_[1] > 16 && shape_[0] <= max_dimension)) {
      throw error(fmt::format("is {} x {}; it must have a row for each point, so transpose it",
                              shape_[0], shape_[1]));
    }
    if (!is_stored(file, space.get(), H5Tget_size(type.get()))) {
      throw error(fmt::format("claims {} rows, but the file does not hold them all", shape_[0]));
    }
  }

  const std::string& path() const { return path_; }
  std::int64_t rows() const { return static_cast<std::int64_t>(shape_[0]); }
  int columns() const { return static_cast<int>(shape_[1]); }

  /// Reads the rows [first, last) of the columns [left, right).
  Vectors read(std::int64_t first, std::int64_t last, int left, int right) const {
    Vectors block(last - first, right - left);
    if (block.values.empty()) return block;
    const std::array start{static_cast<hsize_t>(first), static_cast<hsize_t>(left)};
    const std::array count{static_cast<hsize_t>(last - first), static_cast<hsize_t>(right - left)};
    const Hdf5Handle stored = call_.own(H5Dget_space(dataset_.get()));
    call_(H5Sselect_hyperslab(stored.get(), H5S_SELECT_SET, start.data(), nullptr, count.data(),
                              nullptr));
    const Hdf5Handle memory = call_.own(H5Screate_simple(axes_, count.data(), nullptr));
    call_(H5Dread(dataset_.get(), H5T_NATIVE_DOUBLE, memory.get(), stored.get(), H5P_DEFAULT,
                  block.values.data()));
    return block;
  }

 private:
  /// Says whether the file holds the whole dataset. HDF5 would return zeros for unwritten parts.
  bool is_stored(const File& file, hid_t space, std::size_t number_bytes) const {
    const Hdf5Handle creation = call_.own(H5Dget_create_plist(dataset_.get()));
    const H5D_layout_t layout = call_(H5Pget_layout(creation.get()));
    if (layout == H5D_VIRTUAL || call_(H5Pget_external_count(creation.get())) > 0) return true;
    if (layout != H5D_CHUNKED) {
      const hsize_t bytes = std::min<hsize_t>(H5Dget_storage_size(dataset_.get()), file.size());
      return number_bytes > 0 && bytes / number_bytes / shape_[1] >= shape_[0];
    }
    std::array<hsize_t, 2> chunk{1, 1};
    call_(H5Pget_chunk(creation.get(), axes_, chunk.data()));
    hsize_t chunks = 0;
    call_(H5Dget_num_chunks(dataset_.get(), space, &chunks));
    const auto needed = [&](int axis) { return (shape_[axis] - 1) / chunk[axis] + 1; };
    return chunk[0] > 0 && chunk[1] > 0 && chunks / needed(1) >= needed(0);
  }

  const Hdf5Calls& call_;
  std::string path_;
  Hdf5Handle dataset_;
  int axes_ = 0;
  std::array<hsize_t, 2> shape_{1, 1};
};

/// The datasets that a request draws on, side by side as one table.
class DatasetTable {
 public:
  DatasetTable(const File& file, const Hdf5Calls& call)
      : file_(file), call_(call), root_(open_for_reading(call, file.name())) {}

  const Schema& schema() const { return schema_; }
  std::int64_t rows() const { return datasets_.front().rows(); }

  /// Adds the dataset whose columns are selected by number, and returns its path.
  std::string add_numbered(std::string path) {
    if (path.empty()) path = has("/points") ? "/points" : only_dataset();
    const Dataset& dataset = add(path);
    for (int i = 1; i <= dataset.columns(); ++i) {
      schema_.columns.push_back({.name = fmt::format("{}:{}", path, i)});
    }
    return path;
  }

  void add_named(const Column& column, bool required) {
    const auto* path = std::get_if<std::string>(&column);
    if (path == nullptr || (!required && !has(*path))) return;
    if (std::ranges::count(schema_.columns, *path, &ColumnInfo::name) > 0) return;
    if (add(*path).columns() != 1) {
      throw file_.error(fmt::format("the dataset {} must be one column", excerpt(*path)));
    }
    schema_.columns.push_back({*path, path->substr(path->rfind('/') + 1)});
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
    for (const Dataset& dataset : datasets_) {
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
  /// A path that cannot be opened counts as absent.
  bool has(const std::string& path) const {
    return Hdf5Handle(H5Dopen2(root_.get(), path.c_str(), H5P_DEFAULT)).get() >= 0;
  }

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

  const Dataset& add(const std::string& path) {
    if (!has(path)) {
      throw file_.error(fmt::format("there is no dataset {}; {}", excerpt(path), listing()));
    }
    const Dataset& dataset = datasets_.emplace_back(file_, call_, root_.get(), path);
    if (dataset.rows() == rows()) return dataset;
    throw file_.error(fmt::format("the dataset {} has {} rows, but {} has {}", excerpt(path),
                                  dataset.rows(), excerpt(datasets_.front().path()), rows()));
  }

  const File& file_;
  const Hdf5Calls& call_;
  Hdf5Handle root_;
  std::deque<Dataset> datasets_;
  Schema schema_;
};

/// A program that writes an HDF5 file locks it. Where locks fail, nothing can be known.
void require_no_writer(const File& file) {
  const int descriptor = open(file.name().c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  const bool locked = flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  close(descriptor);
  if (locked) throw file.error("another program has it open for writing; close it there first");
}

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

// Each rank opens the file for itself. Reading then makes no collective call, so it cannot hang.
PointData read_hdf5(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const Hdf5Calls call(Status::bad_input, file.name() + ": cannot read it as HDF5");
  require_no_writer(file);
  DatasetTable table(file, call);
  std::string group;
  if (needs_numbered_columns(request) || !request.file.dataset.empty()) {
    const std::string path = table.add_numbered(request.file.dataset);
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
  const std::int64_t first = even_split(table.rows(), size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(table.rows(), size_of(comm), rank_of(comm) + 1);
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
