#include "conversions.hpp"
#include "samplet/support/version.hpp"

PYBIND11_MODULE(_core, module) {
  module.attr("version") = std::string(samplet::version());
  module.def("mpi_library", &bindings::mpi_library);
  pybind11::module_::import("atexit").attr("register")(
      pybind11::cpp_function(&bindings::end_calls));
  bindings::bind_kernels(module);
  bindings::bind_basis(module);
  bindings::bind_algebra(module);
  bindings::bind_solvers(module);
  bindings::bind_regression(module);
  bindings::bind_surfaces(module);
  bindings::bind_files(module);
  bindings::bind_maps(module);
  bindings::bind_data_checks(module);
}
