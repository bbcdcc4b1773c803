#include "samplet/solvers/petsc.hpp"

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/per_point.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/library_call.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/solvers/detail/petsc_shell.hpp"

namespace samplet {
namespace {

using namespace detail;

template <class AnyMatrix>
struct Shell {
  AnyMatrix matrix;
  /// This is made when it is first needed.
  std::optional<AnyMatrix> transposed{};

  static Shell& of(Mat mat) {
    Shell* shell = nullptr;
    check_petsc(MatShellGetContext(mat, &shell));
    return *shell;
  }
  static PetscErrorCode multiply(Mat mat, Vec x, Vec y) {
    return as_error_code([&] { assign(y, samplet::apply(of(mat).matrix, values_of(x))); });
  }
  static PetscErrorCode multiply_transposed(Mat mat, Vec x, Vec y) {
    return as_error_code([&] {
      Shell& shell = of(mat);
      if (!shell.transposed) shell.transposed = transpose(shell.matrix);
      assign(y, samplet::apply(*shell.transposed, values_of(x)));
    });
  }
  static PetscErrorCode destroy(Mat mat) {
    return as_error_code([&] { delete &of(mat); });
  }
};

PetscErrorCode get_diagonal(Mat mat, Vec values) {
  return as_error_code([&] { assign(values, diagonal(Shell<Matrix>::of(mat).matrix)); });
}

template <class Function>
void set_operation(Mat mat, MatOperation operation, Function* function) {
  // PETSc's type for these has changed between its versions.
  const auto set = [&]<class Generic>(PetscErrorCode (*setter)(Mat, MatOperation, Generic*)) {
    check_petsc(
        setter(mat, operation, reinterpret_cast<Generic*>(reinterpret_cast<void (*)()>(function))));
  };
  set(MatShellSetOperation);
}

template <class AnyMatrix>
Mat make_shell(const AnyMatrix& a, const Basis& rows, const Basis& columns) {
  const auto local = [](const Basis& basis) {
    return static_cast<PetscInt>(basis.samplets().tree().input_rows());
  };
  MatHandle mat;
  collectively(rows.comm(), [&] {
    require_petsc();
    using Own = Shell<AnyMatrix>;
    auto shell = std::make_unique<Own>(Own{a});
    call_library(rows.comm(), [&] {
      check_petsc(MatCreateShell(rows.comm(), local(rows), local(columns), PETSC_DETERMINE,
                                 PETSC_DETERMINE, shell.get(), mat.out()));
      set_operation(mat.get(), MATOP_DESTROY, Own::destroy);
      static_cast<void>(shell.release());
      set_operation(mat.get(), MATOP_MULT, Own::multiply);
      set_operation(mat.get(), MATOP_MULT_TRANSPOSE, Own::multiply_transposed);
      if constexpr (std::is_same_v<AnyMatrix, Matrix>) {
        set_operation(mat.get(), MATOP_GET_DIAGONAL, get_diagonal);
        if (a.symmetric()) check_petsc(MatSetOption(mat.get(), MAT_SYMMETRIC, PETSC_TRUE));
      }
    });
  });
  return std::exchange(*mat.out(), nullptr);
}

Solver& solver_of(PC pc) {
  Solver* solver = nullptr;
  check_petsc(PCShellGetContext(pc, &solver));
  return *solver;
}

PetscErrorCode precondition(PC pc, Vec x, Vec y) {
  return as_error_code([&] { assign(y, solver_of(pc).precondition(values_of(x))); });
}

PetscErrorCode destroy_solver(PC pc) {
  return as_error_code([&] { delete &solver_of(pc); });
}

}  // namespace

Mat petsc_operator(const Matrix& a) { return make_shell(a, a.basis(), a.basis()); }

Mat petsc_operator(const RectangularMatrix& a) {
  return make_shell(a, a.row_basis(), a.column_basis());
}

void set_preconditioner(PC pc, Solver solver) {
  const Basis basis = solver.matrix().basis();
  collectively(basis.comm(), [&] {
    require_petsc();
    // A matrix that is not positive definite is thus an exception here, and no error code later.
    solver.precondition(Vectors(basis.samplets().tree().input_rows(), 1));
    auto kept = std::make_unique<Solver>(std::move(solver));
    call_library(basis.comm(), [&] {
      // Changing the type destroys an earlier shell's solver.
      check_petsc(PCSetType(pc, PCNONE));
      check_petsc(PCSetType(pc, PCSHELL));
      check_petsc(PCShellSetContext(pc, kept.get()));
      check_petsc(PCShellSetDestroy(pc, destroy_solver));
      static_cast<void>(kept.release());
      check_petsc(PCShellSetApply(pc, precondition));
      check_petsc(PCShellSetApplyTranspose(pc, precondition));
      check_petsc(PCShellSetName(pc, "samplet"));
    });
  });
}

}  // namespace samplet
