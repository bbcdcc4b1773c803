#include "factorization/cases.hpp"
#include "samplet/algebra/detail/factor/complex_resolvent.hpp"
#include "samplet/algebra/detail/factor/mumps.hpp"
#include "samplet/parallel/detail/petsc.hpp"

namespace {

using namespace samplet;
using cases::Problem;
using oracle::throws;

/// An entry of PETSc's options database, while this lives.
class Option {
 public:
  Option(const char* name, const char* value) : name_(name) {
    detail::check_petsc(PetscOptionsSetValue(nullptr, name, value));
  }
  ~Option() { EXPECT_EQ(PetscOptionsClearValue(nullptr, name_), 0); }
  Option(const Option&) = delete;
  Option& operator=(const Option&) = delete;

 private:
  const char* name_;
};

TEST(Mumps, RetriesWithMoreWorkspace) {
  const Problem& problem = cases::plane();
  const Pattern& pattern = problem.kernel.pattern();
  const Option too_little("-mat_mumps_icntl_14", "-90");
  detail::Mumps<double> mumps(
      pattern, std::make_shared<detail::AssemblyTree>(detail::build_assembly_tree(pattern)));
  mumps.factorize(problem.kernel, Problem::shift);
  EXPECT_GT(mumps.retries(), 0);
  EXPECT_NEAR(mumps.logdet(), oracle::logdet(problem.shifted), 1e-8);
}

TEST(Mumps, ReportsAMemoryLimitThatIsTooLow) {
  const Option one_megabyte("-mat_mumps_icntl_23", "1");
  EXPECT_THAT([] { cases::plane().factorize(Engine::mumps); },
              throws<ResourceError>("MUMPS ran out of memory"));
}

TEST(Mumps, SolvesWithCentralRightHandSides) {
  const Problem& problem = cases::plane();
  const Option central("-mat_mumps_icntl_20", "0");
  const auto right = oracle::random_dense(2000, 3);
  const Vectors solution =
      problem.factorize(Engine::mumps).solve_coefficients(cases::own_rows(problem.basis(), right));
  EXPECT_LT(
      cases::relative_error(oracle::gathered(solution), oracle::product(problem.inverse, right)),
      1e-9);
}

TEST(Mumps, RefusesOptionsThatItCannotHonour) {
  const Matrix a = cases::kernel_matrix(50, 2);
  {
    const Option word("-mat_mumps_icntl_14", "plenty");
    EXPECT_THAT([&] { Analysis{a.pattern()}; }, throws<InputError>("takes an integer"));
  }
  const Option centralised("-mat_mumps_icntl_18", "0");
  EXPECT_THAT([&] { Analysis{a.pattern()}; }, throws<InputError>("cannot be changed"));
}

TEST(ComplexResolvent, AgreesWithTheEigendecomposition) {
  const Matrix a = cases::kernel_matrix(400, 2, 3, {.threshold = 1e-3});
  const oracle::Dense dense = oracle::dense(a);
  detail::ComplexResolvent resolvent(a.pattern());
  for (const std::complex<double> z : {std::complex(0.3, 0.05), std::complex(-2.0, -5.0)}) {
    const auto [real, imaginary] = resolvent.at(a, z);
    const auto exact_real = [z](double x) { return (1.0 / (z - x)).real(); };
    const auto exact_imaginary = [z](double x) { return (1.0 / (z - x)).imag(); };
    EXPECT_LT(oracle::error_on_pattern(real, oracle::function_of(dense, exact_real)), 1e-9);
    EXPECT_LT(oracle::error_on_pattern(imaginary, oracle::function_of(dense, exact_imaginary)),
              1e-9);
  }
}

}  // namespace
