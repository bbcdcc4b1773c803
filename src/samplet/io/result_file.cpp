// Rank 0 alone keeps HDF5's records, and tells the others where each dataset lies. All ranks then
// write its bytes together. Parallel HDF5 would never return from a write that fails on one rank.
#include "samplet/io/result_file.hpp"

#include <fmt/format.h>

#include <functional>
#include <map>
#include <numeric>
#include <optional>

#include "samplet/io/detail/aligned_writes.hpp"
#include "samplet/io/detail/hdf5.hpp"
#include "samplet/io/detail/hdf5_records.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/stopwatch.hpp"

namespace samplet {
namespace {

using namespace detail;

// A full disk should show early, so the space is claimed first, with these bounds on HDF5's
// records.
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

/// An attribute's value as HDF5 takes it.
struct AttributeView {
  hid_t type;
  Shape shape;
  const void* data;
  std::size_t bytes;
};

template <class T>
AttributeView view_of(const T& value) {
  if constexpr (std::is_arithmetic_v<T>) {
    return {hdf5_type<T>(), {}, &value, sizeof value};
  } else if constexpr (std::is_same_v<T, std::string>) {
    return {H5T_C_S1, {}, value.c_str(), value.size()};
  } else {
    return {hdf5_type<typename T::value_type>(),
            {static_cast<std::int64_t>(value.size())},
            value.data(),
            std::span(value).size_bytes()};
  }
}

}  // namespace

struct ResultFile::Open {
  struct Dataset {
    std::int64_t offset;
    std::int64_t elements;
    hid_t type;
  };

  std::optional<Hdf5Records> records;
  Hdf5Handle link_properties;
  std::map<std::string, Dataset> datasets;
  std::int64_t size_bound = file_overhead;

  hid_t file() const { return records.value().file(); }

  /// Makes a dataset, and returns where in the file its elements are to be written.
  std::int64_t place_dataset(const Hdf5Calls& call, const std::string& path, hid_t type,
                             const Shape& shape) {
    const Hdf5Handle properties = call.own(H5Pcreate(H5P_DATASET_CREATE));
    call(H5Pset_fill_time(properties.get(), H5D_FILL_TIME_NEVER));
    call(H5Pset_alloc_time(properties.get(), H5D_ALLOC_TIME_EARLY));
    const Hdf5Handle dataset =
        call.own(H5Dcreate2(file(), path.c_str(), type, dataspace(call, shape).get(),
                            link_properties.get(), properties.get(), H5P_DEFAULT));
    return records.value().place(call, dataset.get());
  }

  void make_groups(const Hdf5Calls& call, const std::string& path) const {
    for (std::size_t end = 0; end < path.size();) {
      end = std::min(path.find('/', end + 1), path.size());
      const std::string group = path.substr(0, end);
      if (group == "/" || call(H5Lexists(file(), group.c_str(), H5P_DEFAULT)) > 0) continue;
      call.own(H5Gcreate2(file(), group.c_str(), link_properties.get(), H5P_DEFAULT, H5P_DEFAULT));
    }
  }
};

template <class Body>
void ResultFile::change(std::int64_t growth, Body&& body) {
  collectively(comm_, [&] {
    const Stopwatch watch;
    open_->size_bound += global_max(comm_, growth);
    staged_.reserve(open_->size_bound);
    if (rank_of(comm_) == 0) body(Hdf5Calls(Status::resources, "cannot write " + path().string()));
    seconds_ += watch.seconds();
  });
}

ResultFile::ResultFile(MPI_Comm comm, const std::filesystem::path& path)
    : comm_(comm), staged_(comm, path), open_(std::make_unique<Open>()) {
  change(0, [&](const Hdf5Calls& call) {
    open_->link_properties = call.own(H5Pcreate(H5P_LINK_CREATE));
    call(H5Pset_create_intermediate_group(open_->link_properties.get(), 1));
    call(H5Pset_char_encoding(open_->link_properties.get(), H5T_CSET_UTF8));
    open_->records.emplace(call, staged_.temporary_path());
  });
}

ResultFile::~ResultFile() = default;

void ResultFile::set_attribute(const std::string& path, const std::string& name, Attribute value) {
  AttributeView view = collectively(
      comm_, [&] { return std::visit([](const auto& v) { return view_of(v); }, value); });
  change(object_overhead + static_cast<std::int64_t>(view.bytes), [&](const Hdf5Calls& call) {
    open_->make_groups(call, path);
    const Hdf5Handle object = call.own(H5Oopen(open_->file(), path.c_str(), H5P_DEFAULT));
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
  collectively(comm_, [&] {
    std::int64_t offset = 0;
    change(object_overhead + bytes, [&](const Hdf5Calls& call) {
      offset = open_->place_dataset(call, path, hdf5_type<T>(), shape);
    });
    open_->datasets[path] = {global_max(comm_, offset), element_count(shape), hdf5_type<T>()};
  });
}

template <class T>
void ResultFile::write_at(const std::string& path, std::int64_t first, std::span<const T> values) {
  collectively(comm_, [&] {
    const Stopwatch watch;
    const auto [offset, elements, type] = open_->datasets.at(path);
    if (type != hdf5_type<T>()) throw InputError(path + " was created with another type");
    if (!values.empty() && (first < 0 || first + std::ssize(values) > elements)) {
      throw Error(Status::defect, "a write reaches past the end of " + path);
    }
    const auto bytes = std::as_bytes(values);
    staged_.write_together(offset + (values.empty() ? 0 : first * std::int64_t{sizeof(T)}),
                           {reinterpret_cast<const char*>(bytes.data()), bytes.size()});
    seconds_ += watch.seconds();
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

void ResultFile::write_texts(const std::string& path, const std::vector<std::string>& texts) {
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  std::string bytes;
  for (std::size_t i = 0; i < texts.size() && rank_of(comm_) == 0; ++i)
    bytes += texts[i] + std::string(width - texts[i].size(), '\0');
  std::int64_t offset = 0;
  change(object_overhead + std::ssize(bytes), [&](const Hdf5Calls& call) {
    const Hdf5Handle type = call.own(H5Tcopy(H5T_C_S1));
    call(H5Tset_size(type.get(), width));
    call(H5Tset_strpad(type.get(), H5T_STR_NULLPAD));
    call(H5Tset_cset(type.get(), H5T_CSET_UTF8));
    offset = open_->place_dataset(call, path, type.get(), {std::ssize(texts)});
  });
  collectively(comm_, [&] { staged_.write_together(offset, bytes); });
}

void ResultFile::link(const std::string& path, const std::string& file) {
  change(object_overhead, [&](const Hdf5Calls& call) {
    call(H5Lcreate_external(file.c_str(), "/", open_->file(), path.c_str(),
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
  std::list<std::string> records;
  std::vector<FilePiece> pieces;
  change(0, [&](const Hdf5Calls& call) {
    staged_.size_ =
        open_->records.value().finish(call, [&](std::int64_t offset, std::string_view bytes) {
          pieces.push_back({offset, records.emplace_back(bytes)});
        });
  });
  collectively(comm_, [&] { staged_.write_together(pieces); });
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
