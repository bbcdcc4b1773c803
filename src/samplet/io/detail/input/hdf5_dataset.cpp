#include "samplet/io/detail/input/hdf5_dataset.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <memory>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail::input {
namespace {

bool is_number(H5T_class_t kind) { return kind == H5T_INTEGER || kind == H5T_FLOAT; }

}  // namespace

Hdf5Dataset::Hdf5Dataset(const File& file, const Hdf5Calls& call, hid_t root, std::string path,
                         std::optional<bool> transposed, bool takes_all_columns)
    : file_(file),
      call_(call),
      path_(std::move(path)),
      dataset_(call.own(H5Dopen2(root, path_.c_str(), H5P_DEFAULT))) {
  const Hdf5Handle type = call.own(H5Dget_type(dataset_.get()));
  const H5T_class_t kind = call(H5Tget_class(type.get()));
  if (!is_number(kind) && kind != H5T_COMPOUND) throw error("holds neither floats nor integers");
  const Hdf5Handle space = call.own(H5Dget_space(dataset_.get()));
  axes_ = call(H5Sget_simple_extent_ndims(space.get()));
  if (axes_ < 1 || axes_ > 2) throw error(fmt::format("has {} axes; it must be N x d", axes_));
  call(H5Sget_simple_extent_dims(space.get(), shape_.data(), nullptr));
  if (shape_[0] == 0 || shape_[1] == 0) throw error("is empty");
  if (kind == H5T_COMPOUND) {
    list_members(type.get());
  } else {
    transposed_ = axes_ == 2 && (transposed ? *transposed : looks_transposed(takes_all_columns));
    const hsize_t width = shape_[transposed_ ? 0 : 1];
    if (width > max_columns) throw error(fmt::format("has {} columns: check `transposed`", width));
    for (hsize_t i = 1; i <= width; ++i) infos_.push_back({.name = fmt::format("{}:{}", path_, i)});
    packing_ =
        Packing(number_type(type.get()), [this](const char* name) { return attribute(name); });
  }
  const Hdf5Handle creation = call.own(H5Dget_create_plist(dataset_.get()));
  require_filters(file, call, dataset_.get(), path_);
  if (!is_stored(creation.get(), space.get(), H5Tget_size(type.get()))) {
    throw error(fmt::format("claims {} rows, but the file does not hold them all", rows()));
  }
  if (packing_.has_ambiguous_range() && columns() > 0) {
    Packing own = std::exchange(packing_, Packing());
    own.settle_range(
        read(0, std::min<std::int64_t>(rows(), (1 << 20) / columns()), 0, columns()).values);
    packing_ = std::move(own);
  }
}

InputError Hdf5Dataset::error(std::string_view cause) const {
  return file_.error(fmt::format("the dataset {} {}", excerpt(path_), cause));
}

NumberType Hdf5Dataset::number_type(hid_t type) const {
  const auto bytes = static_cast<int>(H5Tget_size(type));
  if (call_(H5Tget_class(type)) == H5T_FLOAT) return {NumberType::Kind::real, bytes};
  return {call_(H5Tget_sign(type)) == H5T_SGN_NONE ? NumberType::Kind::unsigned_integer
                                                   : NumberType::Kind::signed_integer,
          bytes};
}

NumberAttribute Hdf5Dataset::attribute(const char* name) const {
  if (call_(H5Aexists(dataset_.get(), name)) == 0) return {};
  const Hdf5Handle handle = call_.own(H5Aopen(dataset_.get(), name, H5P_DEFAULT));
  const Hdf5Handle type = call_.own(H5Aget_type(handle.get()));
  const hssize_t count =
      call_(H5Sget_simple_extent_npoints(call_.own(H5Aget_space(handle.get())).get()));
  if (!is_number(call_(H5Tget_class(type.get()))) || count < 1 || count > max_columns) {
    throw error(fmt::format("has an attribute {} that is not a number", name));
  }
  NumberAttribute numbers{std::vector<double>(count), number_type(type.get())};
  call_(H5Aread(handle.get(), H5T_NATIVE_DOUBLE, numbers.values.data()));
  return numbers;
}

bool Hdf5Dataset::looks_transposed(bool takes_all_columns) const {
  // A point seldom has more numbers than this, and a survey seldom has so few points.
  constexpr hsize_t few = 16;
  const auto [height, width] = shape_;
  if (width <= height) return false;
  if (width > max_dimension && call_(H5Aexists(dataset_.get(), "MATLAB_class")) > 0) return true;
  if (width <= few || height > few)
    return height <= max_dimension && width > max_dimension && takes_all_columns;
  if (height <= max_dimension) return true;
  throw error(fmt::format(
      "is {} x {}; set `transposed` to true if each column is a point, and else to false", height,
      width));
}

void Hdf5Dataset::list_members(hid_t type) {
  if (shape_[1] != 1) throw error("is a table with two axes; it must have one");
  for (int m = 0; m < call_(H5Tget_nmembers(type)); ++m) {
    const std::unique_ptr<char, herr_t (*)(void*)> text(H5Tget_member_name(type, m), H5free_memory);
    const std::string name = text ? text.get() : "";
    Hdf5Handle part = call_.own(H5Tget_member_type(type, m));
    const bool is_array =
        call_(H5Tget_class(part.get())) == H5T_ARRAY && call_(H5Tget_array_ndims(part.get())) == 1;
    hsize_t count = 1;
    if (is_array) {
      call_(H5Tget_array_dims2(part.get(), &count));
      part = call_.own(H5Tget_super(part.get()));
    }
    if (count + infos_.size() > max_columns) throw error("has too many members");
    if (!is_number(call_(H5Tget_class(part.get())))) {
      infos_.push_back({name, name, ColumnInfo::Content::text});
      continue;
    }
    members_.push_back({name, columns(), static_cast<int>(count), is_array});
    for (hsize_t i = 1; i <= count; ++i) {
      const std::string label = count > 1 ? fmt::format("{}:{}", name, i) : name;
      infos_.push_back({label, label});
    }
  }
  if (members_.empty()) throw error("has no member that is a float or an integer");
}

void require_filters(const File& file, const Hdf5Calls& call, hid_t dataset,
                     const std::string& path) {
  const Hdf5Handle creation = call.own(H5Dget_create_plist(dataset));
  for (int f = 0; f < call(H5Pget_nfilters(creation.get())); ++f) {
    std::array<char, 64> name{};
    std::size_t settings = 0;
    const H5Z_filter_t filter = call(H5Pget_filter2(creation.get(), f, nullptr, &settings, nullptr,
                                                    name.size() - 1, name.data(), nullptr));
    if (H5Zfilter_avail(filter) > 0) continue;
    throw file.error(
        fmt::format("the dataset {} needs the HDF5 filter {} (number {}), which is not installed; "
                    "add its plug-in to "
                    "HDF5_PLUGIN_PATH, or save the file with gzip compression",
                    excerpt(path), excerpt(name.data()), filter));
  }
}

/// HDF5 would return zeros for unwritten parts.
bool Hdf5Dataset::is_stored(hid_t creation, hid_t space, std::size_t number_bytes) const {
  const H5D_layout_t layout = call_(H5Pget_layout(creation));
  if (layout == H5D_VIRTUAL || call_(H5Pget_external_count(creation)) > 0) return true;
  if (layout != H5D_CHUNKED) {
    const hsize_t bytes = std::min<hsize_t>(H5Dget_storage_size(dataset_.get()), file_.size());
    // A record's size in memory differs from that in the file if it has text of varying length.
    if (!members_.empty()) return bytes >= shape_[0];
    return number_bytes > 0 && bytes / number_bytes / shape_[1] >= shape_[0];
  }
  std::array<hsize_t, 2> chunk{1, 1};
  call_(H5Pget_chunk(creation, axes_, chunk.data()));
  hsize_t chunks = 0;
  call_(H5Dget_num_chunks(dataset_.get(), space, &chunks));
  const auto needed = [&](int axis) { return (shape_[axis] - 1) / chunk[axis] + 1; };
  return chunk[0] > 0 && chunk[1] > 0 && chunks / needed(1) >= needed(0);
}

void Hdf5Dataset::read_slab(std::array<hsize_t, 2> start, std::array<hsize_t, 2> count, hid_t type,
                            Vectors& block) const {
  const Hdf5Handle stored = call_.own(H5Dget_space(dataset_.get()));
  call_(H5Sselect_hyperslab(stored.get(), H5S_SELECT_SET, start.data(), nullptr, count.data(),
                            nullptr));
  const Hdf5Handle memory = call_.own(H5Screate_simple(axes_, count.data(), nullptr));
  call_(
      H5Dread(dataset_.get(), type, memory.get(), stored.get(), H5P_DEFAULT, block.values.data()));
}

Vectors Hdf5Dataset::read_members(std::int64_t first, std::int64_t last, int left,
                                  int right) const {
  // An array is read whole, so the range grows to the ends of its members.
  std::vector<Member> wanted;
  int from = left;
  int to = right;
  for (const Member& member : members_) {
    if (member.first_column >= right || member.first_column + member.count <= left) continue;
    wanted.push_back(member);
    from = std::min(from, member.first_column);
    to = std::max(to, member.first_column + member.count);
  }
  const Hdf5Handle record = call_.own(H5Tcreate(H5T_COMPOUND, sizeof(double) * (to - from)));
  for (const Member& member : wanted) {
    const auto count = static_cast<hsize_t>(member.count);
    const Hdf5Handle type =
        call_.own(member.is_array ? H5Tarray_create2(H5T_NATIVE_DOUBLE, 1, &count)
                                  : H5Tcopy(H5T_NATIVE_DOUBLE));
    call_(H5Tinsert(record.get(), member.name.c_str(),
                    sizeof(double) * (member.first_column - from), type.get()));
  }
  Vectors block(last - first, to - from);
  read_slab({static_cast<hsize_t>(first), 0}, {static_cast<hsize_t>(last - first), 1}, record.get(),
            block);
  return column_range(block, left - from, right - left);
}

Vectors Hdf5Dataset::read(std::int64_t first, std::int64_t last, int left, int right) const {
  Vectors block(last - first, right - left);
  if (block.values.empty()) return block;
  if (!members_.empty()) return read_members(first, last, left, right);
  const auto height = static_cast<hsize_t>(last - first);
  const auto width = static_cast<hsize_t>(right - left);
  if (transposed_) {
    Vectors stored(right - left, static_cast<int>(height));
    read_slab({static_cast<hsize_t>(left), static_cast<hsize_t>(first)}, {width, height},
              H5T_NATIVE_DOUBLE, stored);
    for (int c = 0; c < block.columns; ++c) {
      for (int i = 0; i < stored.columns; ++i) block(i, c) = stored(c, i);
    }
  } else {
    read_slab({static_cast<hsize_t>(first), static_cast<hsize_t>(left)}, {height, width},
              H5T_NATIVE_DOUBLE, block);
  }
  for (double& value : block.values) value = packing_.unpack(value);
  return block;
}

}  // namespace samplet::detail::input
