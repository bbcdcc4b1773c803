#include <cmath>

#include "conversions.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/algebra/per_point.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/analysis/pursuit.hpp"
#include "samplet/io/matrix_parts.hpp"
#include "samplet/solvers/eigenpairs.hpp"
#include "samplet/solvers/schur_complement.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/support/error.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

using M = const Matrix&;
using R = const RectangularMatrix&;
using AnyMatrix = std::variant<const Matrix*, const RectangularMatrix*>;

double logarithm(double x) { return std::log(x); }

Engine engine_for(const std::string& name) {
  const std::optional<Engine> engine = engine_named(name);
  if (!engine) throw py::value_error("there is no engine '" + name + "'");
  return *engine;
}

/// Binds what both kinds of matrix have.
template <class Any>
Class<Any> bind_operator(py::module_& module, const char* name) {
  using A = const Any&;
  Class<Any> bound(module, name);
  bound.def_property_readonly("nonzeros", &Any::nonzeros)
      .def("csr", [](A a) { return to_tuple(call([&]() -> CsrRows { return a.local_rows(); })); })
      .def("terms",
           [](A a) {
             const KernelTerms terms(a);
             return std::pair(terms.summands(), terms.shift());
           })
      .def("apply",
           [](A a, const Vectors& x) { return call([&] { return samplet::apply(a, x); }); })
      .def("add",
           [](A a, A b, double weight) { return call([&] { return add(a, b, 1, weight); }); })
      .def("scale", [](A a, double factor) { return call([&] { return scale(a, factor); }); })
      .def("transpose", [](A a) { return call([&] { return transpose(a); }); })
      .def("trace_with", [](A a, A b) { return call([&] { return trace(a, b); }); })
      .def("size", [](A a) { return call([&] { return estimate_size(a); }); });
  return bound;
}

/// Without a pattern, this takes that of `a` for a square operand, and else the a priori one.
std::variant<Matrix, RectangularMatrix> rectangular_product(R a, AnyMatrix b,
                                                            std::optional<AnyMatrix> pattern) {
  return call([&]() -> std::variant<Matrix, RectangularMatrix> {
    const auto* right = b.index() == 1 ? std::get<1>(b) : nullptr;
    const bool is_square = right != nullptr && a.row_basis() == right->column_basis();
    if (pattern && pattern->index() != (is_square ? 0 : 1))
      throw InputError("the pattern must have the rows and the columns of the product");
    if (right == nullptr) return multiply(a, *std::get<0>(b), pattern ? *std::get<1>(*pattern) : a);
    if (is_square) {
      return multiply(a, *right,
                      pattern ? std::get<0>(*pattern)->pattern() : a_priori_pattern(a.row_basis()));
    }
    return multiply(
        a, *right,
        pattern ? *std::get<1>(*pattern) : a_priori_pattern(a.row_basis(), right->column_basis()));
  });
}

void bind_errors(py::module_& module) {
  module.def("product_error", [](AnyMatrix result, AnyMatrix a, AnyMatrix b) {
    const auto times = [](AnyMatrix matrix, const Vectors& x) {
      return std::visit([&](auto* any) { return apply_to_coefficients(*any, x); }, matrix);
    };
    const auto exact = [&](const Vectors& x) { return times(a, times(b, x)); };
    return call(
        [&] { return std::visit([&](auto* any) { return estimate_error(*any, exact); }, result); });
  });
  module.def("warn_if_useless", [](double error, double size, const std::string& name) {
    const Derivation derivation = name == "inverse"   ? Derivation::inverse
                                  : name == "scaling" ? Derivation::scaling
                                                      : Derivation::other;
    return call([&] { return warn_if_useless(error, size, derivation); });
  });
}

void bind_matrix(py::module_& module) {
  using Tolerance = std::optional<double>;
  bind_operator<Matrix>(module, "Matrix")
      .def_property_readonly("symmetric", &Matrix::symmetric)
      .def_property_readonly("may_cancel", may_cancel)
      .def("shift", [](M a, double by) { return call([&] { return shift(a, by); }); })
      .def("multiply", [](M a, M b) { return call([&] { return multiply(a, b); }); })
      .def("multiply", [](M a, R b) { return call([&] { return multiply(a, b); }); })
      .def("scale_by", [](M a, const Vectors& w) { return call([&] { return scale(a, w); }); })
      .def("scaling_factors", scaling_factors)
      .def("diagonal", [](M a) { return call([&] { return diagonal(a); }); })
      .def("trace", [](M a) { return call([&] { return trace(a); }); })
      .def("eigenpairs",
           [](M a, int count) {
             const Eigenpairs pairs = call([&] { return eigenpairs(a, count); });
             return py::make_tuple(to_array(pairs.values()), pairs.vectors());
           })
      .def("power",
           [](M a, double exponent, Tolerance t, const std::string& method) {
             const QuadratureOptions options{.engine = engine_for(method), .tolerance = t};
             return call([&] { return matrix_power(a, exponent, options); });
           })
      .def("log",
           [](M a, Tolerance t, const std::string& method) {
             const QuadratureOptions options{.engine = engine_for(method), .tolerance = t};
             return call([&] { return matrix_log(a, options); });
           })
      .def("power_entry_error",
           [](M a, M result, double exponent) {
             const auto f = [=](double x) { return std::pow(x, exponent); };
             return call([&] { return function_entry_error(result, a, f); });
           })
      .def("log_entry_error",
           [](M a, M result) {
             return call([&] { return function_entry_error(result, a, logarithm); });
           })
      .def("exp",
           [](M a, Tolerance t) { return call([&] { return matrix_exp(a, {.tolerance = t}); }); })
      .def("power_error",
           [](M result, M a, double exponent) {
             return call([&] { return power_error(result, a, exponent); });
           })
      .def("log_error",
           [](M result, M a) { return call([&] { return function_error(result, a, logarithm); }); })
      .def("exp_error", [](M result, M a) { return call([&] { return exp_error(result, a); }); })
      .def("scaling_error",
           [](M result, M a, const Vectors& w) {
             return call([&] { return scaling_error(result, a, w); });
           })
      .def("cancellation_error",
           [](M a) -> py::object {
             const auto found = call([&] { return cancellation_error(a); });
             if (!found) return py::none();
             return py::make_tuple(found->absolute(), found->relative());
           })
      .def("solver", [](M a, const std::string& method) {
        return Solver(a, method == "multilevel" ? std::nullopt : std::optional(engine_for(method)));
      });
}

}  // namespace

void bind_algebra(py::module_& module) {
  bind_matrix(module);
  bind_operator<RectangularMatrix>(module, "RectangularMatrix")
      .def("multiply", rectangular_product);
  bind_errors(module);
  module.def("pursuit", [](const std::vector<Matrix>& matrices, const Vectors& y, double weight,
                           double tolerance, int iterations) {
    Pursuit found = call([&] { return pursuit(matrices, y, weight, {tolerance, iterations}); });
    return py::dict("values"_a = std::move(found.values),
                    "coefficients"_a = std::move(found.coefficients),
                    "components"_a = std::move(found.components), "nonzeros"_a = found.nonzeros,
                    "objective"_a = found.objective, "duality_gap"_a = found.duality_gap,
                    "residual"_a = found.residual, "iterations"_a = found.iterations);
  });
}

}  // namespace bindings
