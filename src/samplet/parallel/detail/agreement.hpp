#pragma once

// How an error on one rank reaches all. Every communication starts with `checkpoint`, where the
// ranks ask each other whether one has failed. A rank that throws unwinds to the nearest
// `collectively`, which answers the checkpoint that the others reach next. So code may throw
// anywhere, provided that it calls `checkpoint` right before each raw collective call of MPI,
// PETSc, MUMPS or HDF5, and that no destructor waits for other ranks. For a call that can fail on
// one rank while the others wait inside it, see library_call.hpp.

#include <mpi.h>

#include <array>
#include <type_traits>

#include "samplet/support/error.hpp"

namespace samplet::detail {

/// Describes an error. Its size is fixed, so that it can be sent even when memory has run out.
struct Failure {
  Status status = Status::defect;
  bool not_positive_definite = false;
  std::array<char, 4096> message{};
};

/// Call in a catch block.
Failure describe_current_exception(int rank);

/// Throws for an MPI return code other than success.
void check_mpi(int code);

int rank_of(MPI_Comm comm);
int size_of(MPI_Comm comm);

/// Collective. Throws the error of the lowest rank that has failed, if any has.
void checkpoint(MPI_Comm comm);

/// Call in a catch block. Rethrows the exception, after sharing it unless all ranks have it.
[[noreturn]] void share_current_exception(MPI_Comm comm);

/// Collective. Returns body() on all ranks, or throws one and the same Error on all.
template <class Body>
auto collectively(MPI_Comm comm, Body&& body) {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      checkpoint(comm);
    } else {
      auto result = body();
      checkpoint(comm);
      return result;
    }
  } catch (...) {
    share_current_exception(comm);
  }
}

}  // namespace samplet::detail
