#include <pybind11/stl/filesystem.h>

#include <numeric>

#include "conversions.hpp"
#include "samplet/io/data_checks.hpp"
#include "samplet/io/store.hpp"
#include "samplet/models/fitting.hpp"
#include "samplet/models/observations.hpp"
#include "samplet/models/response.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

/// These follow the order of Trend.
constexpr std::array trend_names{"known", "constant", "linear"};

void bind_model(py::module_& module) {
  using M = const ProcessModel&;
  py::class_<ProcessModel>(module, "Model")
      .def(py::init([](std::vector<Summand> kernel, double noise, const std::string& trend,
                       double known_mean, bool lonlat, bool log, const std::string& likelihood,
                       double degrees_of_freedom, bool reml) {
             const auto place = std::ranges::find(trend_names, trend);
             if (place == trend_names.end()) throw py::value_error("there is no trend " + trend);
             return ProcessModel(std::move(kernel), noise)
                 .set_trend(static_cast<Trend>(place - trend_names.begin()), known_mean)
                 .set_geometry(lonlat ? Geometry::lonlat : Geometry::cartesian)
                 .set_transform(log ? ValueTransform::log : ValueTransform::none)
                 .set_likelihood(likelihood_named(likelihood), degrees_of_freedom)
                 .set_fit_method(reml ? FitMethod::reml : FitMethod::ml);
           }),
           py::kw_only(), "kernel"_a, "noise"_a, "trend"_a, "known_mean"_a, "lonlat"_a, "log"_a,
           "likelihood"_a = "gaussian", "degrees_of_freedom"_a = 4, "reml"_a = false)
      .def_property_readonly("likelihood", [](M m) { return likelihood_name(m.likelihood()); })
      .def_property_readonly("degrees_of_freedom", &ProcessModel::degrees_of_freedom)
      .def_property_readonly("reml", [](M m) { return m.fit_method() == FitMethod::reml; })
      .def_property_readonly("has_noise", &ProcessModel::has_noise)
      .def_property_readonly("size_name", [](M m) { return size_name(m.likelihood()); })
      .def_property_readonly("kernel", [](M m) { return m.kernel(); })
      .def_property_readonly("noise", &ProcessModel::noise)
      .def_property_readonly("trend", [](M m) { return trend_names[static_cast<int>(m.trend())]; })
      .def_property_readonly("known_mean", &ProcessModel::known_mean)
      .def_property_readonly("lonlat", [](M m) { return m.geometry() == Geometry::lonlat; })
      .def_property_readonly("log", [](M m) { return m.transform() == ValueTransform::log; })
      .def_property_readonly("needs_fit", &ProcessModel::needs_fit);
}

void bind_options(py::module_& module) {
  using Number = std::optional<double>;
  using Count = std::optional<int>;
  py::class_<Observations>(module, "Observations")
      .def(py::init<Points, Vectors, Vectors, Vectors, std::vector<std::string>,
                    std::vector<std::int64_t>>(),
           py::kw_only(), "points"_a, "values"_a, "noise"_a.none(), "covariates"_a.none(),
           "covariate_names"_a = py::tuple(), "lines"_a = py::tuple());
  py::class_<Accuracy>(module, "Accuracy")
      .def(py::init<double, Count, Number, Number, Count>(), py::kw_only(), "tolerance"_a,
           "vanishing_moments"_a = py::none(), "eta"_a = py::none(), "threshold"_a = py::none(),
           "interpolation_degree"_a = py::none());
  py::class_<FitOptions>(module, "FitOptions")
      .def(py::init([](bool variance, bool length_scale, bool time_scale, bool noise,
                       bool smoothness, bool angle, int iterations) {
             return FitOptions{variance,   length_scale, noise, smoothness, angle,
                               iterations, {},           {},    time_scale};
           }),
           py::kw_only(), "variance"_a, "length_scale"_a, "time_scale"_a, "noise"_a, "smoothness"_a,
           "angle"_a, "iterations"_a);
}

py::dict fit(std::optional<int> handle, const Observations& observations, const ProcessModel& given,
             const FitOptions& options, bool chooses, const Accuracy& accuracy) {
  ModelChoice choice(given, options, {}, 0);
  const FittedModel fitted = call([&] {
    MPI_Comm comm = communicator(handle);
    if (chooses) choice = choose_model(comm, observations, given, options.noise);
    FitOptions chosen = choice.options();
    chosen.max_iterations = options.max_iterations;
    return fit_process(comm, observations, choice.start(), chosen, accuracy);
  });
  py::dict errors;
  for (const ParameterEstimate& estimate : fitted.estimates())
    errors[estimate.name.c_str()] = estimate.standard_error;
  py::list tried;
  for (const ModelCandidate& c : choice.tried()) {
    tried.append(py::dict("change"_a = c.change(), "model"_a = c.model().describe(),
                          "gain"_a = c.gain(), "bic_change"_a = c.criterion_change(),
                          "kept"_a = c.kept()));
  }
  return py::dict("model"_a = ProcessModel(fitted.model()), "iterations"_a = fitted.iterations(),
                  "standard_errors"_a = errors, "candidates"_a = tried);
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_model(module);
  bind_options(module);
  bind_process(module);
  module.def("likelihood_names", likelihood_names);
  module.def("fit", fit);
  module.def("read_model", [](const std::filesystem::path& path) {
    return call([&] { return read_process_model(StoredResult(path)); });
  });
  module.def("distinct_rows", [](std::optional<int> comm, Observations observations) {
    observations.lines.resize(observations.points.rows());
    std::iota(observations.lines.begin(), observations.lines.end(), 0);
    return to_array(
        call([&] { return without_duplicates(communicator(comm), observations).lines; }));
  });
  module.def("warn_of_duplicates", [](std::optional<int> comm, const Observations& observations) {
    run([&] { warn_of_duplicates(communicator(comm), observations, "X", "duplicates"); });
  });
  Class<ClassTerms>(module, "ClassTerms")
      .def(py::init([](std::optional<int> comm, const Vectors& codes,
                       const std::vector<std::string>& names, bool has_constant) {
        return call([&] { return ClassTerms(communicator(comm), codes, names, has_constant); });
      }))
      .def("names", &ClassTerms::term_names)
      .def("at", &ClassTerms::at);
}

}  // namespace bindings
