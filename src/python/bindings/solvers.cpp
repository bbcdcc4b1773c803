#include "conversions.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/solvers/interpolation.hpp"
#include "samplet/solvers/solver.hpp"

namespace bindings {
namespace {

using namespace samplet;
using Number = std::optional<double>;

/// Returns the solution, and its distance from that of the uncompressed kernels.
std::pair<Vectors, Number> solve(Solver& solver, const Vectors& y, Number tolerance, bool exact,
                                 bool check) {
  return call([&]() -> std::pair<Vectors, Number> {
    if (exact) {
      const ExactSolution found =
          solver.exact_solve(y, tolerance.value_or(Factorization::default_residual));
      return {found.values(), found.kernel_error()};
    }
    Vectors x = solver.solve(y, tolerance).values;
    const bool checks = check && is_kernel_matrix(solver.matrix());
    const Number error = checks ? Number(solver.solve_kernel_error(y, x)) : std::nullopt;
    return {std::move(x), error};
  });
}

/// Returns the value, the method's own error, and that distance.
std::tuple<double, double, Number> logdet(Solver& solver, Number tolerance, bool exact,
                                          bool check) {
  return call([&]() -> std::tuple<double, double, Number> {
    if (exact) {
      const Estimate found =
          solver.exact_logdet(tolerance.value_or(Factorization::default_logdet_error));
      return {found.value, found.error, found.error};
    }
    const Estimate found = solver.logdet(tolerance);
    const bool checks = check && is_kernel_matrix(solver.matrix());
    return {found.value, found.error, checks ? Number(solver.logdet_kernel_error()) : std::nullopt};
  });
}

}  // namespace

void bind_solvers(py::module_& module) {
  Class<Interpolant>(module, "Interpolant")
      .def(py::init([](const Matrix& a, const Vectors& values, int degree, Number tolerance) {
        return call([&] {
          return Interpolant(a, values, degree,
                             tolerance.value_or(Factorization::default_residual));
        });
      }))
      .def("at",
           [](const Interpolant& s, const Points& z) { return call([&] { return s.at(z); }); })
      .def_property_readonly("weights", &Interpolant::weights)
      .def_property_readonly("coefficients", &Interpolant::coefficients)
      .def_property_readonly("exponents", &Interpolant::exponents)
      .def_property_readonly("origin", &Interpolant::origin)
      .def_property_readonly("residual", &Interpolant::residual)
      .def_property_readonly("kernel_error", &Interpolant::kernel_error);
  Class<Solver>(module, "Solver")
      .def("solve", solve)
      .def("logdet", logdet)
      .def("precondition",
           [](Solver& s, const Vectors& y) { return call([&] { return s.precondition(y); }); })
      .def("inverse",
           [](Solver& s) {
             return call([&] {
               const Factorization kept = s.factorization();
               return kept.inverse();
             });
           })
      .def("entry_error", [](Solver& s, const Matrix& inverse) {
        return call([&] { return inverse_entry_error(inverse, s.factorization()); });
      });
}

}  // namespace bindings
