#include "samplet/tasks/detail/regression/fit_output.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {
namespace {

std::string as_lines(const std::vector<std::string>& texts) {
  std::string lines;
  for (const std::string& text : texts) lines += text + "\n";
  return lines;
}

std::string name_of_unit(ParameterUnit unit, const RegressionKeys& keys,
                         const RegressionInput& input) {
  const auto of_axes = [&](std::size_t first, std::size_t count) {
    if (count == 1 && input.dated_axes[first]) return std::string("days");
    return fmt::format("units of {}",
                       fmt::join(std::span(input.axis_names).subspan(first, count), ", "));
  };
  const std::size_t axes = input.axis_names.size() - (keys.time_name ? 1 : 0);
  const Config column = keys.root.at("points").at("value");
  const std::string value = column.is_number() ? "value" : column.as<std::string>();
  switch (unit) {
    case ParameterUnit::squared_value:
      if (!input.model.is_gaussian() && input.model.likelihood() != Likelihood::student_t)
        return "";
      return input.model.transform() == ValueTransform::log ? fmt::format("log({})^2", value)
                                                            : value + "^2";
    case ParameterUnit::length:
      return input.model.geometry() == Geometry::lonlat ? "km" : of_axes(0, axes);
    case ParameterUnit::time:
      return of_axes(input.axis_names.size() - 1, 1);
    case ParameterUnit::degrees:
      return "degrees";
    default:
      return "1";
  }
}

}  // namespace

void report_fit(Run& run, const FittedModel& fitted, const RegressionKeys& keys,
                const RegressionInput& input) {
  std::vector<std::int64_t> points;
  std::vector<double> likelihoods;
  for (const FitStep& step : fitted.steps()) {
    if (rank_of(run.comm) > 0) break;
    points.push_back(step.points);
    likelihoods.push_back(step.log_likelihood);
  }
  run.result.write("/fit/points", points);
  run.result.write("/fit/log_likelihood", likelihoods);
  run.result.set_attribute("/fit", "iterations", std::int64_t{fitted.iterations()});
  run.result.set_attribute("/fit", "warnings", as_lines(fitted.warnings()));

  if (!fitted.estimates().empty())
    run.summary.push_back({"parameter", "value", "standard error", "unit"});
  for (const auto& [name, value, error, kind] : fitted.estimates()) {
    const std::string path = "/fit/parameters/" + name;
    const std::string unit = name_of_unit(kind, keys, input);
    run.result.set_attribute(path, "value", value);
    run.result.set_attribute(path, "standard_error", error);
    run.result.set_attribute(path, "unit", unit);
    run.summary.push_back({name, fmt::format("{:.5g}", value),
                           std::isnan(error) ? "on a bound" : fmt::format("{:.2g}", error), unit});
  }
  if (!fitted.estimates().empty()) run.summary.emplace_back();
  run.summary.push_back({"fit iterations", std::to_string(fitted.iterations())});
}

void report_choice(Run& run, const ModelChoice& choice, const ProcessModel& fitted,
                   const RegressionKeys& keys, const RegressionInput& input) {
  run.summary.push_back(
      {fmt::format("tried on {} points", choice.points()), "log-likelihood", "BIC", "outcome"});
  for (std::size_t i = 0; i < choice.tried().size(); ++i) {
    const ModelCandidate& candidate = choice.tried()[i];
    const std::string path = fmt::format("/fit/candidates/{}", i);
    run.result.set_attribute(path, "change", candidate.change());
    run.result.set_attribute(path, "model", candidate.model().describe());
    run.result.set_attribute(path, "gain", candidate.gain());
    run.result.set_attribute(path, "bic_change", candidate.criterion_change());
    run.result.set_attribute(path, "kept", std::int64_t{candidate.kept()});
    const auto signed_text = [i](double change) {
      return i == 0 ? "" : fmt::format("{:+.1f}", change);
    };
    run.summary.push_back({candidate.change(), signed_text(candidate.gain()),
                           signed_text(candidate.criterion_change()),
                           candidate.kept() ? "kept" : "dropped"});
  }
  std::vector<std::string> lines{"kernel:"};
  for (const Summand& summand : fitted.kernel())
    lines.push_back("  - " + as_yaml(summand, input.length_unit));
  if (!keys.noise_per_point) lines.push_back(fmt::format("noise: {:.6g}", fitted.noise()));
  run.result.set_attribute("/fit", "choice", as_lines(lines));
  run.summary.emplace_back();
  for (const std::string& line : lines) run.summary.push_back({line});
  run.summary.emplace_back();
}

void report_diagnosis(Run& run, const Diagnosis& diagnosis) {
  const bool writes = rank_of(run.comm) == 0;
  run.result.write("/diagnosis/residuals", diagnosis.residuals.values);
  run.result.write("/diagnosis/detrended", diagnosis.detrended.values);
  run.result.write("/diagnosis/outlier_lines",
                   writes ? diagnosis.outlier_lines : std::vector<std::int64_t>());
  run.result.set_attribute("/diagnosis", "coverage", diagnosis.coverage);
  run.result.set_attribute("/diagnosis", "spread", diagnosis.spread);
  run.result.set_attribute("/diagnosis", "outliers", diagnosis.outliers);
  run.result.set_attribute("/diagnosis", "warnings", as_lines(diagnosis.warnings));
  run.summary.push_back(
      {"diagnosis", fmt::format("95 % coverage {:.3f}, residuals' spread {:.2f}, gross outliers {}",
                                diagnosis.coverage, diagnosis.spread, diagnosis.outliers)});
}

void report_coefficients(Run& run, const GaussianProcess& process, const RegressionInput& input) {
  const std::vector<std::string> names =
      process.coefficient_names(input.axis_names, input.observations.covariate_names);
  const std::vector<double> values = process.coefficients();
  const std::vector<double> errors = process.coefficient_errors();
  std::string lines = process.model().trend == Trend::known ? "known\n" : "";
  Summary table{{"term of the mean", "coefficient", "standard error"}};
  for (std::size_t c = 0; c < names.size(); ++c) {
    lines += names[c] + "\n";
    table.push_back({names[c], fmt::format("{:.5g}", values[c]), fmt::format("{:.2g}", errors[c])});
  }
  run.result.set_attribute("/model", "coefficient_names", lines);
  if (names.empty()) return;
  table.emplace_back();
  run.summary.insert(
      std::ranges::find_if(run.summary, [](const auto& row) { return row.size() == 2; }),
      table.begin(), table.end());
}

}  // namespace samplet::detail
