#include "conversions.hpp"
#include "samplet/models/averages.hpp"
#include "samplet/models/diagnosis.hpp"
#include "samplet/models/response.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/models/validation.hpp"
#include "samplet/support/error.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

py::dict to_dict(const AccuracyCheck& c) {
  return py::dict("mean_error"_a = c.mean_error, "std_error"_a = c.deviation_error,
                  "sites"_a = c.sites, "method"_a = c.method);
}

py::dict to_dict(const Averages& found) {
  return py::dict("mean"_a = Vectors(found.mean()), "std"_a = Vectors(found.deviation()),
                  "weight"_a = Vectors(found.weights()),
                  "std_sampling_error"_a = Vectors(found.deviation_error()),
                  "exceedance"_a = Vectors(found.exceedance()), "check"_a = to_dict(found.check()));
}

/// A process, with the observations that its diagnosis, its noise and its validation need.
struct Process {
  MPI_Comm comm;
  Observations observations;
  Accuracy accuracy;
  GaussianProcess process;

  const ProcessModel& model() const { return process.process_model(); }
  bool has_link() const { return model().link() != Link::identity; }

  /// `observed` has the deviations with noise, if a new measurement is to be described too.
  py::dict in_given_units(Prediction found, const Vectors& observed = {0, 0}) const {
    BackTransformed measured =
        observed.columns > 0 ? lognormal(found.mean, observed) : BackTransformed{Vectors(0, 0)};
    BackTransformed field = has_link()
                                ? response_distribution(model().link(), found.mean, found.deviation)
                                : BackTransformed{found.mean, found.deviation};
    if (model().is_gaussian()) found.mean = found.deviation = Vectors(0, 0);
    return py::dict(
        "mean"_a = std::move(field.mean), "std"_a = std::move(field.deviation),
        "median"_a = std::move(field.median), "lower"_a = std::move(field.lower),
        "upper"_a = std::move(field.upper), "mean_observed"_a = std::move(measured.mean),
        "lower_observed"_a = std::move(measured.lower),
        "upper_observed"_a = std::move(measured.upper), "latent_mean"_a = std::move(found.mean),
        "latent_std"_a = std::move(found.deviation), "check"_a = to_dict(found.check));
  }

  py::dict predict(const Points& sites, const Vectors& covariates, bool deviation,
                   bool with_noise) {
    const bool has_logarithms = has_link() && model().is_gaussian();
    Vectors observed;
    Prediction prediction = call([&] {
      if (with_noise && !model().is_gaussian())
        throw InputError(
            "with_noise needs the likelihood gaussian: draw observations with sample_y");
      Prediction found = process.predict_transformed(sites, {deviation || has_link(), covariates});
      if (!with_noise && !has_logarithms) return found;
      observed = observed_deviation(comm, found.deviation, process.model(), observations);
      if (with_noise) found.deviation = observed;
      if (has_logarithms) warn_of_noise_factor(comm, found.deviation, observed);
      return found;
    });
    return in_given_units(std::move(prediction), has_logarithms ? observed : Vectors(0, 0));
  }

  py::dict scores(const Prediction& latent) const {
    if (model().is_gaussian()) {
      const Scores s = call([&] {
        return score(comm, observations.values, latent.mean, latent.deviation, model().transform());
      });
      return py::dict("mae"_a = s.mae, "rmse"_a = s.rmse, "crps"_a = s.crps,
                      "coverage"_a = s.coverage, "interval_score"_a = s.interval_score);
    }
    const ResponseScores s = call([&] {
      return ResponseScores(comm, model(), observations.values, latent, observations.noise);
    });
    return py::dict("mae"_a = s.mae(), "rmse"_a = s.rmse(), "log_loss"_a = s.log_loss(),
                    "brier"_a = s.brier());
  }

  py::dict validate(std::optional<double> block, const std::vector<std::int64_t>& groups,
                    int count) {
    const Folds folds = call([&] {
      return block ? Folds::of_blocks(comm, observations.points, model(), *block, count)
                   : Folds::of_groups(comm, groups, count);
    });
    const Validation found =
        call([&] { return Validation(process, observations, folds, accuracy); });
    py::dict all = scores(found.prediction());
    all["spread"] = found.spread();
    all["group_spread"] = found.group_spread();
    all["leave_one_out_spread"] = found.leave_one_out_spread();
    return py::dict("prediction"_a = in_given_units(found.prediction()),
                    "fold"_a = to_array(folds.folds()), "scores"_a = all);
  }
};

AverageOptions average_options(std::vector<double> thresholds, int draws, std::uint64_t seed) {
  return call([&] {
    return AverageOptions().set_thresholds(std::move(thresholds)).set_draws(draws, seed);
  });
}

}  // namespace

void bind_process(py::module_& module) {
  py::class_<AverageOptions>(module, "AverageOptions").def(py::init(&average_options));
  Class<Process>(module, "Process")
      .def(py::init([](std::optional<int> handle, Observations observations,
                       const ProcessModel& model, const Accuracy& accuracy) {
        return call([&] {
          MPI_Comm comm = communicator(handle);
          GaussianProcess process(comm, observations, model, accuracy);
          return Process{comm, std::move(observations), accuracy, std::move(process)};
        });
      }))
      .def("predict", &Process::predict)
      .def("validate", &Process::validate)
      .def("covariance",
           [](Process& p, const Points& sites, const Vectors& covariates) {
             return call([&] { return joint_covariance(p.process, sites, covariates); });
           })
      .def("exceedance",
           [](Process& p, const Points& sites, const Vectors& covariates,
              const std::vector<double>& thresholds) {
             return call([&] {
               return exceedance(p.model().link(),
                                 p.process.predict_transformed(sites, {true, covariates}),
                                 thresholds);
             });
           })
      .def("blocks",
           [](Process& p, const Points& centres, const Vectors& covariates,
              const std::vector<double>& sides, const AverageOptions& options) {
             return to_dict(call(
                 [&] { return block_averages(p.process, centres, sides, covariates, options); }));
           })
      .def("zones",
           [](Process& p, const Points& sites, const Vectors& covariates,
              const std::vector<std::int64_t>& zones, std::int64_t count, const Vectors& weights,
              const AverageOptions& options) {
             return to_dict(call([&] {
               return zone_averages(p.process, sites, zones, count, weights, covariates, options);
             }));
           })
      .def("sample_observations",
           [](Process& p, const Points& sites, const Vectors& covariates, int count,
              std::uint64_t seed, const Vectors& sizes) {
             return call([&] {
               return sample_observations(p.process, sites, count, seed, covariates, sizes);
             });
           })
      .def("coefficient_table",
           [](Process& p, const std::vector<std::string>& axes) {
             return call([&] {
               return std::pair(p.process.coefficient_names(axes, p.observations.covariate_names),
                                p.process.coefficient_errors());
             });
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

}  // namespace bindings
