#include "samplet/io/result_file.hpp"

#include <fmt/format.h>

#include <functional>
#include <map>
#include <numeric>

#include "samplet/io/detail/hdf5.hpp"
#include "samplet/io/detail/mpi_io.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/stopwatch.hpp"

namespace samplet {
namespace {

using namespace detail;

// MPI-IO reports a full disk late and on some ranks only, which would leave the others waiting
// inside HDF5. So the space is claimed first, with these bounds on HDF5's own records.
constexpr std::int64_t file_overhead = std::int64_t{64} << 10;
constexpr std::int64_t object_overhead = std::int64_t{4} << 10;

std::int64_t element_count(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), std::int64_t{1}, std::multiplies());
}

Hdf5Handle dataspace(const Hdf5Calls& call, const Shape& shape) {
  if (shape.empty()) return call.own(H5Screate(H5S_SCALAR));
  const std::vector<hsize_t> sizes(shape.begin(), shape.end());
  return call.own(H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr));
}

/// A run of elements is a few boxes: the rest of a row, whole rows, and the start of a row.
Hdf5Handle select_run(const Hdf5Calls& call, const Shape& shape, std::int64_t first,
                      std::int64_t count) {
  Hdf5Handle place = dataspace(call, shape);
  if (shape.empty() && count > 0) return place;
  call(H5Sselect_none(place.get()));
  while (count > 0) {
    std::vector<hsize_t> corner(shape.size());
    std::vector<hsize_t> sides(shape.size());
    std::int64_t stride = 1;
    std::int64_t box = 1;
    for (std::size_t axis = shape.size(); axis-- > 0; stride *= shape[axis]) {
      const std::int64_t index = first / stride % shape[axis];
      const std::int64_t side = box == stride ? std::min(shape[axis] - index, count / box) : 1;
      corner[axis] = index;
      sides[axis] = side;
      box *= side;
    }
    const std::vector<hsize_t> once(shape.size(), 1);
    call(H5Sselect_hyperslab(place.get(), H5S_SELECT_OR, corner.data(), nullptr, once.data(),
                             sides.data()));
    first += box;
    count -= box;
  }
  return place;
}

/// An attribute's value as HDF5 takes it.
struct AttributeView {
  hid_t type;
  Shape shape;
  const void* data;
  std::size_t bytes;
};

template <class T>
AttributeView shared_view(MPI_Comm comm, T& value) {
  if constexpr (std::is_arithmetic_v<T>) {
    broadcast_bytes(comm, std::as_writable_bytes(std::span(&value, 1)), 0);
    return {hdf5_type<T>(), {}, &value, sizeof value};
  } else if constexpr (std::is_same_v<T, std::string>) {
    broadcast(comm, value);
    return {H5T_C_S1, {}, value.c_str(), value.size()};
  } else {
    broadcast(comm, value);
    return {hdf5_type<typename T::value_type>(),
            {static_cast<std::int64_t>(value.size())},
            value.data(),
            std::span(value).size_bytes()};
  }
}

}  // namespace

struct ResultFile::Open {
  struct Dataset {
    Hdf5Handle handle;
    Shape shape;
  };

  Hdf5Handle file;
  Hdf5Handle link_properties;
  Hdf5Handle transfer_properties;
  std::map<std::string, Dataset> datasets;
  std::int64_t size_bound = file_overhead;

  void make_groups(const Hdf5Calls& call, const std::string& path) const {
    for (std::size_t end = 0; end < path.size();) {
      end = std::min(path.find('/', end + 1), path.size());
      const std::string group = path.substr(0, end);
      if (group == "/" || call(H5Lexists(file.get(), group.c_str(), H5P_DEFAULT)) > 0) continue;
      call.own(
          H5Gcreate2(file.get(), group.c_str(), link_properties.get(), H5P_DEFAULT, H5P_DEFAULT));
    }
  }
};

template <class Body>
void ResultFile::change(std::int64_t growth, Body&& body) {
  collectively(comm_, [&] {
    const Hdf5Calls call(Status::resources, "cannot write " + path().string());
    open_->size_bound += growth;
    staged_.reserve(open_->size_bound);
    const Stopwatch watch;
    LibraryCall library(comm_);
    const WriteErrors errors(library, path());
    library.run([&] { body(call); });
    seconds_ += watch.seconds();
  });
}

ResultFile::ResultFile(MPI_Comm comm, const std::filesystem::path& path)
    : comm_(comm), staged_(comm, path), open_(std::make_unique<Open>()) {
  change(0, [&](const Hdf5Calls& call) {
    open_->link_properties = call.own(H5Pcreate(H5P_LINK_CREATE));
    call(H5Pset_create_intermediate_group(open_->link_properties.get(), 1));
    call(H5Pset_char_encoding(open_->link_properties.get(), H5T_CSET_UTF8));
    const Hdf5Handle access = call.own(H5Pcreate(H5P_FILE_ACCESS));
    call(H5Pset_libver_bounds(access.get(), H5F_LIBVER_V18, H5F_LIBVER_V18));
    H5AC_cache_config_t cache{};
    cache.version = H5AC__CURR_CACHE_CONFIG_VERSION;
    call(H5Pget_mdc_config(access.get(), &cache));
    // With this much room, HDF5 keeps its metadata in memory until `publish`.
    cache.dirty_bytes_threshold = std::size_t{16} << 20;
    cache.metadata_write_strategy = H5AC_METADATA_WRITE_STRATEGY__PROCESS_0_ONLY;
    call(H5Pset_mdc_config(access.get(), &cache));
    open_->transfer_properties = call.own(H5Pcreate(H5P_DATASET_XFER));
    call(H5Pset_dxpl_mpio(open_->transfer_properties.get(), H5FD_MPIO_COLLECTIVE));
    checkpoint(comm);
    use_mpi_io(call, access.get(), comm);
    open_->file = call.own(
        H5Fcreate(staged_.temporary_path().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.get()));
    WriteErrors::watch(call, open_->file.get());
  });
}

ResultFile::~ResultFile() {
  // Closing is collective, so an unfinished file stays open until HDF5 ends together with MPI.
  open_->file.release();
  for (auto& [name, dataset] : open_->datasets) dataset.handle.release();
}

void ResultFile::set_attribute(const std::string& path, const std::string& name, Attribute value) {
  AttributeView view = collectively(
      comm_, [&] { return std::visit([&](auto& v) { return shared_view(comm_, v); }, value); });
  change(object_overhead + static_cast<std::int64_t>(view.bytes), [&](const Hdf5Calls& call) {
    open_->make_groups(call, path);
    const Hdf5Handle object = call.own(H5Oopen(open_->file.get(), path.c_str(), H5P_DEFAULT));
    if (call(H5Aexists(object.get(), name.c_str())) > 0) {
      call(H5Adelete(object.get(), name.c_str()));
    }
    const Hdf5Handle type = call.own(H5Tcopy(view.type));
    const bool is_text = std::holds_alternative<std::string>(value);
    if (is_text) {  // h5py reads text of variable length as str, and not as bytes.
      call(H5Tset_size(type.get(), H5T_VARIABLE));
      call(H5Tset_cset(type.get(), H5T_CSET_UTF8));
    }
    const Hdf5Handle attribute =
        call.own(H5Acreate2(object.get(), name.c_str(), type.get(),
                            dataspace(call, view.shape).get(), H5P_DEFAULT, H5P_DEFAULT));
    if (element_count(view.shape) == 0) return;
    call(H5Awrite(attribute.get(), type.get(), is_text ? &view.data : view.data));
  });
}

template <class T>
void ResultFile::create(const std::string& path, const Shape& shape) {
  const std::int64_t bytes = element_count(shape) * std::int64_t{sizeof(T)};
  change(object_overhead + bytes, [&](const Hdf5Calls& call) {
    const Hdf5Handle properties = call.own(H5Pcreate(H5P_DATASET_CREATE));
    call(H5Pset_fill_time(properties.get(), H5D_FILL_TIME_NEVER));
    Hdf5Handle dataset = call.own(
        H5Dcreate2(open_->file.get(), path.c_str(), hdf5_type<T>(), dataspace(call, shape).get(),
                   open_->link_properties.get(), properties.get(), H5P_DEFAULT));
    open_->datasets[path] = {std::move(dataset), shape};
  });
}

template <class T>
void ResultFile::write_at(const std::string& path, std::int64_t first, std::span<const T> values) {
  collectively(comm_, [&] {
    const Open::Dataset& dataset = open_->datasets.at(path);
    if (!values.empty() &&
        (first < 0 || first + std::ssize(values) > element_count(dataset.shape))) {
      throw Error(Status::defect, "a write reaches past the end of " + path);
    }
    // A rank that has finished takes part with an empty piece.
    while (on_any_rank(comm_, !values.empty())) {
      const auto count =
          static_cast<std::int64_t>(std::min(values.size(), largest_message / sizeof(T)));
      change(0, [&](const Hdf5Calls& call) {
        const Hdf5Handle place = select_run(call, dataset.shape, first, count);
        const T nothing{};
        call(H5Dwrite(dataset.handle.get(), hdf5_type<T>(), dataspace(call, {count}).get(),
                      place.get(), open_->transfer_properties.get(),
                      count > 0 ? values.data() : &nothing));
      });
      first += count;
      values = values.subspan(count);
    }
  });
}

template <class T>
void ResultFile::write(const std::string& path, const std::vector<T>& values, const Shape& shape) {
  collectively(comm_, [&] {
    const auto offsets = rank_offsets(comm_, std::ssize(values));
    if (!shape.empty() && element_count(shape) != offsets.back()) {
      throw Error(Status::defect, fmt::format("{} values do not fill the {} of {}", offsets.back(),
                                              element_count(shape), path));
    }
    create<T>(path, shape.empty() ? Shape{offsets.back()} : shape);
    write_at<T>(path, offsets[rank_of(comm_)], values);
  });
}

void ResultFile::write_rows(const std::string& path, const Vectors& rows) {
  write(path, rows.values, {global_sum(comm_, rows.rows()), global_max(comm_, rows.columns)});
}

void ResultFile::link(const std::string& path, const std::string& file) {
  change(object_overhead, [&](const Hdf5Calls& call) {
    call(H5Lcreate_external(file.c_str(), "/", open_->file.get(), path.c_str(),
                            open_->link_properties.get(), H5P_DEFAULT));
  });
}

StagedFile& ResultFile::side_file(const std::filesystem::path& path) {
  for (StagedFile& file : side_files_) {
    if (file.path() == path) return file;
  }
  return side_files_.emplace_back(comm_, path);
}

void ResultFile::publish() {
  staged_.prove_writable();
  change(0, [&](const Hdf5Calls& call) {
    for (auto& [name, dataset] : open_->datasets) call(H5Dclose(dataset.handle.release()));
    checkpoint(comm_);
    call(H5Fclose(open_->file.release()));
  });
  std::vector<StagedFile*> files;
  for (StagedFile& file : side_files_) {
    if (file.written()) files.push_back(&file);
  }
  files.push_back(&staged_);
  StagedFile::publish(files);
  side_files_.clear();
}

template void ResultFile::create<double>(const std::string&, const Shape&);
template void ResultFile::create<std::int32_t>(const std::string&, const Shape&);
template void ResultFile::create<std::int64_t>(const std::string&, const Shape&);
template void ResultFile::write_at(const std::string&, std::int64_t, std::span<const double>);
template void ResultFile::write_at(const std::string&, std::int64_t, std::span<const std::int32_t>);
template void ResultFile::write_at(const std::string&, std::int64_t, std::span<const std::int64_t>);
template void ResultFile::write(const std::string&, const std::vector<double>&, const Shape&);
template void ResultFile::write(const std::string&, const std::vector<std::int32_t>&, const Shape&);
template void ResultFile::write(const std::string&, const std::vector<std::int64_t>&, const Shape&);

}  // namespace samplet
