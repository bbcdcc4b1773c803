// Preloaded into the command by test_faults.py. FAULT="kind rank moment" strikes one rank, from its
// reduction number `moment` on:
//   count    prints a dot at each reduction, which tells where the phases lie
//   memory   the next allocation of some size fails
//   stall    it says so, and stays inside the MPI call until SIGUSR1
//   claim, write, sync   fallocate, pwrite or fsync of an output finds the disk full
//   close    the same for the writes from H5Fclose on
//   metis    SIGTERM arrives once METIS has put its own handlers in place
//   nolock   flock fails, on all ranks and from the start
// With WRITES=prefix, each process lists its writes to outputs in the file prefix.PID.

// Libraries call each function under its plain name or its 64-bit one, so both must stay apart.
#undef _FILE_OFFSET_BITS

#include <dlfcn.h>
#include <fcntl.h>
#include <mpi.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <new>
#include <sstream>
#include <string>
#include <string_view>

namespace {

struct Fault {
  std::string kind;
  int rank = -1;
  long moment = 0;
};

const Fault& fault() {
  static const Fault parsed = [] {
    Fault result;
    if (const char* text = std::getenv("FAULT")) {
      std::istringstream(text) >> result.kind >> result.rank >> result.moment;
    }
    return result;
  }();
  return parsed;
}

std::atomic<bool> armed{false};
bool closing = false;

template <class Function>
Function* next(const char* symbol) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, symbol));
}

void maybe_run_out_of_memory(std::size_t bytes) {
  if (armed && bytes >= 512 && fault().kind == "memory" && armed.exchange(false)) {
    throw std::bad_alloc();
  }
}

/// Returns the path of the descriptor's file if that is an output, and else nothing.
std::string output_behind(int descriptor) {
  std::array<char, 4096> path{};
  const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
  if (readlink(link.c_str(), path.data(), path.size() - 1) < 0) return "";
  return std::string_view(path.data()).ends_with(".partial") ? path.data() : "";
}

/// An offset of -1 stands for the descriptor's own position, after the write.
ssize_t listed(int descriptor, off_t offset, ssize_t count) {
  static const char* const prefix = std::getenv("WRITES");
  if (prefix == nullptr || count <= 0) return count;
  const std::string path = output_behind(descriptor);
  if (path.empty()) return count;
  if (offset < 0) offset = lseek(descriptor, 0, SEEK_CUR) - count;
  std::ofstream(std::string(prefix) + "." + std::to_string(getpid()), std::ios::app)
      << offset << ' ' << count << ' ' << path << '\n';
  return count;
}

bool disk_is_full(std::string_view kind, int descriptor) {
  if (closing && kind == "write" && fault().kind == "close") kind = "close";
  if (!armed || fault().kind != kind || output_behind(descriptor).empty()) return false;
  errno = ENOSPC;
  return true;
}

}  // namespace

void* operator new(std::size_t bytes) {
  static auto* const real = next<void*(std::size_t)>("_Znwm");
  maybe_run_out_of_memory(bytes);
  return real(bytes);
}

void* operator new(std::size_t bytes, std::align_val_t alignment) {
  static auto* const real = next<void*(std::size_t, std::align_val_t)>("_ZnwmSt11align_val_t");
  maybe_run_out_of_memory(bytes);
  return real(bytes, alignment);
}

extern "C" {

int MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm) {
  static long reductions = 0;
  int rank = 0;
  PMPI_Comm_rank(comm, &rank);
  if (comm == MPI_COMM_WORLD && rank == fault().rank) {
    if (fault().kind == "count") std::fputc('.', stderr);
    if (++reductions == fault().moment) armed = true;
    if (armed && fault().kind == "stall") {
      std::signal(SIGUSR1, [](int) { armed = false; });
      std::fprintf(stderr, "stalled %d\n", getpid());
      while (armed) usleep(10000);
    }
  }
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

int fallocate(int descriptor, int mode, off_t offset, off_t length) {
  if (disk_is_full("claim", descriptor)) return -1;
  return next<decltype(fallocate)>("fallocate")(descriptor, mode, offset, length);
}

ssize_t pwrite(int descriptor, const void* bytes, size_t count, off_t offset) {
  if (disk_is_full("write", descriptor)) return -1;
  return listed(descriptor, offset,
                next<decltype(pwrite)>("pwrite")(descriptor, bytes, count, offset));
}

ssize_t pwritev(int descriptor, const iovec* pieces, int count, off_t offset) {
  if (disk_is_full("write", descriptor)) return -1;
  return listed(descriptor, offset,
                next<decltype(pwritev)>("pwritev")(descriptor, pieces, count, offset));
}

ssize_t write(int descriptor, const void* bytes, size_t count) {
  static auto* const real = next<decltype(write)>("write");
  return listed(descriptor, -1, real(descriptor, bytes, count));
}

int fallocate64(int descriptor, int mode, off64_t offset, off64_t length) {
  return fallocate(descriptor, mode, offset, length);
}

ssize_t pwrite64(int descriptor, const void* bytes, size_t count, off64_t offset) {
  return pwrite(descriptor, bytes, count, offset);
}

ssize_t pwritev64(int descriptor, const iovec* pieces, int count, off64_t offset) {
  return pwritev(descriptor, pieces, count, offset);
}

int fsync(int descriptor) {
  if (disk_is_full("sync", descriptor)) return -1;
  return next<decltype(fsync)>("fsync")(descriptor);
}

int H5Fclose(std::int64_t file) {
  closing = true;
  return next<decltype(H5Fclose)>("H5Fclose")(file);
}

void* gk_malloc(size_t bytes, char* purpose) {
  if (armed && fault().kind == "metis" && armed.exchange(false)) {
    kill(getpid(), SIGTERM);
    sleep(5);
  }
  return next<decltype(gk_malloc)>("gk_malloc")(bytes, purpose);
}

int flock(int descriptor, int operation) {
  if (fault().kind != "nolock") return next<int(int, int)>("flock")(descriptor, operation);
  errno = ENOLCK;
  return -1;
}

}  // extern "C"
