#pragma once

#include <petscmat.h>

#include <utility>

namespace samplet::detail {

bool petsc_runs();

/// Throws the Error that fits a PETSc return code.
void check_petsc(PetscErrorCode code);

/// Move-only owner of a PETSc object. Pass `out()` to the function that creates it.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
class PetscHandle {
 public:
  PetscHandle() = default;
  PetscHandle(PetscHandle&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  PetscHandle& operator=(PetscHandle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~PetscHandle() {
    if (object_ != nullptr && petsc_runs()) Destroy(&object_);
  }

  Object get() const { return object_; }
  Object* out() { return &object_; }

 private:
  Object object_ = nullptr;
};

using MatHandle = PetscHandle<Mat, MatDestroy>;
using VecHandle = PetscHandle<Vec, VecDestroy>;

}  // namespace samplet::detail
