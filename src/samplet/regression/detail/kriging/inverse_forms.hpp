#pragma once

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/kriging/covariance_system.hpp"

namespace samplet::detail {

/// The right-hand sides b of the forms b' inv(A) b: the kernel columns of some sites, or the unit
/// vectors of the data's own points.
struct RightHandSides {
  const Points& sites;
  bool unit_vectors;
  /// Says when a solve for one of them may stop.
  StoppingTest allowed;
  /// Each kernel column is divided by its site's entry.
  Vectors units{0, 0};
  /// If the sites are averages, this is the table of their Supports.
  const Vectors* supports = nullptr;

  /// Returns some rows of that table, which have no columns for plain sites.
  Vectors supports_at(std::span<const std::int64_t> rows) const;

  /// Collective. Returns those of some global rows, with a column for each.
  Vectors columns(const CovarianceSystem& system, const RowSample& rows) const;
};

/// Collective. Returns the fast sums at sites, or their averages if there is a table of Supports.
Vectors sums_at(const CovarianceSystem& system, const Points& sites, const Vectors& supports,
                const Vectors& weights);

/// Collective. Calls body(first, count) with this rank's rows of each batch. Every rank gives the
/// same share of its rows to a batch, which has at most `batch` rows for every two ranks.
void for_each_batch(MPI_Comm comm, std::int64_t rows, std::int64_t batch,
                    const std::function<void(std::int64_t, std::int64_t)>& body);

/// Whether one solve for each of this many right-hand sides is quicker than setting up covers.
bool solves_are_cheap(const CovarianceSystem& system, std::int64_t count,
                      const Crossovers& crossovers);

/// Adds to a rule what the other ways to the forms of all these sites would cost. The covers of a
/// batch may spend its `share` of that.
CoverRule with_limits(CoverRule rule, const CovarianceSystem& system, std::int64_t sites,
                      double share, const Crossovers& crossovers);

/// Collective. Tries covers for the forms that are NaN, with the probes of one stage after another,
/// as long as that is cheaper than solves. More probes let a smaller cover pass. `further` has the
/// rule's data for each side. Throws DenseIsQuicker.
void fill_in_by_covers(const CovarianceSystem& system, const RightHandSides& sides,
                       const Vectors& further, const CoverRule& rule, int first_stage,
                       Crossovers crossovers, Forms& forms);

/// Collective. Solves for each form that is NaN, without its unit, and sets its error to 0. Throws
/// ResourceError if that would cost more than `most_flops`.
void fill_in_by_solves(const CovarianceSystem& system, const RightHandSides& sides,
                       double most_flops, Forms& forms);

/// Returns forms that are all still to be found.
Forms unknown_forms(std::int64_t rows);

}  // namespace samplet::detail
