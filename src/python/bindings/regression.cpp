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

Model to_model(const py::dict& given) {
  Model model;
  for (const py::dict& summand : given["kernel"].cast<std::vector<py::dict>>())
    model.kernel.push_back(to_covariance(summand));
  take(given, "noise", model.noise);
  take(given, "known_mean", model.known_mean);
  const auto trend = given["trend"].cast<std::string>();
  model.trend = trend == "known"    ? Trend::known
                : trend == "linear" ? Trend::linear
                                    : Trend::constant;
  if (given["lonlat"].cast<bool>()) model.geometry = Geometry::lonlat;
  if (given["log"].cast<bool>()) model.transform = ValueTransform::log;
  return model;
}

py::dict described(const Model& model) {
  py::list kernel;
  for (const Covariance& summand : model.kernel) kernel.append(to_dict(summand));
  return py::dict("kernel"_a = kernel, "noise"_a = model.noise, "known_mean"_a = model.known_mean,
                  "trend"_a = model.trend == Trend::known    ? "known"
                              : model.trend == Trend::linear ? "linear"
                                                             : "constant",
                  "lonlat"_a = model.geometry == Geometry::lonlat,
                  "log"_a = model.transform == ValueTransform::log);
}

Observations to_observations(const py::dict& given) {
  Observations data;
  take(given, "points", data.points);
  take(given, "values", data.values);
  take(given, "noise", data.noise);
  take(given, "covariates", data.covariates);
  take(given, "covariate_names", data.covariate_names);
  take(given, "lines", data.lines);
  return data;
}

Accuracy to_accuracy(const py::dict& given) {
  Accuracy accuracy;
  take(given, "tolerance", accuracy.tolerance);
  take(given, "vanishing_moments", accuracy.vanishing_moments);
  take(given, "eta", accuracy.eta);
  take(given, "threshold", accuracy.threshold);
  take(given, "interpolation_degree", accuracy.interpolation_degree);
  return accuracy;
}

py::dict fit(std::optional<int> handle, const py::dict& data, const py::dict& given,
             const py::dict& keys, const py::dict& solver) {
  const Observations observations = to_observations(data);
  const Accuracy accuracy = to_accuracy(solver);
  const bool chooses = keys["choose"].cast<bool>();
  KernelChoice choice{to_model(given), {}, {}};
  FitOptions& options = choice.options;
  take(keys, "variance", options.variance);
  take(keys, "length_scale", options.length_scale);
  take(keys, "time_scale", options.time_scale);
  take(keys, "noise", options.noise);
  take(keys, "smoothness", options.smoothness);
  take(keys, "angle", options.angle);
  const int iterations = keys["iterations"].cast<int>();
  const FitReport report = call([&] {
    MPI_Comm comm = communicator(handle);
    if (chooses) choice = choose_kernel(comm, observations, choice.start, options.noise);
    options.max_iterations = iterations;
    return fit_with_errors(comm, observations, choice.start, options, accuracy);
  });
  py::dict errors;
  for (const ParameterEstimate& estimate : report.estimates)
    errors[estimate.name.c_str()] = estimate.standard_error;
  py::list tried;
  for (const KernelCandidate& c : choice.tried) {
    tried.append(py::dict("change"_a = c.change, "model"_a = describe(c.model), "gain"_a = c.gain,
                          "bic_change"_a = c.criterion_change, "kept"_a = c.kept));
  }
  return py::dict("model"_a = described(report.model), "iterations"_a = report.iterations,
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
      .def(py::init([](std::optional<int> handle, const py::dict& data, const py::dict& given,
                       const py::dict& solver) {
        Observations observations = to_observations(data);
        const Model model = to_model(given);
        const Accuracy accuracy = to_accuracy(solver);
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
  bind_process(module);
  module.def("fit", fit);
  module.def("read_model", [](const std::filesystem::path& path) {
    return described(call([&] { return read_model(StoredResult(path)); }));
  });
  module.def("distinct_rows", [](std::optional<int> comm, const py::dict& data) {
    Observations observations = to_observations(data);
    observations.lines.resize(observations.points.rows());
    std::iota(observations.lines.begin(), observations.lines.end(), 0);
    return to_array(
        call([&] { return without_duplicates(communicator(comm), observations).lines; }));
  });
  module.def("warn_of_duplicates", [](std::optional<int> comm, const py::dict& data) {
    const Observations observations = to_observations(data);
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
