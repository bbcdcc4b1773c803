#include "samplet/io/detail/hdf5.hpp"

#include <cstdlib>

namespace samplet::detail {
namespace {

herr_t keep_innermost(unsigned depth, const H5E_error2_t* entry, void* cause) {
  if (depth == 0 && entry->desc != nullptr) *static_cast<const char**>(cause) = entry->desc;
  return 0;
}

}  // namespace

Hdf5Calls::Hdf5Calls(Status status, std::string context)
    : status_(status), context_(std::move(context)) {
  // Should these fail, HDF5 merely stays talkative.
  H5Eget_auto2(H5E_DEFAULT, &earlier_printer_, &earlier_data_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Hdf5Calls::~Hdf5Calls() { H5Eset_auto2(H5E_DEFAULT, earlier_printer_, earlier_data_); }

void Hdf5Calls::fail() const {
  const char* cause = "unknown cause";
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, static_cast<void*>(&cause));
  const std::string message = context_ + " (HDF5: " + cause + ")";
  if (status_ == Status::bad_input) throw InputError(message);
  if (status_ == Status::resources) throw ResourceError(message);
  throw Error(status_, message);
}

Hdf5Handle access_without_locks(const Hdf5Calls& call) {
  Hdf5Handle access = call.own(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  call(H5Pset_file_locking(access.get(), false, true));
#else
  // These versions know only this switch, and read it whenever they open a file.
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
#endif
  return access;
}

Hdf5Handle open_for_reading(const Hdf5Calls& call, const std::string& path) {
  return call.own(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access_without_locks(call).get()));
}

}  // namespace samplet::detail
