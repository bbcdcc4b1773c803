#pragma once

// How Python calls the library: one call at a time, without the interpreter lock, and cancellable.

#include <mpi.h>
#include <pybind11/pybind11.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace bindings {

namespace py = pybind11;

/// Returns the version text of the MPI library that Samplet's calls reach.
std::string mpi_library();

/// Stops the calls of other threads, and waits until they have left. The interpreter's exit calls
/// this while daemon threads can still run.
void end_calls();

/// Returns the communicator with this Fortran handle, or else MPI_COMM_SELF. Use it within `run`.
MPI_Comm communicator(std::optional<int> handle);

/// Runs a body that touches no Python object. The first call starts MPI and PETSc. The library's
/// errors, and what a signal handler raises meanwhile, become Python's exceptions.
void run(const std::function<void()>& body);

template <class Body>
auto call(const Body& body) {
  std::optional<decltype(body())> result;
  run([&] { result.emplace(body()); });
  return std::move(*result);
}

/// Runs a body that calls a user's Python function, on any thread within `run`. An exception of
/// that function ends the library's call on all ranks, and is then raised again on this one.
void call_back(const std::function<void()>& body);

/// Destroys an object once no call is running, since neither MPI nor PETSc may be entered twice.
void discard(std::shared_ptr<void> object);

template <class T>
struct Discard {
  void operator()(T* object) const { discard(std::shared_ptr<T>(object)); }
};

template <class T>
using Class = py::class_<T, std::unique_ptr<T, Discard<T>>>;

}  // namespace bindings
