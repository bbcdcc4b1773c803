#include "samplet/tasks/detail/regression/survey_file.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "samplet/io/data_checks.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

[[noreturn]] void fail_in_row(const PointSource& source, const PointData& data, std::int64_t row,
                              const std::string& message) {
  throw InputError(
      fmt::format("{}, {} {}: {}", source.file.string(), data.line_unit, data.lines[row], message));
}

/// Moves the last field to the points.
void append_time(const PointSource& source, const std::string& name, SurveyFile& survey) {
  PointData& data = survey.data;
  CoordinateReference& reference = survey.reference;
  if (data.points.columns == max_dimension) {
    throw InputError(source.file.string() +
                     ": with a time there can be at most 3 coordinates: set `columns`");
  }
  const Vectors times = data.fields.back().value_or(Vectors());
  for (std::int64_t i = 0; i < times.rows(); ++i) {
    if (std::isnan(times(i))) fail_in_row(source, data, i, "the time is missing");
  }
  data.points = side_by_side(data.points, times);
  data.axis_names.push_back(name);
  data.dated_axes.push_back(data.dated_fields.back());
  data.axis_units.push_back(data.field_units.back());
  reference.axis_calendars.push_back(reference.field_calendars.back());
  data.fields.pop_back();
}

void put_longitude_first(const PointSource& source, PointData& data) {
  if (data.points.columns != 2) {
    throw InputError(source.file.string() + ": lonlat takes two columns, longitude and latitude" +
                     columns_advice);
  }
  if (!latitude_comes_first(labels_of(data))) return;
  for (std::int64_t i = 0; i < data.points.rows(); ++i)
    std::swap(data.points(i, 0), data.points(i, 1));
  std::swap(data.axis_names[0], data.axis_names[1]);
  std::swap(data.axis_units[0], data.axis_units[1]);
  log_warning(fmt::format(
      "{}: the columns are taken in the order {}, {}, since the longitude comes first. That holds "
      "for a grid's keys and for the results too",
      source.file.string(), data.axis_names[0], data.axis_names[1]));
}

}  // namespace

std::vector<AxisLabel> labels_of(const PointData& data) {
  std::vector<AxisLabel> labels;
  labels.reserve(data.axis_names.size());
  for (std::size_t axis = 0; axis < data.axis_names.size(); ++axis)
    labels.push_back({data.axis_names[axis], data.axis_units[axis], data.dated_axes[axis]});
  return labels;
}

void SurveyFile::set_aside(std::size_t count) {
  const std::size_t kept = data.fields.size() - count;
  for (std::size_t f = kept; f < data.fields.size(); ++f)
    further.push_back({data.fields[f].value_or(Vectors()), std::move(data.classes[f])});
  data.fields.resize(kept);
  data.classes.resize(kept);
  data.dated_fields.resize(kept);
  data.field_units.resize(kept);
  reference.field_calendars.resize(kept);
}

SurveyFile read_survey(MPI_Comm comm, PointSource source, const std::vector<Field>& further) {
  source.request.fields.insert(source.request.fields.end(), further.begin(), further.end());
  SurveyFile survey{load_points(comm, source), {}};
  survey.reference = read_reference(source.file, source.request, survey.data);
  survey.set_aside(further.size());
  return survey;
}

void arrange_survey(const PointSource& source, const RegressionKeys& keys, SurveyFile& survey,
                    const std::vector<std::size_t>& omitted_fields) {
  PointData& data = survey.data;
  for (const std::size_t position : omitted_fields) {
    const auto place = static_cast<std::ptrdiff_t>(position);
    data.fields.emplace(data.fields.begin() + place);
    data.classes.emplace(data.classes.begin() + place);
    data.field_units.emplace(data.field_units.begin() + place);
  }
  const bool lonlat = keys.model.geometry == Geometry::lonlat;
  if (lonlat) put_longitude_first(source, data);
  if (keys.time_name) append_time(source, *keys.time_name, survey);
  const std::optional<Vectors>& noise = data.fields.back();
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    if (lonlat && std::abs(data.points(i, 1)) > 90) {
      fail_in_row(source, data, i,
                  fmt::format("the latitude {} is past 90 degrees: are the columns swapped? "
                              "Longitude comes first",
                              data.points(i, 1)));
    }
    if (keys.noise_per_point &&
        keys.likelihood.value_or(Likelihood::gaussian) == Likelihood::gaussian && noise &&
        (*noise)(i) < 0) {
      fail_in_row(source, data, i, "the noise is a variance, so at least 0");
    }
  }
}

}  // namespace samplet::detail
