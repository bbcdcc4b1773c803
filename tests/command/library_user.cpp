// A program with no signal handlers of its own, for the faults that the command cannot meet. With
// an argument, PETSc's allocations fail on that rank.
#include <petscsys.h>

#include <cstdio>
#include <string>

#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/error.hpp"

int main(int argc, char** argv) {
  const samplet::Runtime runtime;
  try {
    const auto points = samplet::generate_points(MPI_COMM_WORLD, {.count = 2000});
    const auto matrix = compress(samplet::Basis(MPI_COMM_WORLD, points, {2}),
                                 samplet::Exponential{.length_scale = 0.01});
    const samplet::Analysis analysis(matrix.pattern());
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (argc > 1 && argv[1] == std::to_string(rank))
      PetscTrMalloc = [](auto...) -> PetscErrorCode { return PETSC_ERR_MEM; };
    matrix.petsc();
  } catch (const samplet::Error& error) {
    std::fprintf(stderr, "caught: %s\n", error.what());
    return static_cast<int>(error.status());
  }
}
