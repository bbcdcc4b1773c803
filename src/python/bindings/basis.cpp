#include "conversions.hpp"
#include "samplet/analysis/thresholding.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/io/matrix_parts.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;
using Summands = std::vector<Summand>;

py::dict described(Thresholded found) {
  return py::dict("values"_a = std::move(found.values),
                  "coefficients"_a = std::move(found.coefficients), "kept"_a = found.kept,
                  "error"_a = found.error, "threshold"_a = found.threshold,
                  "noise"_a = found.noise);
}

Kernel sum_of(const Summands& summands) {
  Kernel sum = summands.at(0).kernel();
  for (std::size_t s = 1; s < summands.size(); ++s) sum = sum + summands[s].kernel();
  return sum;
}

struct CompressionKeys {
  std::optional<double> eta;
  std::optional<double> threshold;
  std::optional<int> degree;
  std::optional<double> tolerance;

  CompressionGoal goal() const {
    return CompressionGoal(tolerance.value_or(0))
        .fix_eta(eta)
        .fix_threshold(threshold)
        .fix_interpolation_degree(degree);
  }
};

/// Returns the matrix on one basis or between two, and its error.
template <class... Bases>
auto compressed(const Summands& summands, const CompressionKeys& keys, const Bases&... bases) {
  return call([&] {
    const Kernel kernel = sum_of(summands);
    if (keys.tolerance) {
      const auto found = compress_within(bases..., kernel, keys.goal());
      return std::pair(found.matrix(), found.error());
    }
    const CompressionOptions usual;
    const auto matrix = compress(
        bases..., kernel,
        {keys.eta.value_or(usual.eta), keys.threshold.value_or(usual.threshold), keys.degree});
    return std::pair(matrix, warn_if_coarse(compression_error(matrix, kernel)));
  });
}

Basis adapted(const Basis& basis, const Points& points, const Summands& summands,
              std::optional<int> moments, const CompressionKeys& keys) {
  return call([&] {
    const std::vector<Kernel> kernels{sum_of(summands)};
    const Metric metric = metric_for(kernels, basis.dimension());
    const BasisOptions options =
        keys.tolerance && !moments ? best_basis_options(basis.comm(), points, kernels, keys.goal())
                                   : BasisOptions{moments.value_or(basis.vanishing_moments())};
    const bool suits =
        metric == basis.metric() && options.vanishing_moments == basis.vanishing_moments();
    return suits ? basis : Basis(basis.comm(), points, options, metric);
  });
}

template <class T>
std::vector<T> to_vector(const py::handle& given) {
  const auto array = given.cast<py::array_t<T, py::array::c_style | py::array::forcecast>>();
  return {array.data(), array.data() + array.size()};
}

CsrRows to_rows(const py::tuple& parts) {
  return {to_vector<std::int64_t>(parts[2]), to_vector<std::int64_t>(parts[1]),
          to_vector<double>(parts[0])};
}

using Terms = std::pair<std::vector<std::pair<double, Summand>>, double>;

}  // namespace

void bind_basis(py::module_& module) {
  using B = const Basis&;
  using Number = std::optional<double>;
  py::class_<CompressionKeys>(module, "CompressionKeys")
      .def(py::init<Number, Number, std::optional<int>, Number>(), py::kw_only(), "eta"_a,
           "threshold"_a, "interpolation_degree"_a, "tolerance"_a);
  Class<Basis>(module, "Basis")
      .def(py::init([](std::optional<int> comm, const Points& points, std::optional<int> moments,
                       const std::optional<Metric>& metric) {
        const BasisOptions options = moments ? BasisOptions{*moments} : BasisOptions();
        return call([&] {
          return Basis(communicator(comm), points, options, metric.value_or(euclidean_metric));
        });
      }))
      .def_property_readonly("size", &Basis::size)
      .def_property_readonly("first_row", &Basis::first_row)
      .def_property_readonly("local_rows", &Basis::local_rows)
      .def_property_readonly("vanishing_moments", &Basis::vanishing_moments)
      .def_property_readonly("metric", &Basis::metric)
      .def("adapted", adapted)
      .def("signature", [](B b) { return call([&] { return signature(b); }); })
      .def("has_signature",
           [](B b, const std::vector<double>& known) {
             return call([&] { return has_signature(b, known); });
           })
      .def("transform", [](B b, const Vectors& x) { return call([&] { return b.transform(x); }); })
      .def("inverse_transform",
           [](B b, const Vectors& c) { return call([&] { return b.inverse_transform(c); }); })
      .def("csr", [](B b) { return to_tuple(call([&] { return b.transform_matrix(); })); })
      .def("supports",
           [](B b) {
             Basis::Supports found = b.supports();
             return py::make_tuple(to_array(std::move(found.levels)), std::move(found.lower),
                                   std::move(found.upper));
           })
      .def("compress", [](B b, const Summands& kernel,
                          const CompressionKeys& keys) { return compressed(kernel, keys, b); })
      .def("compress_between",
           [](B rows, B columns, const Summands& kernel, const CompressionKeys& keys) {
             return compressed(kernel, keys, rows, columns);
           })
      .def("matrix",
           [](B b, const py::tuple& parts, bool symmetric, const Terms& given) {
             const CsrRows rows = to_rows(parts);
             const KernelTerms terms = {given.first, given.second};
             return call([&] { return matrix_from_rows(b, rows, symmetric, terms); });
           })
      .def("rectangular_matrix",
           [](B b, B columns, const py::tuple& parts, const Terms& given) {
             CsrRows rows = to_rows(parts);
             const KernelTerms terms = {given.first, given.second};
             return call([&] { return matrix_from_rows(b, columns, std::move(rows), terms); });
           })
      .def("threshold",
           [](B b, const Vectors& y, double tolerance) {
             return described(call([&] { return threshold(b, y, tolerance); }));
           })
      .def("denoise", [](B b, const Vectors& y, Number noise) {
        return described(call([&] { return denoise(b, y, noise); }));
      });
}

}  // namespace bindings
