#include "samplet/models/observations.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "samplet/geometry/detail/same_sites.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Returns the rows that equal no earlier one. Rows are compared by a hash of 106 bits.
std::vector<std::int64_t> first_of_their_kind(MPI_Comm comm, const Observations& given) {
  const std::int64_t rows = given.points.rows();
  const std::int64_t first = first_global_row(comm, rows);
  const Random hash(1, "rows");
  std::vector<SiteRecord> records(rows);
  for (std::int64_t i = 0; i < rows; ++i) {
    std::array<std::uint64_t, 2> state{1, 2};
    for (const Vectors* member : {&given.points, &given.values, &given.noise, &given.covariates}) {
      if (member->columns > 0 && member->rows() != rows)
        throw InputError("the observations need one row per point");
      for (int c = 0; c < member->columns; ++c) {
        // Adding 0 makes -0 and 0 alike.
        for (auto& bits : state)
          bits = hash.bits(bits, std::bit_cast<std::uint64_t>((*member)(i, c) + 0.0));
      }
    }
    records[i] = {{hash.uniform(state[0]), hash.uniform(state[1])}, first + i};
  }
  const std::vector<SiteRecord> earliest = find_same_sites(comm, records, records);
  std::vector<std::int64_t> kept;
  for (std::int64_t i = 0; i < rows; ++i) {
    if (earliest[i].number == first + i) kept.push_back(i);
  }
  return kept;
}

std::size_t class_number(double code, const std::vector<std::string>& names) {
  if (code < 0 || code >= static_cast<double>(names.size()))
    throw InputError("a class has no name");
  return static_cast<std::size_t>(code);
}

}  // namespace

std::int64_t count_duplicates(MPI_Comm comm, const Observations& observations) {
  return collectively(comm, [&] {
    return global_sum<std::int64_t>(
        comm, observations.points.rows() - std::ssize(first_of_their_kind(comm, observations)));
  });
}

Observations without_duplicates(MPI_Comm comm, const Observations& observations) {
  return collectively(comm, [&] {
    const std::vector<std::int64_t> kept = first_of_their_kind(comm, observations);
    Observations result{rows_at(observations.points, kept), rows_at(observations.values, kept),
                        rows_at(observations.noise, kept), rows_at(observations.covariates, kept),
                        observations.covariate_names};
    for (const std::int64_t i : kept) {
      if (!observations.lines.empty()) result.lines.push_back(observations.lines.at(i));
    }
    return result;
  });
}

Extent lonlat_extent(MPI_Comm comm, const Points& points) {
  Extent extent = extent_of(comm, points);
  return collectively(comm, [&] {
    // Each degree from -180 on has its least longitude, and minus its largest.
    constexpr int degrees = 360;
    std::vector<double> ends(2 * degrees, HUGE_VAL);
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      const double east = std::remainder(points(i, 0), 360);
      const int bin = std::clamp(static_cast<int>(east + 180), 0, degrees - 1);
      ends[bin] = std::min(ends[bin], east);
      ends[degrees + bin] = std::min(ends[degrees + bin], -east);
    }
    all_reduce(comm, std::span(ends), MPI_MIN);
    // Points that leave less than a quarter of the circle empty are global, and keep their range.
    double shortest = std::min(270.0, extent.upper[0] - extent.lower[0] - 1);
    double previous = -*std::min_element(ends.begin() + degrees, ends.end());
    for (int bin = 0; bin < degrees; ++bin) {
      if (ends[bin] == HUGE_VAL) continue;
      const double last = previous < ends[bin] ? previous + 360 : previous;
      if (last - ends[bin] < shortest) {
        shortest = last - ends[bin];
        extent.lower[0] = ends[bin];
        extent.upper[0] = last;
      }
      previous = -ends[degrees + bin];
    }
    return extent;
  });
}

ClassTerms::ClassTerms(MPI_Comm comm, const Vectors& codes, const std::vector<std::string>& names,
                       bool has_constant) {
  collectively(comm, [&] {
    std::vector<int> occurs(names.size());
    for (const double code : codes.values) {
      if (!std::isnan(code)) occurs[class_number(code, names)] = 1;
    }
    all_reduce(comm, std::span(occurs), MPI_MAX);
    for (std::size_t k = 0; k < names.size(); ++k) {
      if (occurs[k] != 0) classes_.push_back(names[k]);
    }
  });
  first_term_ = has_constant && !classes_.empty() ? 1 : 0;
}

bool ClassTerms::has(const std::string& name) const {
  return std::ranges::count(classes_, name) > 0;
}

Vectors ClassTerms::at(const Vectors& codes, const std::vector<std::string>& names) const {
  std::vector<std::ptrdiff_t> places;
  places.reserve(names.size());
  for (const std::string& name : names)
    places.push_back(std::ranges::find(classes_, name) - classes_.begin());
  Vectors terms(codes.rows(), static_cast<int>(classes_.size()) - first_term_);
  for (std::int64_t i = 0; i < terms.rows(); ++i) {
    const std::ptrdiff_t place =
        std::isnan(codes(i)) ? std::ssize(classes_) : places[class_number(codes(i), names)];
    if (place == std::ssize(classes_)) {
      std::fill_n(terms.row(i), terms.columns, NAN);
    } else if (place >= first_term_) {
      terms.row(i)[place - first_term_] = 1;
    }
  }
  return terms;
}

}  // namespace samplet
