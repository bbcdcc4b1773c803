#include "conversions.hpp"
#include "samplet/support/version.hpp"

namespace bindings {

using namespace pybind11::literals;

samplet::Covariance to_covariance(const py::dict& given) {
  samplet::Covariance covariance;
  covariance.family =
      samplet::family_named(given["family"].cast<std::string>()).value_or(covariance.family);
  take(given, "smoothness", covariance.smoothness);
  take(given, "length_scale", covariance.length_scale.values);
  take(given, "variance", covariance.variance);
  take(given, "angle", covariance.angle);
  take(given, "pitch", covariance.pitch);
  take(given, "roll", covariance.roll);
  take(given, "time_scale", covariance.time_scale);
  return covariance;
}

py::dict to_dict(const samplet::Covariance& c) {
  return py::dict("family"_a = name_of(c.family), "smoothness"_a = c.smoothness,
                  "length_scale"_a = c.length_scale.values, "variance"_a = c.variance,
                  "angle"_a = c.angle, "pitch"_a = c.pitch, "roll"_a = c.roll,
                  "time_scale"_a = c.time_scale);
}

}  // namespace bindings

PYBIND11_MODULE(_core, module) {
  module.attr("version") = std::string(samplet::version());
  module.def("mpi_library", &bindings::mpi_library);
  pybind11::module_::import("atexit").attr("register")(
      pybind11::cpp_function(&bindings::end_calls));
  bindings::bind_basis(module);
  bindings::bind_algebra(module);
  bindings::bind_solvers(module);
  bindings::bind_regression(module);
  bindings::bind_surfaces(module);
  bindings::bind_files(module);
  bindings::bind_data_checks(module);
}
