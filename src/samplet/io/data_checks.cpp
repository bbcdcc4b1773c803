#include "samplet/io/data_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/encoding.hpp"
#include "samplet/io/detail/input/units.hpp"
#include "samplet/models/observations.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;
using namespace detail::input;

constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

/// Recognises common missing-data codes: huge numbers, runs of nines such as -999.9999, and the
/// codes of well logs and 16-bit rasters. The test is narrower for coordinates, where -99 and 999
/// are ordinary values.
bool looks_like_code(double value, bool is_coordinate) {
  if (std::abs(value) >= 1e30) return true;
  if (value > (is_coordinate ? -999 : -99) && (is_coordinate || value < 999)) return false;
  const std::string digits = fmt::format("{:.7g}", std::abs(value));
  return digits.find_first_not_of("9.") == std::string::npos || value == -999.25 ||
         value == -32767 || value == -32768;
}

/// Blanks and the marks around a name do not count. Signs do, since A+ and A- are two classes.
std::wstring plain_spelling(const std::string& name) {
  constexpr std::wstring_view blanks = L" _\t\r\n";
  constexpr std::wstring_view marks = L".,;:'\"`";
  std::wstring plain = case_folded(name);
  std::erase_if(plain, [&](wchar_t c) { return blanks.find(c) != std::wstring_view::npos; });
  plain.erase(plain.find_last_not_of(marks) + 1);
  return plain.erase(0, plain.find_first_not_of(marks.substr(2)));
}

void require_lines(const Vectors& values, const ColumnOrigin& origin) {
  if (std::ssize(origin.lines) != values.rows())
    throw InputError(origin.name + " needs a line for each row");
}

AxisRole geographic_role(const AxisLabel& label) {
  const AxisRole role = role_of_unit(label.unit);
  return role != AxisRole::none ? role : geographic_role_in_name(label.name);
}

}  // namespace

// A missing-data code lies outside the range of the data, so only the extremes are tested.
void warn_of_missing_codes(MPI_Comm comm, const Vectors& values, int column, bool is_coordinate,
                           const ColumnOrigin& origin, const std::string& remedy) {
  collectively(comm, [&] {
    require_lines(values, origin);
    std::array<double, 2> extremes{HUGE_VAL, HUGE_VAL};
    for (std::int64_t i = 0; i < values.rows(); ++i) {
      const double value = values(i, column);
      if (!std::isnan(value))
        extremes = {std::min(extremes[0], value), std::min(extremes[1], -value)};
    }
    all_reduce(comm, std::span(extremes), MPI_MIN);
    extremes[1] = -extremes[1];
    for (const double value : std::span(extremes).first(extremes[0] == extremes[1] ? 1 : 2)) {
      if (std::isinf(value) || !looks_like_code(value, is_coordinate)) continue;
      std::int64_t count = 0;
      std::int64_t first = never;
      for (std::int64_t i = 0; i < values.rows(); ++i) {
        if (values(i, column) == value && ++count == 1) first = origin.lines[i];
      }
      count = global_sum(comm, count);
      first = global_min(comm, first);
      log_warning(fmt::format(
          "{}: {} looks like a missing-data code, but is used as a number ({} of {} rows, first "
          "at {} {}); if it is one, {}",
          origin.name, value, count, global_sum(comm, values.rows()), origin.line_unit, first,
          remedy));
    }
  });
}

void warn_of_similar_classes(MPI_Comm comm, const Vectors& codes,
                             const std::vector<std::string>& names, const ColumnOrigin& origin) {
  collectively(comm, [&] {
    require_lines(codes, origin);
    std::vector<std::int64_t> counts(names.size());
    std::vector<std::int64_t> first_lines(names.size(), never);
    for (std::int64_t i = 0; i < codes.rows(); ++i) {
      if (std::isnan(codes(i))) continue;
      const auto k = static_cast<std::size_t>(codes(i));
      if (++counts.at(k) == 1) first_lines[k] = origin.lines[i];
    }
    all_reduce(comm, std::span(counts), MPI_SUM);
    all_reduce(comm, std::span(first_lines), MPI_MIN);
    std::map<std::wstring, std::size_t> commonest;
    for (std::size_t k = 0; k < names.size(); ++k) {
      std::size_t& best = commonest.try_emplace(plain_spelling(names[k]), k).first->second;
      if (counts[k] > counts[best]) best = k;
    }
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::size_t usual = commonest[plain_spelling(names[k])];
      if (usual == k || counts[k] == 0) continue;
      log_warning(fmt::format(
          "{}: {} (first at {} {}) and {} are taken as two classes, with {} and {} rows; if they "
          "are one, spell them alike",
          origin.name, excerpt(names[k]), origin.line_unit, first_lines[k], excerpt(names[usual]),
          counts[k], counts[usual]));
    }
  });
}

std::vector<std::int64_t> complete_rows(MPI_Comm comm, const Vectors& fields,
                                        const std::string& source) {
  return collectively(comm, [&] {
    std::vector<std::int64_t> kept;
    for (std::int64_t i = 0; i < fields.rows(); ++i) {
      if (std::none_of(fields.row(i), fields.row(i + 1), [](double x) { return std::isnan(x); }))
        kept.push_back(i);
    }
    const std::int64_t total = global_sum(comm, fields.rows());
    const auto left_out = total - global_sum<std::int64_t>(comm, std::ssize(kept));
    if (left_out == 0) return kept;
    const char* what = fields.columns > 1 ? "a value, a covariate or the noise" : "a value";
    if (left_out == total) throw InputError(fmt::format("{}: every row lacks {}", source, what));
    log_warning(
        fmt::format("{}: left out {} of {} rows that lack {}", source, left_out, total, what));
    return kept;
  });
}

void warn_of_duplicates(MPI_Comm comm, const Observations& observations, const std::string& source,
                        const std::string& key) {
  collectively(comm, [&] {
    const std::int64_t copies = count_duplicates(comm, observations);
    if (copies == 0) return;
    log_warning(fmt::format(
        "{}: {} of {} rows are copies of earlier ones, which makes the noise seem smaller than it "
        "is. Set {} to drop, or to keep if they are measurements of their own",
        source, copies, global_sum(comm, observations.points.rows()), key));
  });
}

void warn_of_geographic_axes(const std::vector<AxisLabel>& labels, const std::string& source,
                             const std::string& key) {
  if (labels.size() < 2) return;
  const AxisRole first = geographic_role(labels[0]);
  const AxisRole second = geographic_role(labels[1]);
  if (first == AxisRole::none || second == AxisRole::none || first == second) return;
  log_warning(fmt::format(
      "{}: {} and {} are taken as coordinates in a plane. Set {} to lonlat for distances on the "
      "Earth, or to cartesian to keep this",
      source, labels[0].name, labels[1].name, key));
}

bool latitude_comes_first(const std::vector<AxisLabel>& labels) {
  return labels.size() > 1 &&
         (starts_with_northing(labels) || (geographic_role(labels[0]) == AxisRole::latitude &&
                                           geographic_role(labels[1]) == AxisRole::longitude));
}

double convert_unit(Vectors& values, int column, const std::string& from, const std::string& to,
                    const std::string& name) {
  if (from.empty() || to.empty()) return 1;
  const std::optional<double> factor = unit_factor(from, to);
  if (!factor) {
    log_warning(fmt::format("{} is in {}, but the observations have {}; it is not converted", name,
                            excerpt(from), excerpt(to)));
  }
  if (factor.value_or(1) == 1) return 1;
  log_info(fmt::format("{} is converted from {} to {}", name, from, to));
  for (std::int64_t i = 0; i < values.rows(); ++i) values(i, column) *= factor.value_or(1);
  return factor.value_or(1);
}

}  // namespace samplet
