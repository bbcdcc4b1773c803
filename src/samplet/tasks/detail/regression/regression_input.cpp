#include "samplet/tasks/detail/regression/regression_input.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/io/data_checks.hpp"
#include "samplet/io/store.hpp"
#include "samplet/models/fitting.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/response.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Keeps the rows that have every field.
void keep_complete_rows(MPI_Comm comm, const std::string& file, PointData& data) {
  Vectors fields(0, 0);
  for (const auto& field : data.fields) {
    if (field) fields = side_by_side(fields, *field);
  }
  const std::vector<std::int64_t> kept = complete_rows(comm, fields, file);
  if (std::ssize(kept) == fields.rows()) return;
  std::vector<std::int64_t> lines;
  lines.reserve(kept.size());
  for (const std::int64_t i : kept) lines.push_back(data.lines[i]);
  data.points = rows_at(data.points, kept);
  data.lines = std::move(lines);
  for (auto& field : data.fields) {
    if (field) field = rows_at(*field, kept);
  }
}

ProcessModel stored_model(const std::filesystem::path& file, const RegressionKeys& keys) {
  const StoredResult stored(file);
  ProcessModel model = read_process_model(stored);
  const auto had = [&](const char* name) {
    return stored.has_attribute("/model", name) && stored.number("/model", name) > 0;
  };
  const Config key = keys.root.at("model");
  if (model.geometry() != keys.model.geometry)
    key.fail("its points.geometry differs from this one");
  if (model.has_time() != keys.time_name.has_value()) {
    key.fail(keys.time_name ? "it has no time scale"
                            : "it has a time scale: name the column under points.time");
  }
  if (keys.root.has("transform") && model.transform() != keys.model.transform) {
    key.fail("its transform differs from this one");
  }
  if (keys.root.has("mean")) {
    model.set_trend(keys.model.trend, keys.model.known_mean);
  } else if (had("covariates")) {
    key.fail("its mean has covariates: name their columns under mean");
  }
  if (keys.likelihood && model.likelihood() != *keys.likelihood)
    key.fail("its likelihood differs from this one");
  if (!model.is_gaussian()) {
    if (!keys.likelihood && keys.noise_per_point)
      key.fail("its likelihood takes no noise per point");
    if (had("noise_per_point") && !keys.noise_per_point)
      key.fail(
          fmt::format("name the column of its {} under likelihood", size_name(model.likelihood())));
    return keys.root.has("noise") ? model.set_noise(keys.model.noise) : model;
  }
  if (!keys.root.has("noise") && had("noise_per_point")) {
    key.fail("it has a noise per point: name its column under noise");
  }
  if (keys.root.has("noise") && !(keys.noise_per_point && had("noise_per_point"))) {
    model.set_noise(keys.model.noise);
  }
  return model;
}

ProcessModel model_of(const RegressionKeys& keys) {
  ProcessModel model =
      keys.model_file ? stored_model(*keys.model_file, keys) : ProcessModel(keys.model);
  if (keys.likelihood) {
    model.set_likelihood(*keys.likelihood,
                         keys.degrees_of_freedom.value_or(model.degrees_of_freedom()));
  }
  const std::string name = likelihood_name(model.likelihood());
  if (!model.has_noise() && keys.root.has("noise") && keys.model.noise != 0)
    keys.root.at("noise").fail(fmt::format("the likelihood {} has no noise", name));
  if (!model.is_gaussian() && keys.leave_one_out)
    keys.root.at("leave_one_out")
        .fail(fmt::format("it does not go with the likelihood {}: take validate", name));
  return model.set_fit_method(keys.fit_method.value_or(model.fit_method()));
}

/// Returns the classes of the rows that are left, which are in their first order.
std::vector<std::int64_t> classes_of(const std::vector<std::int64_t>& lines,
                                     const std::vector<std::int64_t>& all_lines,
                                     const Vectors& all) {
  std::vector<std::int64_t> classes;
  for (std::int64_t i = 0; i < all.rows() && classes.size() < lines.size(); ++i) {
    if (all_lines[i] == lines[classes.size()])
      classes.push_back(std::isnan(all(i)) ? -1 : static_cast<std::int64_t>(all(i)));
  }
  return classes;
}

}  // namespace

RegressionInput::RegressionInput(MPI_Comm comm, const RegressionKeys& keys)
    : model(model_of(keys)) {
  std::vector<std::int64_t> groups = read_observations(comm, keys);
  Extent space = extent_of(comm, observations.points);
  if (keys.time_name) {
    space.lower.pop_back();
    space.upper.pop_back();
  }
  complete_model(keys, space);
  if (const auto& validate = keys.validate) {
    folds = validate->by ? Folds::of_groups(comm, std::move(groups), validate->folds)
                         : Folds::of_blocks(comm, observations.points, model, validate->block,
                                            validate->folds);
  }
  if (keys.predict) read_targets(comm, keys, *keys.predict, space);
}

Targets RegressionInput::split_fields(const PointData& data, const RegressionKeys& keys) const {
  const Vectors none(0, 0);
  Targets split{data.points, none, data.fields.front().value_or(none), none};
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    Vectors terms = data.fields[c + 1].value_or(none);
    if (const auto& classes = classes_[c]) terms = classes->at(terms, data.classes[c + 1]);
    split.covariates = side_by_side(split.covariates, terms);
  }
  if (keys.noise_per_point) split.noise = data.fields.back().value_or(none);
  return split;
}

std::vector<std::int64_t> RegressionInput::read_observations(MPI_Comm comm,
                                                             const RegressionKeys& keys) {
  const std::string file = keys.points.file.string();
  std::vector<Field> further;
  if (keys.validate && keys.validate->by)
    further.push_back({keys.validate->by, true, FieldContent::labels});
  SurveyFile survey = read_survey(comm, keys.points, further);
  arrange_survey(keys.points, keys, survey);
  PointData& data = survey.data;
  reference_ = std::move(survey.reference);
  adopt_system(keys, data);
  const std::vector<std::int64_t> all_lines =
      further.empty() ? std::vector<std::int64_t>() : data.lines;
  keep_complete_rows(comm, file, data);
  axis_names = data.axis_names;
  dated_axes = data.dated_axes;
  axis_units = data.axis_units;
  field_units_ = data.field_units;
  value_unit = data.field_units.front();
  if (!keys.root.at("points").has("geometry"))
    warn_of_geographic_axes(labels_of(data), file, "points.geometry");
  keys.root.at("points").record<std::string>("geometry", "cartesian");

  std::vector<std::string> names;
  bool has_constant = model.trend() != Trend::known;
  for (std::size_t c = 0; c < keys.covariate_names.size(); ++c) {
    const std::string& name = keys.covariate_names[c];
    if (data.classes[c + 1].empty()) {
      classes_.emplace_back();
      names.push_back(name);
      continue;
    }
    const ClassTerms terms(comm, data.fields[c + 1].value_or(Vectors()), data.classes[c + 1],
                           has_constant);
    if (terms.term_names().empty()) {
      keys.root.at("mean").fail(
          fmt::format("all observations have the same class of {}: leave it out", name));
    }
    for (const std::string& term : terms.term_names())
      names.push_back(fmt::format("{}={}", name, term));
    classes_.emplace_back(terms);
    has_constant = true;  // The terms of all classes add up to one.
  }
  Targets split = split_fields(data, keys);
  observations = {std::move(split.points),     std::move(split.values), std::move(split.noise),
                  std::move(split.covariates), std::move(names),        std::move(data.lines)};

  const std::int64_t total = global_sum(comm, observations.points.rows());
  if (keys.drop_duplicates) observations = without_duplicates(comm, observations);
  count = global_sum(comm, observations.points.rows());
  if (count < total)
    log_info(fmt::format("{}: dropped {} copies of earlier rows", file, total - count));
  // Without noise, copies are merged anyway. Equal counts at one site are no sign of a mistake.
  const bool is_harmless =
      model.is_gaussian()
          ? model.noise() == 0 && !keys.fit.noise && !keys.noise_per_point
          : model.link() != Link::identity && model.likelihood() != Likelihood::gamma;
  if (!keys.root.at("points").has("duplicates") && !is_harmless)
    warn_of_duplicates(comm, observations, file, "points.duplicates");
  if (further.empty()) return {};
  return classes_of(observations.lines, all_lines, survey.further.front().values);
}

void RegressionInput::complete_model(const RegressionKeys& keys, const Extent& space) {
  const int axes = static_cast<int>(space.lower.size());
  // Scaling the lengths, and not the points, keeps all output in the input's units.
  if (keys.points.normalize && space.longest_side() > 0) length_unit = space.longest_side();
  for (Summand& summand : keys.summands(count, axes))
    model.kernel().push_back(summand.scale("length_scale", length_unit));
  model.validate(observations.points.columns);
  if (keys.fit.angle && ((axes != 2 && axes != 3) || model.geometry() == Geometry::lonlat)) {
    keys.root.at("fit").fail("an angle can be fitted only in the plane and in 3D");
  }
  const auto require_some_with = [&](const std::string& name, const std::string& message) {
    const auto has = [&](const Summand& summand) { return summand.parameters().has(name); };
    if (std::ranges::none_of(model.kernel(), has)) keys.root.at("fit").fail(message);
  };
  if (keys.fit.smoothness)
    require_some_with("smoothness", "only the family matern has a smoothness to fit");
  for (const std::string& name : keys.further_fitted) {
    require_some_with(name, fmt::format("no kernel has the parameter {}", name));
    for (Summand& summand : model.kernel()) {
      if (summand.parameters().has(name)) summand.set_fitted(name);
    }
  }
}

bool RegressionInput::needs_fit(const FitOptions& options) const {
  return options.variance || options.length_scale || options.time_scale || options.noise ||
         options.smoothness || options.angle || model.needs_fit();
}

}  // namespace samplet::detail
