#pragma once

#include <hdf5.h>

#include <cstdint>
#include <string>
#include <type_traits>
#include <utility>

#include "samplet/support/error.hpp"

namespace samplet::detail {

/// Owns one reference to an HDF5 file, group, dataset, attribute, dataspace, type or property list.
class Hdf5Handle {
 public:
  Hdf5Handle() = default;
  explicit Hdf5Handle(hid_t id) : id_(id) {}
  Hdf5Handle(Hdf5Handle&& other) noexcept : id_(other.release()) {}
  Hdf5Handle& operator=(Hdf5Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Hdf5Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  hid_t get() const { return id_; }
  hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// Checks HDF5 calls. A failure throws the error of `status`, saying `context` and HDF5's cause.
/// While one lives, HDF5 prints no error stack of its own.
///
///     const Hdf5Calls call(Status::bad_input, "cannot read points.h5");
///     const Hdf5Handle file = call.own(H5Fopen(...));
///     call(H5Dread(...));
class Hdf5Calls {
 public:
  Hdf5Calls(Status status, std::string context);
  ~Hdf5Calls();
  Hdf5Calls(const Hdf5Calls&) = delete;
  Hdf5Calls& operator=(const Hdf5Calls&) = delete;

  /// Returns the result unless it is negative.
  template <class Result>
  Result operator()(Result result) const {
    if (result < 0) fail();
    return result;
  }
  Hdf5Handle own(hid_t id) const { return Hdf5Handle((*this)(id)); }

 private:
  [[noreturn]] void fail() const;

  Status status_;
  std::string context_;
  H5E_auto2_t earlier_printer_ = nullptr;
  void* earlier_data_ = nullptr;
};

/// Returns file access properties that take no lock, since locks fail on many cluster file systems.
Hdf5Handle access_without_locks(const Hdf5Calls& call);
/// Opens a file for reading, on this rank alone.
Hdf5Handle open_for_reading(const Hdf5Calls& call, const std::string& path);

template <class T>
hid_t hdf5_type() {
  if constexpr (std::is_same_v<T, double>) {
    return H5T_NATIVE_DOUBLE;
  } else if constexpr (std::is_same_v<T, std::int32_t>) {
    return H5T_NATIVE_INT32;
  } else {
    static_assert(std::is_same_v<T, std::int64_t>);
    return H5T_NATIVE_INT64;
  }
}

}  // namespace samplet::detail
