#pragma once

#include <petscvec.h>

#include <functional>

#include "samplet/support/vectors.hpp"

namespace samplet::detail {

/// These copy a rank's part of a PETSc vector, and throw if the lengths differ.
Vectors values_of(Vec vector);
void assign(Vec vector, const Vectors& values);

/// Runs a callback's body. An exception must not pass through PETSc, so it becomes an error code.
PetscErrorCode as_error_code(const std::function<void()>& body) noexcept;

/// Throws InputError unless PETSc is initialised.
void require_petsc();

}  // namespace samplet::detail
