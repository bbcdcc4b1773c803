#include "samplet/io/detail/hdf5_records.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>

namespace samplet::detail {
namespace {

template <class Result>
Result checked(Result result) {
  if (result >= 0) return result;
  throw ResourceError(std::string("cannot keep a result's records in memory: ") + strerror(errno));
}

std::string read_range(int descriptor, std::int64_t first, std::int64_t end) {
  std::string bytes(end - first, '\0');
  for (std::int64_t at = first, count = 1; at < end && count > 0; at += count)
    count = checked(pread(descriptor, &bytes[at - first], end - at, at));
  return bytes;
}

}  // namespace

// HDF5's own driver for files in memory would make room for the datasets too. So the file is made
// with the plain driver, whose descriptor is then pointed at memory.
Hdf5Records::Hdf5Records(const Hdf5Calls& call, const std::filesystem::path& path) {
  const Hdf5Handle access = access_without_locks(call);
  call(H5Pset_fapl_sec2(access.get()));
  call(H5Pset_libver_bounds(access.get(), H5F_LIBVER_V18, H5F_LIBVER_V18));
  file_ = call.own(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.get()));
  void* handle = nullptr;
  call(H5Fget_vfd_handle(file(), H5P_DEFAULT, &handle));
  const int descriptor = *static_cast<int*>(handle);
  const std::string start = read_range(descriptor, 0, checked(lseek(descriptor, 0, SEEK_END)));
  memory_ = checked(memfd_create("records", MFD_CLOEXEC));
  checked(pwrite(memory_, start.data(), start.size(), 0));
  checked(dup3(memory_, descriptor, O_CLOEXEC));
}

Hdf5Records::~Hdf5Records() { close(memory_); }

std::int64_t Hdf5Records::place(const Hdf5Calls& call, hid_t dataset) {
  const auto bytes = static_cast<std::int64_t>(H5Dget_storage_size(dataset));
  if (bytes == 0) return 0;
  const std::int64_t offset = call(static_cast<std::int64_t>(H5Dget_offset(dataset)));
  dataset_ends_[offset] = offset + bytes;
  return offset;
}

std::int64_t Hdf5Records::finish(const Hdf5Calls& call,
                                 const std::function<void(std::int64_t, std::string_view)>& write) {
  call(H5Fclose(file_.release()));
  const std::int64_t size = checked(lseek(memory_, 0, SEEK_END));
  std::int64_t next = 0;
  for (const auto& [start, end] : dataset_ends_) {
    write(next, read_range(memory_, next, start));
    next = end;
  }
  write(next, read_range(memory_, next, size));
  return size;
}

}  // namespace samplet::detail
