#pragma once

// Prepares a survey's rows for a regression. Calls are collective unless they say otherwise.

#include <mpi.h>

#include <cstdint>
#include <string>
#include <vector>

#include "samplet/geometry/grid.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// Counts the rows that equal an earlier one in the point, the value, the noise and the covariates.
std::int64_t count_duplicates(MPI_Comm comm, const Observations& observations);
Observations without_duplicates(MPI_Comm comm, const Observations& observations);

/// Returns the bounding box of longitudes and latitudes. Where the points lie across the ends of
/// their range of longitudes, it is the short way round, such as from 176 to 184.
Extent lonlat_extent(MPI_Comm comm, const Points& points);

/// Turns a covariate of classes into terms of the mean, which are 1 in one class and 0 elsewhere.
/// `codes` have the number of each row's class in `names`, or NaN, as `read_points` gives them.
class ClassTerms {
 public:
  /// Takes the classes that occur. With `has_constant`, the first gets no term, and the
  /// coefficients of the others are differences from it.
  ClassTerms(MPI_Comm comm, const Vectors& codes, const std::vector<std::string>& names,
             bool has_constant);

  /// The classes that have a term, in the order of the terms.
  std::vector<std::string> term_names() const {
    return {classes_.begin() + first_term_, classes_.end()};
  }
  bool has(const std::string& name) const;
  /// Local. A row's terms are NaN if its class is missing, or is none of those above.
  Vectors at(const Vectors& codes, const std::vector<std::string>& names) const;

 private:
  std::vector<std::string> classes_;
  int first_term_ = 0;
};

}  // namespace samplet
