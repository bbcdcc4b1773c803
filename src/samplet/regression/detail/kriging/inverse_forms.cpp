#include "samplet/regression/detail/kriging/inverse_forms.hpp"

#include <fmt/format.h>
#include <numeric>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/regression/detail/covers/supports.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/partition.hpp"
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

/// Returns the position of each point in its tree, in input order.
Vectors tree_positions(const ClusterTree& tree) {
  Vectors positions(tree.points().rows(), 1);
  std::iota(positions.values.begin(), positions.values.end(),
            static_cast<double>(tree.shape().first_point(tree.rank())));
  return tree.to_input_order(positions);
}

/// Collective. Returns the probes' exact predictions for some of this rank's sides.
Vectors probe_predictions(const CovarianceSystem& system, const RightHandSides& sides,
                          std::span<const std::int64_t> rows) {
  const Probes& probes = system.probes();
  const Points sites = rows_at(sides.sites, rows);
  Vectors predictions(sites.rows(), probes.count());
  const int columns = system.affordable_columns(probe_stages[0].count);
  for (int first = 0; first < probes.count(); first += columns) {
    const Vectors weights = probes.weights(first, columns);
    const Vectors part = sides.unit_vectors
                             ? rows_at(weights, rows)
                             : sums_at(system, sites, sides.supports_at(rows), weights);
    for (std::int64_t i = 0; i < part.rows(); ++i)
      std::copy_n(part.row(i), columns, predictions.row(i) + first);
  }
  return predictions;
}

/// The series of the probes has about half the degree that a solve reaches.
double flops_of_stage(const CovarianceSystem& system, int stage) {
  if (stage == std::ssize(probe_stages)) return HUGE_VAL;
  return probe_stages[stage].count * (2 + system.iterations() / 2.0) * system.flops_per_iteration();
}

double flops_when_dense(const CovarianceSystem& system, std::int64_t sites) {
  if (!system.may_become_dense) return HUGE_VAL;
  const std::int64_t points = system.basis().size();
  return dense_factor_flops(points) +
         static_cast<double>(sites) * static_cast<double>(points * points);
}

}  // namespace

void for_each_batch(MPI_Comm comm, std::int64_t rows, std::int64_t batch,
                    const std::function<void(std::int64_t, std::int64_t)>& body) {
  batch = batch * std::max(size_of(comm), 2) / 2;
  const std::int64_t batches = (global_sum(comm, rows) + batch - 1) / batch;
  std::optional<Progress> progress;
  if (batches > 1) progress.emplace("prediction", static_cast<double>(batches));
  for (std::int64_t b = 0; b < batches; ++b) {
    const std::int64_t first = even_split(rows, batches, b);
    body(first, even_split(rows, batches, b + 1) - first);
    if (progress) progress->advance();
  }
}

Vectors sums_at(const CovarianceSystem& system, const Points& sites, const Vectors& supports,
                const Vectors& weights) {
  const Supports averages(supports, sites.columns);
  if (averages.empty()) return system.sums().at(sites, weights);
  Vectors sums(sites.rows(), weights.columns);
  const std::int64_t nodes = 16 * batch_nodes / std::max(16, weights.columns);
  for_each_batch(system.comm(), sites.rows(), std::max<std::int64_t>(1, nodes / averages.width()),
                 [&](std::int64_t first, std::int64_t count) {
                   const Vectors part = system.sums().at(averages.nodes(first, count), weights);
                   std::ranges::copy(averages.averaged(part, first).values, sums.row(first));
                 });
  return sums;
}

Vectors RightHandSides::supports_at(std::span<const std::int64_t> rows) const {
  return supports != nullptr ? rows_at(*supports, rows) : Vectors(0, 0);
}

Vectors RightHandSides::columns(const CovarianceSystem& system, const RowSample& rows) const {
  const Problem& problem = system.problem();
  if (supports != nullptr) {
    const Vectors table = shared_rows(system.comm(), *supports, rows);
    return in_units(
        Supports(table, sites.columns).kernel_columns(problem.kernel, problem.data.points),
        shared_rows(system.comm(), units, rows));
  }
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

CoverRule with_limits(CoverRule rule, const CovarianceSystem& system, std::int64_t sites,
                      double share, const Crossovers& crossovers) {
  rule.most_flops =
      share * crossovers.cover_patience *
      std::min(flops_of_stage(system, system.probe_stage() + 1), flops_when_dense(system, sites));
  double distortion = 1;
  for (const RoundSummand& summand : system.problem().summands) {
    // A summand in space or in time alone reaches across all the data.
    if (std::isfinite(summand.distortion)) distortion = std::max(distortion, summand.distortion);
  }
  rule.shape = cover_shape(system.basis().dimension() - (system.problem().is_on_sphere ? 1 : 0),
                           distortion, rule.allowed_error,
                           static_cast<double>(sites) / static_cast<double>(system.basis().size()));
  if (crossovers.last_resort_flops > 0) rule.most_site_flops = system.flops_per_solve();
  return rule;
}

void fill_in_by_covers(const CovarianceSystem& system, const RightHandSides& sides,
                       const Vectors& further, const CoverRule& rule, int first_stage,
                       Crossovers crossovers, Forms& forms) {
  MPI_Comm comm = system.comm();
  const Vectors positions =
      sides.unit_vectors ? tree_positions(system.basis().samplets().tree()) : Vectors(0, 0);
  for (int stage = first_stage;; ++stage) {
    std::vector<std::int64_t> open;
    for (std::int64_t i = 0; i < forms.values.rows(); ++i) {
      if (std::isnan(forms.values(i))) open.push_back(i);
    }
    const auto total = global_sum<std::int64_t>(comm, std::ssize(open));
    if (total == 0) return;
    if (stage > system.probe_stage()) {
      const double by_solves = static_cast<double>(total) * system.flops_per_solve();
      const double by_probes = crossovers.cover_patience * flops_of_stage(system, stage);
      if (flops_when_dense(system, total) < std::min(by_solves, by_probes)) throw DenseIsQuicker();
      if (!(by_probes < by_solves)) return;
      try {
        collectively(comm, [&] { system.probes(stage); });
      } catch (const ResourceError&) {
        // So the first probes must do, with covers of any cost.
        crossovers.cover_patience = HUGE_VAL;
        stage = 0;
      }
    }
    // Each batch repeats some work on all the points.
    const std::int64_t batch =
        std::max(crossovers.batch_sites,
                 system.basis().size() / (4 * std::int64_t{std::max(2, size_of(comm))})) *
        probe_stages[0].count / probe_stages[stage].count;
    const auto cover_batch = [&](std::int64_t first, std::int64_t count) {
      const auto rows = std::span(open).subspan(first, count);
      const double share =
          static_cast<double>(global_sum(comm, count)) / static_cast<double>(total);
      const Points sites = rows_at(sides.sites, rows);
      Vectors data = side_by_side(probe_predictions(system, sides, rows), rows_at(further, rows));
      const Forms part = system.forms_by_covers(
          {sites, rows_at(positions, rows), std::move(data),
           with_limits(rule, system, total, share, crossovers), sides.supports_at(rows)});
      for (std::int64_t k = 0; k < count; ++k) {
        forms.values(rows[k]) = part.values(k);
        forms.errors(rows[k]) = part.errors(k);
      }
      if (stage == first_stage) forms.widened += part.widened;
    };
    for_each_batch(comm, std::ssize(open),
                   sides.unit_vectors ? total : std::max<std::int64_t>(batch, 1), cover_batch);
  }
}

void fill_in_by_solves(const CovarianceSystem& system, const RightHandSides& sides,
                       double most_flops, Forms& forms) {
  MPI_Comm comm = system.comm();
  system.release_blocks();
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
