// The factorisation goes up the tree, and the inversion comes down the same way.

#include <numeric>

#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/algebra/detail/factor/supernodal/overlap.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Threads take this many columns at a time, a conventional size that amortises the scheduling.
constexpr int columns_per_task = 16;

/// The local row at which a local column meets the diagonal, or the first one below.
int diagonal_row(const FrontLayout& layout, int column) {
  return layout.rows.before(layout.columns.place(column));
}

double own_log_pivots(const FrontLayout& layout) {
  double sum = 0;
  for (int column = 0; column < layout.columns.pivots; ++column) {
    if (layout.grid.rows.owns(layout.columns.place(column))) {
      sum += std::log(*layout.at(diagonal_row(layout, column), column));
    }
  }
  return sum;
}

}  // namespace

struct SupernodalFactor::Sweep {
  EntryRoutes::Entries entries;
  Workspace workspace;
  /// Each front's corner, which is kept from the front's visit until its parent's, or the reverse.
  std::vector<Workspace::Loan> corners;
  Progress progress;

  // The reserve is twice the serial peak, a margin for fragmentation, for threads, and for the
  // inversion's scratch space.
  Sweep(const SupernodalAnalysis& analysis, EntryRoutes::Entries values, const char* phase)
      : entries(std::move(values)),
        workspace(2 * analysis.workspace_size),
        corners(analysis.tree.fronts.size()),
        progress(phase, analysis.own_flops) {}

  void finished(const FrontLayout& layout, int factorisations) {
    const double flops = layout.share() * layout.front.flops();
    counters().flops += static_cast<std::int64_t>(factorisations * flops);
    progress.advance(flops);
  }
};

FrontLayout SupernodalFactor::layout(int front) {
  FrontLayout placed = analysis_->schedule.layout(front);
  placed.panel = panels_.data() + analysis_->panel_starts[front];
  return placed;
}

SupernodalFactor::SupernodalFactor(std::shared_ptr<const SupernodalAnalysis> analysis,
                                   const Matrix& a, double shift)
    : analysis_(std::move(analysis)), panels_(analysis_->factor_size + 1) {
  Sweep sweep(*analysis_, analysis_->routes.to_panels(a, shift), "factorisation");
  std::vector<double> log_pivots(analysis_->tree.fronts.size());
  analysis_->schedule.upward([&](int front) { log_pivots[front] = factorize_front(front, sweep); });
  logdet_ = 2 * global_sum(analysis_->schedule.comm(),
                           std::accumulate(log_pivots.begin(), log_pivots.end(), 0.0));
  if (!std::isfinite(logdet_)) throw NotPositiveDefiniteError();
}

double SupernodalFactor::factorize_front(int front, Sweep& sweep) {
  const Schedule& schedule = analysis_->schedule;
  FrontLayout here = layout(front);
  sweep.corners[front] = sweep.workspace.borrow(here.corner_size());
  here.corner = sweep.corners[front].get();

  const std::vector<int> children = analysis_->tree.children(front);
  std::vector<OwnChild> own;
  for (const int child : children) {
    if (schedule.holds(child)) own.emplace_back(schedule, child, sweep.corners[child].get(), here);
  }
  // Each column is assembled in one go, while it is in the cache.
  const auto assemble = [&](std::int64_t j) {
    const auto column = static_cast<int>(j);
    const int first = diagonal_row(here, column);
    std::fill_n(here.at(first, column), here.rows.size() - first, 0.0);
    if (column < here.columns.pivots) {
      double* target = here.at(0, column);
      analysis_->routes.for_each_in_column(sweep.entries,
                                           here.front.first_step + here.columns.place(column),
                                           [&](int row, double value) { target[row] = value; });
    }
    for (const OwnChild& child : own) child.add_column(here, column);
  };
  parallel_for(here.columns.size(), assemble, columns_per_task);
  for (const int child : children) {
    if (here.grid.shared()) add_remote_corner(schedule, child, sweep.corners[child].get(), here);
    sweep.corners[child].reset();
  }

  // F11 = L11 L11', L21 = F21 inv(L11'), and F22 - L21 L21' goes to the parent.
  if (here.grid.shared()) checkpoint(schedule.team_comm(front));
  if (!cholesky(here.pivot_block())) throw NotPositiveDefiniteError();
  divide_from_right(here.border_block(), here.pivot_block(), Transpose::yes);
  subtract_square(here.corner_block(), here.border_block());
  sweep.finished(here, 1);
  return own_log_pivots(here);
}

Matrix SupernodalFactor::inverse(bool consume) {
  EntryRoutes::Entries entries;
  {
    Sweep sweep(*analysis_, analysis_->routes.uninitialised(), "inverse");
    analysis_->schedule.downward([&](int front) { invert_front(front, consume, sweep); });
    entries = std::move(sweep.entries);
  }
  if (consume) panels_ = Buffer<double>();
  return analysis_->routes.to_matrix(std::move(entries));
}

void SupernodalFactor::invert_front(int front, bool in_place, Sweep& sweep) {
  const Schedule& schedule = analysis_->schedule;
  FrontLayout here = layout(front);
  const Workspace::Loan corner = std::move(sweep.corners[front]);
  here.corner = corner.get();
  Workspace::Loan copy;
  if (!in_place) {
    copy = sweep.workspace.borrow(here.panel_size());
    const auto copy_column = [&](std::int64_t column) {
      const int first = diagonal_row(here, static_cast<int>(column));
      std::copy_n(here.at(first, column), here.rows.size() - first,
                  copy.get() + column * here.panel_stride + first);
    };
    parallel_for(here.columns.pivots, copy_column, columns_per_task);
    here.panel = copy.get();
  }

  {
    const int pivots = here.front.pivots;
    const int width = std::min(pivots, strip_width);
    const int strip_stride = padded_stride(here.rows.pivots);
    const auto scratch =
        sweep.workspace.borrow(std::int64_t{here.corner_stride} * here.columns.pivots);
    const auto strip = sweep.workspace.borrow(std::int64_t{strip_stride} * width);
    if (here.grid.shared()) checkpoint(schedule.team_comm(front));
    invert_panel(here.pivot_block(), here.border_block(), here.corner_block(),
                 {scratch.get(), here.front.border, pivots, here.corner_stride, here.grid},
                 {strip.get(), pivots, width, strip_stride, here.grid});
  }

  const auto write_out = [&](std::int64_t column) {
    const double* source = here.at(0, column);
    analysis_->routes.for_each_in_column(
        sweep.entries, here.front.first_step + here.columns.place(static_cast<int>(column)),
        [&](int row, double& value) { value = source[row]; });
  };
  parallel_for(here.columns.pivots, write_out, columns_per_task);

  for (const int child : analysis_->tree.children(front)) {
    if (schedule.holds(child)) {
      sweep.corners[child] = sweep.workspace.borrow(schedule.layout(child).corner_size());
      OwnChild(schedule, child, sweep.corners[child].get(), here).copy_from(here);
    }
    if (here.grid.shared()) copy_remote_corner(schedule, child, sweep.corners[child].get(), here);
  }
  sweep.finished(here, 2);
}

}  // namespace samplet::detail
