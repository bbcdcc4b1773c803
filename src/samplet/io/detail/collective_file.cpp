#include "samplet/io/detail/collective_file.hpp"

#include <array>
#include <memory>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/library_call.hpp"

namespace samplet::detail {

// A few ranks gather the data and write it in large pieces, so that the nodes do not compete for
// the file system's stripes. Data sieving would read and rewrite bytes of other writers.
CollectiveFile::CollectiveFile(MPI_Comm comm, const std::filesystem::path& path,
                               std::string context)
    : comm_(comm), context_(std::move(context)) {
  MPI_Info hints = MPI_INFO_NULL;
  check_mpi(MPI_Info_create(&hints));
  const std::unique_ptr<MPI_Info, int (*)(MPI_Info*)> owner(&hints, MPI_Info_free);
  for (const auto& [key, value] :
       {std::pair("access_style", "write_once"), std::pair("collective_buffering", "true"),
        std::pair("cb_buffer_size", "16777216"), std::pair("romio_cb_write", "enable"),
        std::pair("romio_ds_write", "disable")}) {
    check_mpi(MPI_Info_set(hints, key, value));
  }
  call_library(comm,
               [&] { check(MPI_File_open(comm, path.c_str(), MPI_MODE_WRONLY, hints, &file_)); });
}

void CollectiveFile::write_at(std::int64_t offset, std::span<const std::byte> bytes) {
  while (on_any_rank(comm_, !bytes.empty())) {
    const auto count = static_cast<int>(std::min(bytes.size(), largest_message));
    call_library(comm_, [&] {
      MPI_Status status;
      check(MPI_File_write_at_all(file_, offset, bytes.data(), count, MPI_BYTE, &status));
      // Open MPI reports some failed writes only by their count.
      int written = 0;
      if (count > 0) check_mpi(MPI_Get_count(&status, MPI_BYTE, &written));
      if (written != count) check(MPI_ERR_IO);
    });
    offset += count;
    bytes = bytes.subspan(count);
  }
}

void CollectiveFile::close() {
  call_library(comm_, [&] { check(MPI_File_close(&file_)); });
}

void CollectiveFile::check(int code) const {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> cause{};
  int length = 0;
  // Open MPI may return codes of its own, which have no text.
  MPI_Error_string(code > 0 ? code : MPI_ERR_IO, cause.data(), &length);
  throw ResourceError(context_ + " (" + cause.data() + ")");
}

}  // namespace samplet::detail
