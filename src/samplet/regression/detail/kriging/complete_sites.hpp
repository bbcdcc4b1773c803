#pragma once

#include <algorithm>
#include <cmath>
#include <list>

#include "samplet/geometry/points.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

/// The sites that have all their covariates.
class CompleteSites {
 public:
  CompleteSites(MPI_Comm comm, const Points& points, const Vectors& covariates)
      : total_(points.rows()) {
    const auto is_missing = [](double x) { return std::isnan(x); };
    const bool any =
        covariates.rows() == total_ && std::ranges::any_of(covariates.values, is_missing);
    for (std::int64_t i = 0; any && i < total_; ++i) {
      if (std::none_of(covariates.row(i), covariates.row(i + 1), is_missing)) rows_.push_back(i);
    }
    all_ = !any;
    missing_ = global_sum<std::int64_t>(comm, any ? total_ - std::ssize(rows_) : 0);
  }

  std::int64_t missing() const { return missing_; }
  /// The result lives as long as this object and the argument.
  const Vectors& picked(const Vectors& all) {
    return all_ ? all : subsets_.emplace_back(rows_at(all, rows_));
  }
  /// Returns a row for every site, with NaN at the incomplete ones.
  Vectors spread(Vectors found) const {
    return all_ ? std::move(found) : spread_rows(found, rows_, total_);
  }

 private:
  std::int64_t total_;
  std::int64_t missing_ = 0;
  bool all_ = true;
  std::vector<std::int64_t> rows_;
  std::list<Vectors> subsets_;
};

}  // namespace samplet::detail
