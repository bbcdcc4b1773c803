#include <pybind11/stl/filesystem.h>

#include <numeric>

#include "conversions.hpp"
#include "samplet/io/data_checks.hpp"
#include "samplet/io/store.hpp"
#include "samplet/models/diagnosis.hpp"
#include "samplet/models/fitting.hpp"
#include "samplet/models/observations.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/models/transform.hpp"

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
                       double known_mean, bool lonlat, bool log) {
             const auto place = std::ranges::find(trend_names, trend);
             if (place == trend_names.end()) throw py::value_error("there is no trend " + trend);
             return ProcessModel(std::move(kernel), noise)
                 .set_trend(static_cast<Trend>(place - trend_names.begin()), known_mean)
                 .set_geometry(lonlat ? Geometry::lonlat : Geometry::cartesian)
                 .set_transform(log ? ValueTransform::log : ValueTransform::none);
           }),
           py::kw_only(), "kernel"_a, "noise"_a, "trend"_a, "known_mean"_a, "lonlat"_a, "log"_a)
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

/// A process, with the observations that its diagnosis and its noise need.
struct Process {
  MPI_Comm comm;
  Observations observations;
  GaussianProcess process;

  bool has_logarithms() const { return process.model().transform == ValueTransform::log; }

  /// `observed` has the deviations with noise, if a new measurement is to be described too.
  py::dict in_given_units(Prediction found, const Vectors& observed = {0, 0}) const {
    BackTransformed measured =
        observed.columns > 0 ? lognormal(found.mean, observed) : BackTransformed{Vectors(0, 0)};
    const AccuracyCheck& c = found.check;
    py::dict check("mean_error"_a = c.mean_error, "std_error"_a = c.deviation_error,
                   "sites"_a = c.sites, "method"_a = c.method);
    BackTransformed field =
        has_logarithms() ? lognormal(found.mean, found.deviation)
                         : BackTransformed{std::move(found.mean), std::move(found.deviation)};
    return py::dict("mean"_a = std::move(field.mean), "std"_a = std::move(field.deviation),
                    "median"_a = std::move(field.median), "lower"_a = std::move(field.lower),
                    "upper"_a = std::move(field.upper),
                    "mean_observed"_a = std::move(measured.mean),
                    "lower_observed"_a = std::move(measured.lower),
                    "upper_observed"_a = std::move(measured.upper), "check"_a = check);
  }
};

void bind_process(py::module_& module) {
  Class<Process>(module, "Process")
      .def(py::init([](std::optional<int> handle, Observations observations,
                       const ProcessModel& model, const Accuracy& accuracy) {
        return call([&] {
          MPI_Comm comm = communicator(handle);
          GaussianProcess process(comm, observations, model, accuracy);
          return Process{comm, std::move(observations), std::move(process)};
        });
      }))
      .def("predict",
           [](Process& p, const Points& sites, const Vectors& covariates, bool deviation,
              bool with_noise) {
             Vectors observed;
             Prediction prediction = call([&] {
               Prediction found = p.process.predict_transformed(
                   sites, {deviation || p.has_logarithms(), covariates});
               if (!with_noise && !p.has_logarithms()) return found;
               observed =
                   observed_deviation(p.comm, found.deviation, p.process.model(), p.observations);
               if (with_noise) found.deviation = observed;
               if (p.has_logarithms()) warn_of_noise_factor(p.comm, found.deviation, observed);
               return found;
             });
             return p.in_given_units(std::move(prediction),
                                     p.has_logarithms() ? observed : Vectors(0, 0));
           })
      .def("leave_one_out",
           [](Process& p) {
             return p.in_given_units(call([&] { return p.process.leave_one_out_transformed(); }));
           })
      .def("sample",
           [](Process& p, const Points& sites, const Vectors& covariates, int count,
              std::uint64_t seed) {
             return call([&] { return p.process.sample(sites, count, seed, covariates); });
           })
      .def("prior_deviation",
           [](Process& p, const Points& sites) {
             return call([&] { return p.process.process_model().prior_deviation(sites); });
           })
      .def("log_likelihood",
           [](Process& p) { return call([&] { return p.process.log_likelihood(); }); })
      .def("coefficients",
           [](Process& p) { return call([&] { return p.process.coefficients(); }); })
      .def("diagnose", [](Process& p) {
        Diagnosis found = call([&] { return diagnose(p.process, p.observations); });
        return py::dict("residuals"_a = std::move(found.residuals), "coverage"_a = found.coverage,
                        "spread"_a = found.spread, "outliers"_a = found.outliers,
                        "outlier_rows"_a = found.outlier_lines);
      });
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_model(module);
  bind_options(module);
  bind_process(module);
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
