#include "samplet/io/detail/hdf5.hpp"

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

}  // namespace samplet::detail
