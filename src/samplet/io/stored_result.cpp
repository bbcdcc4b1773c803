#include "samplet/io/result_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <memory>

#include "samplet/io/detail/hdf5.hpp"

namespace samplet {
namespace {

using namespace detail;

Hdf5Calls reading(const std::string& what, const std::string& file) {
  return {Status::bad_input, fmt::format("cannot read {} in {}", what, file)};
}

}  // namespace

StoredResult::StoredResult(const std::filesystem::path& path) : name_(path.string()) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) {
    throw InputError(fmt::format("cannot read {}: there is no such file", name_));
  }
  const Hdf5Calls call(Status::bad_input, "cannot read " + name_ + " as a result file");
  file_ = std::make_shared<const Hdf5Handle>(open_for_reading(call, name_));
}

bool StoredResult::has(const std::string& path) const {
  const Hdf5Calls call = reading(path, name_);
  for (std::size_t end = 0; end < path.size();) {
    end = std::min(path.find('/', end + 1), path.size());
    if (call(H5Lexists(file_->get(), path.substr(0, end).c_str(), H5P_DEFAULT)) == 0) return false;
  }
  return true;
}

bool StoredResult::has_attribute(const std::string& path, const std::string& name) const {
  const Hdf5Calls call = reading(path, name_);
  return has(path) &&
         call(H5Aexists_by_name(file_->get(), path.c_str(), name.c_str(), H5P_DEFAULT)) > 0;
}

std::string StoredResult::text(const std::string& path, const std::string& name) const {
  const Hdf5Calls call = reading("the attribute " + name + " of " + path, name_);
  const Hdf5Handle attribute =
      call.own(H5Aopen_by_name(file_->get(), path.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
  const Hdf5Handle type = call.own(H5Aget_type(attribute.get()));
  const Hdf5Handle space = call.own(H5Aget_space(attribute.get()));
  if (call(H5Tis_variable_str(type.get())) == 0 ||
      call(H5Sget_simple_extent_npoints(space.get())) != 1) {
    throw InputError(fmt::format("the attribute {} of {} in {} is no text", name, path, name_));
  }
  char* characters = nullptr;
  call(H5Aread(attribute.get(), type.get(), static_cast<void*>(&characters)));
  const std::unique_ptr<char, herr_t (*)(void*)> owner(characters, H5free_memory);
  return characters != nullptr ? characters : "";
}

std::vector<double> StoredResult::numbers(const std::string& path, const std::string& name) const {
  const Hdf5Calls call = reading("the attribute " + name + " of " + path, name_);
  const Hdf5Handle attribute =
      call.own(H5Aopen_by_name(file_->get(), path.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
  const Hdf5Handle space = call.own(H5Aget_space(attribute.get()));
  std::vector<double> values(call(H5Sget_simple_extent_npoints(space.get())));
  if (!values.empty()) call(H5Aread(attribute.get(), H5T_NATIVE_DOUBLE, values.data()));
  return values;
}

double StoredResult::number(const std::string& path, const std::string& name) const {
  const std::vector<double> values = numbers(path, name);
  if (values.size() != 1) {
    throw InputError(fmt::format("the attribute {} of {} in {} is no number", name, path, name_));
  }
  return values[0];
}

std::vector<std::int64_t> StoredResult::shape(const std::string& path) const {
  const Hdf5Calls call = reading(path, name_);
  const Hdf5Handle dataset = call.own(H5Dopen2(file_->get(), path.c_str(), H5P_DEFAULT));
  const Hdf5Handle space = call.own(H5Dget_space(dataset.get()));
  std::vector<hsize_t> sizes(call(H5Sget_simple_extent_ndims(space.get())));
  call(H5Sget_simple_extent_dims(space.get(), sizes.data(), nullptr));
  return {sizes.begin(), sizes.end()};
}

template <class T>
std::vector<T> StoredResult::read(const std::string& path, std::int64_t first,
                                  std::int64_t count) const {
  const std::vector<std::int64_t> sizes = shape(path);
  if (sizes.empty() || first < 0 || count < 0 || count > sizes[0] - first) {
    throw InputError(fmt::format("{} in {} is too short", path, name_));
  }
  std::vector<hsize_t> corner(sizes.size());
  std::vector<hsize_t> sides(sizes.begin(), sizes.end());
  corner[0] = first;
  sides[0] = count;
  const Hdf5Calls call = reading(path, name_);
  const Hdf5Handle memory =
      call.own(H5Screate_simple(static_cast<int>(sides.size()), sides.data(), nullptr));
  std::vector<T> values(call(H5Sget_simple_extent_npoints(memory.get())));
  if (values.empty()) return values;
  const Hdf5Handle dataset = call.own(H5Dopen2(file_->get(), path.c_str(), H5P_DEFAULT));
  const Hdf5Handle place = call.own(H5Dget_space(dataset.get()));
  call(H5Sselect_hyperslab(place.get(), H5S_SELECT_SET, corner.data(), nullptr, sides.data(),
                           nullptr));
  call(H5Dread(dataset.get(), hdf5_type<T>(), memory.get(), place.get(), H5P_DEFAULT,
               values.data()));
  return values;
}

template std::vector<double> StoredResult::read(const std::string&, std::int64_t,
                                                std::int64_t) const;
template std::vector<std::int64_t> StoredResult::read(const std::string&, std::int64_t,
                                                      std::int64_t) const;

}  // namespace samplet
