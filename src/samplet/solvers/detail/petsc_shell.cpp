#include "samplet/solvers/detail/petsc_shell.hpp"

#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

std::int64_t local_size(Vec vector) {
  PetscInt size = 0;
  check_petsc(VecGetLocalSize(vector, &size));
  return size;
}

}  // namespace

Vectors values_of(Vec vector) {
  const std::int64_t size = local_size(vector);
  const PetscScalar* data = nullptr;
  check_petsc(VecGetArrayRead(vector, &data));
  Vectors values(std::vector<double>(data, data + size));
  check_petsc(VecRestoreArrayRead(vector, &data));
  return values;
}

void assign(Vec vector, const Vectors& values) {
  if (local_size(vector) != values.rows())
    throw InputError("a PETSc vector must be distributed like the points");
  PetscScalar* data = nullptr;
  check_petsc(VecGetArrayWrite(vector, &data));
  std::copy(values.values.begin(), values.values.end(), data);
  check_petsc(VecRestoreArrayWrite(vector, &data));
}

PetscErrorCode as_error_code(const std::function<void()>& body) noexcept {
  try {
    body();
    return static_cast<PetscErrorCode>(0);
  } catch (const std::exception& error) {
    return PetscError(PETSC_COMM_SELF, __LINE__, "Samplet", __FILE__, PETSC_ERR_LIB,
                      PETSC_ERROR_INITIAL, "%s", error.what());
  }
}

void require_petsc() {
  if (!petsc_runs()) throw InputError("PETSc is not initialised: create a samplet::Runtime first");
}

}  // namespace samplet::detail
