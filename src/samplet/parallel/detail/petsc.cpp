#include "samplet/parallel/detail/petsc.hpp"

#include <string>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// PETSc 3.25 made the last argument of PetscErrorMessage point to constant text.
template <class Function>
struct MessageOf;
template <class Result, class Code, class Text>
struct MessageOf<Result(Code, const char**, Text*)> {
  using type = Text;
};

}  // namespace

bool petsc_runs() { return PetscInitializeCalled == PETSC_TRUE; }

void check_petsc(PetscErrorCode code) {
  if (code == 0) return;
  const char* kind = nullptr;
  MessageOf<decltype(PetscErrorMessage)>::type cause = nullptr;
  PetscErrorMessage(code, &kind, &cause);
  std::string message = std::string("PETSc: ") + (kind != nullptr ? kind : "unknown error");
  if (cause != nullptr && *cause != '\0') message += std::string(": ") + cause;
  if (code == PETSC_ERR_MEM) throw ResourceError(message);
  if (code == PETSC_ERR_FILE_OPEN || code == PETSC_ERR_ARG_UNKNOWN_TYPE) throw InputError(message);
  throw Error(Status::defect, message);
}

}  // namespace samplet::detail
