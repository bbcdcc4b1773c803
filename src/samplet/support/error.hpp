#pragma once

#include <stdexcept>
#include <string>

namespace samplet {

/// The kind of a failure. The values are the command's exit statuses.
enum class Status { success = 0, defect = 1, bad_input = 2, numerical = 3, resources = 4 };

/// Base of all that the library throws. A collective call throws the same error on every rank.
class Error : public std::runtime_error {
 public:
  Error(Status status, const std::string& message) : std::runtime_error(message), status_(status) {}
  Status status() const { return status_; }

 private:
  Status status_;
};

/// An argument, the configuration or an input file is wrong.
class InputError : public Error {
 public:
  explicit InputError(const std::string& message) : Error(Status::bad_input, message) {}
};

/// Not positive definite, a tolerance missed, or no convergence.
class NumericalError : public Error {
 public:
  explicit NumericalError(const std::string& message) : Error(Status::numerical, message) {}
};

/// A matrix that has to be positive definite is not. The message advises on its compression.
class NotPositiveDefiniteError : public NumericalError {
 public:
  explicit NotPositiveDefiniteError(
      const std::string& message =
          "the matrix is not positive definite: shift it by more, or compress it more accurately "
          "(a lower threshold, a larger eta or more vanishing moments)")
      : NumericalError(message) {}
};

/// Out of memory or disk, or past a stated limit.
class ResourceError : public Error {
 public:
  explicit ResourceError(const std::string& message) : Error(Status::resources, message) {}
};

}  // namespace samplet
