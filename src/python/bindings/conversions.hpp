#pragma once

// Vectors are arrays with two axes, or None if they have no columns. Options are classes whose
// constructors take keywords, and results are dicts. samplet/_core.pyi gives the types of all.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "calls.hpp"
#include "samplet/basis/basis.hpp"
#include "samplet/kernels/summand.hpp"
#include "samplet/support/vectors.hpp"

namespace bindings {

/// The array takes over the memory.
template <class T>
py::array_t<T> to_array(std::vector<T> values, std::vector<py::ssize_t> shape = {}) {
  if (shape.empty()) shape = {std::ssize(values)};
  auto owner = std::make_unique<std::vector<T>>(std::move(values));
  const T* data = owner->data();
  const py::capsule base(owner.get(),
                         [](void* held) { delete static_cast<std::vector<T>*>(held); });
  static_cast<void>(owner.release());
  return py::array_t<T>(std::move(shape), data, base);
}

/// Returns the three arrays in SciPy's order.
inline py::tuple to_tuple(samplet::CsrRows rows) {
  return py::make_tuple(to_array(std::move(rows.values)), to_array(std::move(rows.columns)),
                        to_array(std::move(rows.starts)));
}

void bind_kernels(py::module_& module);
void bind_basis(py::module_& module);
void bind_algebra(py::module_& module);
void bind_solvers(py::module_& module);
void bind_regression(py::module_& module);
void bind_process(py::module_& module);
void bind_maps(py::module_& module);
void bind_surfaces(py::module_& module);
void bind_files(py::module_& module);
void bind_data_checks(py::module_& module);

}  // namespace bindings

template <>
struct pybind11::detail::type_caster<samplet::Vectors> {
  PYBIND11_TYPE_CASTER(samplet::Vectors, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    value = samplet::Vectors(0, 0);
    if (source.is_none()) return true;
    const auto given = array_t<double, array::c_style | array::forcecast>::ensure(source);
    if (!given || given.ndim() != 2) return false;
    value = samplet::Vectors({given.data(), given.data() + given.size()},
                             static_cast<int>(given.shape(1)));
    return true;
  }

  static handle cast(samplet::Vectors vectors, return_value_policy /*policy*/, handle /*parent*/) {
    if (vectors.columns == 0) return none().release();
    std::vector<ssize_t> shape{vectors.rows(), vectors.columns};
    return bindings::to_array(std::move(vectors.values), std::move(shape)).release();
  }
};
