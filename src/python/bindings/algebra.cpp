#include <cmath>

#include "conversions.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/analysis/pursuit.hpp"
#include "samplet/analysis/thresholding.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/solvers/multilevel.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

py::tuple to_tuple(CsrRows rows) {
  return py::make_tuple(to_array(std::move(rows.values)), to_array(std::move(rows.columns)),
                        to_array(std::move(rows.starts)));
}

py::dict described(Thresholded found) {
  return py::dict("values"_a = std::move(found.values),
                  "coefficients"_a = std::move(found.coefficients), "kept"_a = found.kept,
                  "error"_a = found.error, "threshold"_a = found.threshold,
                  "noise"_a = found.noise);
}

Kernel sum_of(const std::vector<Covariance>& summands) {
  Kernel sum = to_kernel(summands.at(0));
  for (std::size_t s = 1; s < summands.size(); ++s) sum = sum + to_kernel(summands[s]);
  return sum;
}

std::vector<Covariance> to_covariances(const std::vector<py::dict>& given) {
  std::vector<Covariance> summands(given.size());
  std::ranges::transform(given, summands.begin(), to_covariance);
  return summands;
}

Engine engine_for(const std::string& name) {
  const std::optional<Engine> engine = engine_named(name);
  if (!engine) throw py::value_error("there is no engine '" + name + "'");
  return *engine;
}

std::pair<double, double> to_pair(const Estimate& e) { return {e.value, e.error}; }

void bind_basis(py::module_& module) {
  Class<Basis>(module, "Basis")
      .def(py::init([](std::optional<int> comm, const Points& points, int moments) {
        return call([&] { return Basis(communicator(comm), points, {moments}); });
      }))
      .def_property_readonly("size", &Basis::size)
      .def_property_readonly("first_row", &Basis::first_row)
      .def_property_readonly("local_rows", &Basis::local_rows)
      .def("transform",
           [](const Basis& b, const Vectors& x) { return call([&] { return b.transform(x); }); })
      .def("inverse_transform",
           [](const Basis& b, const Vectors& c) {
             return call([&] { return b.inverse_transform(c); });
           })
      .def("csr",
           [](const Basis& b) { return to_tuple(call([&] { return b.transform_matrix(); })); })
      .def("supports",
           [](const Basis& b) {
             Basis::Supports found = b.supports();
             return py::make_tuple(to_array(std::move(found.levels)), std::move(found.lower),
                                   std::move(found.upper));
           })
      .def("compress",
           [](const Basis& b, const std::vector<py::dict>& kernel, double eta, double threshold,
              std::optional<int> degree) {
             const auto summands = to_covariances(kernel);
             return call([&] { return compress(b, sum_of(summands), {eta, threshold, degree}); });
           })
      .def("threshold",
           [](const Basis& b, const Vectors& y, double tolerance) {
             return described(call([&] { return threshold(b, y, tolerance); }));
           })
      .def("denoise", [](const Basis& b, const Vectors& y, std::optional<double> noise) {
        return described(call([&] { return denoise(b, y, noise); }));
      });
}

void bind_matrix(py::module_& module) {
  using M = const Matrix&;
  using Tolerance = std::optional<double>;
  Class<Matrix>(module, "Matrix")
      .def_property_readonly("nonzeros", &Matrix::nonzeros)
      .def_property_readonly("symmetric", &Matrix::symmetric)
      .def("csr", [](M a) { return to_tuple(call([&] { return a.local_rows(); })); })
      .def("apply",
           [](M a, const Vectors& x) { return call([&] { return samplet::apply(a, x); }); })
      .def("add",
           [](M a, M b, double weight) { return call([&] { return add(a, b, 1, weight); }); })
      .def("scale", [](M a, double factor) { return call([&] { return scale(a, factor); }); })
      .def("shift", [](M a, double by) { return call([&] { return shift(a, by); }); })
      .def("multiply", [](M a, M b) { return call([&] { return multiply(a, b); }); })
      .def("transpose", [](M a) { return call([&] { return transpose(a); }); })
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
             const auto f = [](double x) { return std::log(x); };
             return call([&] { return function_entry_error(result, a, f); });
           })
      .def("exp",
           [](M a, Tolerance t) { return call([&] { return matrix_exp(a, {.tolerance = t}); }); })
      .def("factorise",
           [](M a, const std::string& method) {
             const Engine engine = engine_for(method);
             return call([&] { return Factorization(a, engine); });
           })
      .def("multilevel", [](M a) { return call([&] { return MultilevelSolver(a); }); })
      .def("compression_error", [](M a, const std::vector<py::dict>& kernel) {
        const auto summands = to_covariances(kernel);
        return call([&] { return compression_error(a, sum_of(summands)); });
      });
  Class<Factorization>(module, "Factorization")
      .def("solve", [](const Factorization& f,
                       const Vectors& y) { return call([&] { return f.solve(y); }); })
      .def("logdet", [](const Factorization& f) { return call([&] { return f.logdet(); }); })
      .def("solve_within",
           [](const Factorization& f, const Vectors& y, double tolerance) {
             return call([&] { return f.solve_within(y, tolerance).values; });
           })
      .def("logdet_within",
           [](const Factorization& f, double tolerance) {
             return to_pair(call([&] { return f.logdet_within(tolerance); }));
           })
      .def("entry_error",
           [](const Factorization& f, M inverse) {
             return call([&] { return inverse_entry_error(inverse, f); });
           })
      .def("inverse", [](const Factorization& f) { return call([&] { return f.inverse(); }); });
  Class<MultilevelSolver>(module, "MultilevelSolver")
      .def("solve", [](MultilevelSolver& s,
                       const Vectors& y) { return call([&] { return s.solve(y).values; }); })
      .def("solve_within",
           [](MultilevelSolver& s, const Vectors& y, double tolerance) {
             return call([&] { return s.solve(y, tolerance).values; });
           })
      .def("logdet_within",
           [](MultilevelSolver& s, double tolerance) {
             return to_pair(call([&] { return s.logdet(tolerance); }));
           })
      .def("logdet", [](MultilevelSolver& s) { return call([&] { return s.logdet().value; }); });
}

}  // namespace

void bind_algebra(py::module_& module) {
  bind_matrix(module);
  bind_basis(module);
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
