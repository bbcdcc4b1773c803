#include "samplet/io/detail/mpi_io.hpp"

#include <array>
#include <memory>

namespace samplet::detail {
namespace {

/// MPI's error handlers take no argument of ours. Only the main thread calls MPI.
const WriteErrors* current = nullptr;

}  // namespace

// A few ranks gather the data and write it in large pieces, so that the nodes do not compete for
// the file system's stripes. Data sieving would need file locks.
void use_mpi_io(const Hdf5Calls& call, hid_t access, MPI_Comm comm) {
  MPI_Info hints = MPI_INFO_NULL;
  check_mpi(MPI_Info_create(&hints));
  const std::unique_ptr<MPI_Info, int (*)(MPI_Info*)> owner(&hints, MPI_Info_free);
  for (const auto& [key, value] :
       {std::pair("access_style", "write_once"), std::pair("collective_buffering", "true"),
        std::pair("cb_buffer_size", "16777216"), std::pair("romio_cb_write", "enable"),
        std::pair("romio_ds_write", "disable")}) {
    check_mpi(MPI_Info_set(hints, key, value));
  }
  call(H5Pset_fapl_mpio(access, comm, hints));
}

WriteErrors::WriteErrors(LibraryCall& call, const std::filesystem::path& path)
    : call_(call), path_(path) {
  current = this;
}

WriteErrors::~WriteErrors() { current = nullptr; }

void WriteErrors::watch(const Hdf5Calls& call, hid_t file) {
  void* native = nullptr;
  call(H5Fget_vfd_handle(file, H5P_DEFAULT, &native));
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  check_mpi(MPI_File_create_errhandler(handle, &handler));
  check_mpi(MPI_File_set_errhandler(*static_cast<MPI_File*>(native), handler));
  check_mpi(MPI_Errhandler_free(&handler));
}

// NOLINTNEXTLINE(readability-non-const-parameter): MPI prescribes the signature.
void WriteErrors::handle(MPI_File* /*file*/, int* code, ...) {
  if (current == nullptr) return;
  std::array<char, MPI_MAX_ERROR_STRING> cause{};
  int length = 0;
  MPI_Error_string(*code, cause.data(), &length);
  try {
    throw ResourceError("cannot write " + current->path_.string() + " (" + cause.data() + ")");
  } catch (...) {
    current->call_.note_current_exception();
  }
}

}  // namespace samplet::detail
