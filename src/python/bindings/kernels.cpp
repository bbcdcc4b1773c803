#include <map>

#include "conversions.hpp"
#include "samplet/support/error.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// A Python function that any thread may hold, and drop.
class Held {
 public:
  explicit Held(py::object function)
      : function_(new py::object(std::move(function)), [](py::object* held) {
          if (Py_IsInitialized() == 0) return;  // Its memory went with the interpreter.
          const py::gil_scoped_acquire lock;
          delete held;
        }) {}

  const py::object& get() const { return *function_; }

 private:
  std::shared_ptr<py::object> function_;
};

void copy_result(const py::object& result, std::span<double> out) {
  const auto values = result.cast<Array>();
  if (values.size() != std::ssize(out)) throw InputError("the kernel gave too few or many values");
  std::copy_n(values.data(), out.size(), out.begin());
}

struct PythonRadial {
  Held function;

  void operator()(std::span<double> distances) const {
    call_back([&] {
      copy_result(function.get()(Array(std::ssize(distances), distances.data())), distances);
    });
  }
};

Array rows_of(const PointBlock& block) {
  Array rows({block.count, block.dimension});
  double* next = rows.mutable_data();
  for (int i = 0; i < block.count; ++i) {
    for (int axis = 0; axis < block.dimension; ++axis) *next++ = block(i, axis);
  }
  return rows;
}

/// The function takes two tables of points, and a dict of the parameters.
class PythonCovariance final : public CovarianceFunction {
 public:
  PythonCovariance(py::object function, const std::vector<KernelParameter>& own)
      : function_(std::move(function)), own_{{"variance", 1, ParameterUnit::squared_value}} {
    for (const KernelParameter& parameter : own) own_.add(parameter);
  }

  std::string name() const override { return "custom"; }
  KernelParameters parameters() const override { return own_; }
  Kernel kernel(const KernelParameters& parameters) const override {
    std::map<std::string, double> values;
    for (const KernelParameter& own : own_) values[own.name()] = parameters[own.name()];
    return Kernel(
        [function = function_, values](const PointBlock& x, const PointBlock& y, double* out) {
          const std::span block(out, static_cast<std::size_t>(x.count) * y.count);
          if (block.empty()) return;
          call_back([&] { copy_result(function.get()(rows_of(x), rows_of(y), values), block); });
        });
  }

  const py::object& function() const { return function_.get(); }

 private:
  Held function_;
  KernelParameters own_;
};

/// Returns the formula or the Python function that a summand was made from, or else None.
py::object function_of(const Summand& summand) {
  if (const auto* custom = dynamic_cast<const PythonCovariance*>(&summand.function()))
    return custom->function();
  const RadialFunction radial = summand.radial_function();
  if (const auto* own = radial.target<PythonRadial>()) return own->function.get();
  return summand.formula().empty() ? py::object(py::none()) : py::str(summand.formula());
}

void bind_parts(py::module_& module) {
  py::class_<KernelParameter>(module, "KernelParameter")
      .def(py::init([](std::string name, double value,
                       const std::optional<KernelParameter::Bounds>& bounds) {
             return call([&] {
               KernelParameter parameter(std::move(name), value);
               if (bounds) parameter.set_bounds(bounds->first, bounds->second).set_fitted();
               return parameter;
             });
           }),
           "name"_a, "value"_a, "bounds"_a);
  py::class_<LocalDeviation>(module, "LocalDeviation")
      .def(py::init())
      .def(py::init([](const Metric& to_grid, const LocalDeviation::Origin& origin,
                       const std::vector<std::int64_t>& shape, const std::vector<double>& values) {
        return call([&] { return LocalDeviation(to_grid, origin, shape, values); });
      }))
      .def("parts", [](const LocalDeviation& local) {
        const std::span<const double> values = local.coefficients();
        return py::make_tuple(local.to_grid(), local.origin(), local.shape(),
                              std::vector(values.begin(), values.end()));
      });
}

}  // namespace

void bind_kernels(py::module_& module) {
  bind_parts(module);
  py::class_<Summand>(module, "Summand")
      .def_static(
          "of_family",
          [](const std::string& name) { return call([&] { return Summand::of_family(name); }); })
      .def_static(
          "of_formula",
          [](const std::string& text) { return call([&] { return Summand::of_formula(text); }); })
      .def_static("of_distance",
                  [](py::object function) {
                    const PythonRadial radial{Held(std::move(function))};
                    return call([&] { return Summand::of_distance(radial); });
                  })
      .def_static(
          "of_points",
          [](py::object function, const std::vector<KernelParameter>& parameters) {
            return Summand(std::make_shared<PythonCovariance>(std::move(function), parameters));
          })
      .def("set", [](Summand& s, const std::string& name,
                     std::vector<double> values) { s.set(name, std::move(values)); })
      .def("set_fitted", [](Summand& s, const std::string& name) { s.set_fitted(name); })
      .def("set_time",
           [](Summand& s, const std::string& depends_on) {
             s.set_dependence(dependence_named(depends_on).value_or(Dependence::space_and_time));
           })
      .def("set_period", [](Summand& s) { s.set_period(1); })
      .def("set_local", [](Summand& s, const LocalDeviation& local) { s.set_local(local); })
      .def_property_readonly("family", &Summand::family)
      .def_property_readonly("function", function_of)
      .def_property_readonly("depends_on", [](const Summand& s) { return name_of(s.dependence()); })
      .def_property_readonly("has_time", &Summand::has_time)
      .def_property_readonly("local", [](const Summand& s) { return s.local(); })
      .def_property_readonly("parameters", [](const Summand& s) {
        py::dict values;
        for (const KernelParameter& p : s.parameters()) values[p.name().c_str()] = p.values();
        return values;
      });
}

}  // namespace bindings
