#pragma once

#include <dmumps_c.h>
#include <fmt/format.h>
#include <zmumps_c.h>

#include <algorithm>

#include "samplet/algebra/detail/factor/mumps.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/petsc.hpp"

namespace samplet::detail {

/// MUMPS' C structure, with its controls and results numbered as in its manual.
template <class Scalar>
struct Mumps<Scalar>::Instance {
  static constexpr bool real = std::is_same_v<Scalar, double>;
  using Native = std::conditional_t<real, double, mumps_double_complex>;
  enum Job { finish = -2, start = -1, analysis = 1, factorisation = 2, solution = 3 };

  MPI_Comm comm;
  std::conditional_t<real, DMUMPS_STRUC_C, ZMUMPS_STRUC_C> id{};

  explicit Instance(MPI_Comm communicator) : comm(communicator) {
    id.comm_fortran = static_cast<MUMPS_INT>(MPI_Comm_c2f(comm));
    id.par = 1;
    id.sym = real ? 1 : 2;
    run(start);
    check("start");
    icntl(1) = icntl(2) = icntl(3) = icntl(4) = 0;  // Errors are reported by exceptions.
  }
  Instance(const Instance&) = delete;
  Instance& operator=(const Instance&) = delete;

  // Finishing only frees local data, but MUMPS opens every job by synchronising its communicator.
  // That would hang where one rank unwinds alone, so each rank finishes on its own.
  ~Instance() {
    int finalized = 0;
    if (MPI_Finalized(&finalized) != MPI_SUCCESS || finalized != 0) return;
    id.comm_fortran = static_cast<MUMPS_INT>(MPI_Comm_c2f(MPI_COMM_SELF));
    call(finish);
  }

  MUMPS_INT& icntl(int i) { return id.icntl[i - 1]; }
  MUMPS_INT infog(int i) const { return id.infog[i - 1]; }
  double rinfog(int i) const { return id.rinfog[i - 1]; }
  static Native* native(Scalar* values) { return reinterpret_cast<Native*>(values); }

  void run(Job job) {
    checkpoint(comm);
    call(job);
  }

  /// Lets -mat_mumps_icntl_N and -mat_mumps_cntl_N override the controls.
  void read_options() {
    if (!petsc_runs()) return;
    for (int i = 1; i <= static_cast<int>(std::size(id.icntl)); ++i) {
      PetscInt value = icntl(i);
      const std::string name = fmt::format("-mat_mumps_icntl_{}", i);
      if (PetscOptionsGetInt(nullptr, nullptr, name.c_str(), &value, nullptr) != 0) {
        throw InputError(name + " takes an integer");
      }
      if (value != icntl(i) && shapes_the_data(i)) {
        throw InputError(name + " cannot be changed: it says how Samplet and MUMPS exchange data");
      }
      icntl(i) = static_cast<MUMPS_INT>(value);
    }
    for (int i = 1; i <= static_cast<int>(std::size(id.cntl)); ++i) {
      const std::string name = fmt::format("-mat_mumps_cntl_{}", i);
      if (PetscOptionsGetReal(nullptr, nullptr, name.c_str(), &id.cntl[i - 1], nullptr) != 0) {
        throw InputError(name + " takes a number");
      }
    }
  }

  /// These codes of INFOG(1) say that a work array or a buffer was too small.
  bool lacks_workspace() const { return is_one_of(infog(1), {-8, -9, -11, -14, -15, -17, -20}); }

  /// Runs a job, and repeats it with more workspace while MUMPS runs out. Returns the number of
  /// retries.
  int run_with_retries(Job job) {
    // ICNTL(14) is the extra workspace in per cent, and eight doublings raise it 256-fold. A user
    // who sets the memory limit ICNTL(23) gets no retry.
    constexpr int most_retries = 8;
    for (int retries = 0;; ++retries) {
      run(job);
      if (!lacks_workspace() || retries == most_retries || icntl(23) > 0) return retries;
      icntl(14) = std::max(2 * icntl(14), 40);
    }
  }

  /// Throws for the last job's error, which is the same on all ranks.
  void check(const char* phase) const {
    if (infog(1) >= 0) return;
    const auto codes = fmt::format("INFOG(1) = {}, INFOG(2) = {}", infog(1), infog(2));
    if (lacks_workspace() || is_one_of(infog(1), {-5, -7, -13, -19})) {
      throw ResourceError(fmt::format("MUMPS ran out of memory in its {} ({})", phase, codes));
    }
    if (is_one_of(infog(1), {-51, -90})) {
      throw ResourceError(
          fmt::format("MUMPS met a limit of its integers or files in its {} ({})", phase, codes));
    }
    throw Error(Status::defect, fmt::format("MUMPS failed in its {} ({})", phase, codes));
  }

  static bool is_one_of(int value, std::initializer_list<int> list) {
    return std::find(list.begin(), list.end(), value) != list.end();
  }

 private:
  static bool shapes_the_data(int control) {
    return is_one_of(control, {5, 18, 19, 21, 24, 25, 26, 30, 31, 32, 33});
  }

  void call(Job job) {
    id.job = job;
    if constexpr (real) {
      dmumps_c(&id);
    } else {
#ifdef SAMPLET_WITH_ZMUMPS
      zmumps_c(&id);
#else
      throw InputError(
          "complex shifts need MUMPS' library zmumps, which was not found when Samplet was built");
#endif
    }
  }
};

}  // namespace samplet::detail
