#include "samplet/regression/detail/kriging/inverse_forms.hpp"

#include <fmt/format.h>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

std::vector<double> solved_forms(const CovarianceSystem& system, const Vectors& columns,
                                 const StoppingTest& allowed) {
  if (!system.settings().dense()) return system.solve(columns, allowed).quadratic_form;
  const Vectors half = system.preconditioner().whiten(columns);
  return column_dots(system.comm(), half, half);
}

Vectors in_units(Vectors columns, const Vectors& units) {
  for (std::int64_t i = 0; i < columns.rows(); ++i) {
    for (int j = 0; j < columns.columns; ++j) columns(i, j) /= units(j);
  }
  return columns;
}

}  // namespace

Vectors RightHandSides::columns(const CovarianceSystem& system, const RowSample& rows) const {
  const Problem& problem = system.problem();
  if (!unit_vectors) {
    return in_units(kernel_columns(problem.kernel, problem.data.points,
                                   shared_rows(system.comm(), sites, rows)),
                    shared_rows(system.comm(), units, rows));
  }
  const std::int64_t first = first_global_row(system.comm(), sites.rows());
  Vectors ones(sites.rows(), static_cast<int>(rows.size()));
  for (int j = 0; j < ones.columns; ++j) {
    if (rows[j] >= first && rows[j] < first + sites.rows()) ones(rows[j] - first, j) = 1;
  }
  return ones;
}

bool solves_are_cheap(const CovarianceSystem& system, std::int64_t count,
                      const Crossovers& crossovers) {
  return static_cast<double>(count) * system.flops_per_solve() <= crossovers.cheap_flops;
}

Forms unknown_forms(std::int64_t rows) {
  return {Vectors(std::vector<double>(rows, NAN)), Vectors(rows, 1)};
}

void fill_in_by_solves(const CovarianceSystem& system, const RightHandSides& sides,
                       double most_flops, Forms& forms) {
  MPI_Comm comm = system.comm();
  const std::int64_t first_row = first_global_row(comm, forms.values.rows());
  std::vector<std::int64_t> open;
  for (std::int64_t i = 0; i < forms.values.rows(); ++i) {
    if (std::isnan(forms.values(i))) open.push_back(first_row + i);
  }
  const auto offsets = rank_offsets(comm, std::ssize(open));
  const std::int64_t total = offsets.back();
  if (total == 0) return;
  if (static_cast<double>(total) * system.flops_per_solve() > most_flops) {
    throw ResourceError(fmt::format(
        "the standard deviations at {} sites need a solve each, which would take too long: ask for "
        "fewer sites, a larger tolerance, or the means alone",
        total));
  }
  const int batch = system.settings().dense() ? dense_columns : system.columns_per_solve();
  const std::int64_t mine = offsets[rank_of(comm)];
  Progress progress("standard deviations by solves", static_cast<double>(total));
  for (std::int64_t start = 0; start < total; start += batch) {
    const auto place = [&](std::int64_t k) {
      return open.begin() + std::clamp<std::int64_t>(k - mine, 0, std::ssize(open));
    };
    const RowSample rows = all_concatenated(comm, RowSample(place(start), place(start + batch)));
    const std::vector<double> solved =
        solved_forms(system, sides.columns(system, rows), sides.allowed);
    for (std::size_t j = 0; j < rows.size(); ++j) {
      const std::int64_t i = rows[j] - first_row;
      if (i < 0 || i >= forms.values.rows()) continue;
      forms.values(i) = solved[j] * (sides.units.columns > 0 ? std::pow(sides.units(i), 2) : 1);
      forms.errors(i) = 0;
    }
    progress.advance(static_cast<double>(rows.size()));
  }
}

}  // namespace samplet::detail
