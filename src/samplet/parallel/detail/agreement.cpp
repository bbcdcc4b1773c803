#include "samplet/parallel/detail/agreement.hpp"

#include <array>
#include <cstdio>
#include <new>
#include <string>

#include "samplet/support/cancellation.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Marks an error that every rank of `comm` is throwing.
struct Shared {
  MPI_Comm comm;
};

template <class Kind>
struct SharedError : Kind, Shared {
  SharedError(const Kind& error, MPI_Comm among) : Kind(error), Shared{among} {}
};

int lowest_failed_rank(MPI_Comm comm, bool failed) {
  int lowest = failed ? rank_of(comm) : size_of(comm);
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &lowest, 1, MPI_INT, MPI_MIN, comm));
  return lowest;
}

[[noreturn]] void throw_everywhere(MPI_Comm comm, int source, Failure failure) {
  check_mpi(MPI_Bcast(&failure, sizeof failure, MPI_BYTE, source, comm));
  const std::string message = failure.message.data();
  switch (failure.status) {
    case Status::bad_input:
      throw SharedError(InputError(message), comm);
    case Status::numerical:
      if (failure.not_positive_definite) throw SharedError(NotPositiveDefiniteError(message), comm);
      throw SharedError(NumericalError(message), comm);
    case Status::resources:
      throw SharedError(ResourceError(message), comm);
    default:
      throw SharedError(Error(failure.status, message), comm);
  }
}

}  // namespace

Failure describe_current_exception(int rank) {
  Failure failure;
  auto& text = failure.message;
  try {
    throw;
  } catch (const Error& error) {
    failure.status = error.status();
    failure.not_positive_definite =
        dynamic_cast<const NotPositiveDefiniteError*>(&error) != nullptr;
    std::snprintf(text.data(), text.size(), "%s", error.what());
  } catch (const std::bad_alloc&) {
    failure.status = Status::resources;
    std::snprintf(text.data(), text.size(), "rank %d ran out of memory", rank);
  } catch (const std::exception& error) {
    std::snprintf(text.data(), text.size(), "rank %d: %s", rank, error.what());
  } catch (...) {
    std::snprintf(text.data(), text.size(), "rank %d: unknown exception", rank);
  }
  return failure;
}

void check_mpi(int code) {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> text{};
  int length = 0;
  MPI_Error_string(code, text.data(), &length);
  throw Error(Status::defect, std::string("MPI: ") + text.data());
}

int rank_of(MPI_Comm comm) {
  int rank = 0;
  check_mpi(MPI_Comm_rank(comm, &rank));
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  check_mpi(MPI_Comm_size(comm, &size));
  return size;
}

void checkpoint(MPI_Comm comm) {
  Cancellation::check();
  const int source = lowest_failed_rank(comm, false);
  if (source < size_of(comm)) throw_everywhere(comm, source, {});
}

void share_current_exception(MPI_Comm comm) {
  try {
    throw;
  } catch (const Shared& shared) {
    if (shared.comm == comm) throw;
  } catch (...) {  // Any other exception is known only on this rank.
  }
  const Failure failure = describe_current_exception(rank_of(comm));
  throw_everywhere(comm, lowest_failed_rank(comm, true), failure);
}

}  // namespace samplet::detail
