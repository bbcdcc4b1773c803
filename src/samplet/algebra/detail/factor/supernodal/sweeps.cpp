// The factorisation goes up the tree, and the inversion comes down the same way.

#include <numeric>

#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"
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

/// Where memory is short, arrays above 128 MiB go back to the system at once. Their fronts have so
/// many flops that new pages add little time.
constexpr std::int64_t largest_pooled_when_short = 1 << 24;

/// The local row at which a local column meets the diagonal, or the first one below.
int diagonal_row(const FrontLayout& layout, int column) {
  return layout.rows.before(layout.columns.place(column));
}

/// Counts this process' part of the work on a front, and returns that of one factorisation.
double count_flops(const FrontLayout& layout, int factorisations) {
  const double flops = layout.share() * layout.front.flops();
  counters().flops += static_cast<std::int64_t>(factorisations * flops);
  return flops;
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
  /// A front's corner is kept from its visit until its parent's, or the reverse. It is an update
  /// matrix on the way up, and a block of the inverse on the way down.
  std::vector<Workspace::Loan> updates;
  std::vector<Workspace::Loan> corners;
  /// These stand in for the panels that the factor has dropped.
  std::vector<Workspace::Loan> panels;
  Progress progress;

  // The reserve is twice the serial peak, a margin for fragmentation, for threads, and for the
  // inversion's scratch space.
  Sweep(const SupernodalFactor& factor, EntryRoutes::Entries values, const char* phase)
      : entries(std::move(values)),
        workspace(2 * factor.analysis_->workspace_size,
                  factor.own_panels_.empty() ? INT64_MAX : largest_pooled_when_short),
        updates(factor.analysis_->tree.fronts.size()),
        corners(updates.size()),
        panels(updates.size()),
        progress(phase, factor.analysis_->own_flops) {}
};

FrontLayout SupernodalFactor::layout(int front) {
  FrontLayout placed = analysis_->schedule.layout(front);
  placed.panel = own_panels_.empty() ? all_panels_.data() + analysis_->panel_starts[front]
                                     : own_panels_[front].get();
  return placed;
}

FrontLayout SupernodalFactor::layout(int front, const Sweep& sweep) {
  FrontLayout placed = layout(front);
  if (sweep.panels[front]) placed.panel = sweep.panels[front].get();
  return placed;
}

SupernodalFactor::SupernodalFactor(std::shared_ptr<const SupernodalAnalysis> analysis,
                                   const Matrix& a, double shift, double recomputed_share)
    : analysis_(std::move(analysis)), dropped_(analysis_->tree.fronts.size()) {
  const Schedule& schedule = analysis_->schedule;
  const bool drops = recomputed_share > 0;
  if (drops) {
    dropped_ = fronts_to_drop(schedule, recomputed_share);
    own_panels_.resize(dropped_.size());
  } else {
    all_panels_.resize(analysis_->factor_size + 1);
  }
  Sweep sweep(*this, analysis_->routes.to_panels(a, shift), "factorisation");
  std::vector<double> log_pivots(dropped_.size());
  schedule.upward([&](int front) {
    const FrontLayout here = schedule.layout(front);
    if (dropped_[front]) {
      sweep.panels[front] = sweep.workspace.borrow(here.panel_size());
    } else if (drops) {
      own_panels_[front] = Workspace::separate(here.panel_size() + 1);
    }
    log_pivots[front] = factorize_front(front, true, sweep);
    sweep.panels[front].reset();
    sweep.progress.advance(count_flops(here, 1));
  });
  if (drops) entries_ = std::move(sweep.entries);
  logdet_ = 2 * global_sum(analysis_->schedule.comm(),
                           std::accumulate(log_pivots.begin(), log_pivots.end(), 0.0));
  if (!std::isfinite(logdet_)) throw NotPositiveDefiniteError();
}

double SupernodalFactor::factorize_front(int front, bool passes_update, Sweep& sweep) {
  const Schedule& schedule = analysis_->schedule;
  FrontLayout here = layout(front, sweep);
  if (passes_update) sweep.updates[front] = sweep.workspace.borrow(here.corner_size());
  here.corner = sweep.updates[front].get();

  const std::vector<int> children = analysis_->tree.children(front);
  std::vector<OwnChild> own;
  for (const int child : children) {
    if (schedule.holds(child)) own.emplace_back(schedule, child, sweep.updates[child].get(), here);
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
  parallel_for(passes_update ? here.columns.size() : here.columns.pivots, assemble,
               columns_per_task);
  for (const int child : children) {
    if (here.grid.shared()) add_remote_corner(schedule, child, sweep.updates[child].get(), here);
    sweep.updates[child].reset();
  }

  // F11 = L11 L11', L21 = F21 inv(L11'), and F22 - L21 L21' goes to the parent.
  if (here.grid.shared()) checkpoint(schedule.team_comm(front));
  if (!cholesky(here.pivot_block())) throw NotPositiveDefiniteError();
  divide_from_right(here.border_block(), here.pivot_block(), Transpose::yes);
  if (passes_update) subtract_square(here.corner_block(), here.border_block());
  return own_log_pivots(here);
}

bool SupernodalFactor::starts_dropped_subtree(int front) const {
  const int parent = analysis_->tree.fronts[front].parent;
  return dropped_[front] && (parent < 0 || !dropped_[parent]);
}

void SupernodalFactor::restore_dropped_subtrees() {
  if (entries_.empty()) return;
  Sweep sweep(*this, entries_, "factorisation");
  analysis_->schedule.upward([&](int front) {
    if (!dropped_[front]) return;
    const FrontLayout here = layout(front);
    own_panels_[front] = Workspace::separate(here.panel_size());
    factorize_front(front, !starts_dropped_subtree(front), sweep);
    count_flops(here, 1);
  });
  dropped_.assign(dropped_.size(), false);
  entries_.clear();
}

Matrix SupernodalFactor::inverse(bool consume) {
  if (!consume) restore_dropped_subtrees();
  const AssemblyTree& tree = analysis_->tree;
  EntryRoutes::Entries entries;
  {
    // A subtree reads the matrix's entries before it overwrites them with those of the inverse.
    Sweep sweep(*this, entries_.empty() ? analysis_->routes.uninitialised() : std::move(entries_),
                "inverse");
    analysis_->schedule.downward([&](int front) {
      if (starts_dropped_subtree(front)) {
        for (int f = tree.fronts[front].first_descendant; f <= front; ++f) {
          sweep.panels[f] = sweep.workspace.borrow(layout(f).panel_size());
          factorize_front(f, f != front, sweep);
          if (f != front) count_flops(layout(f), 1);
        }
      }
      invert_front(front, consume, sweep);
      sweep.panels[front].reset();
      if (consume && !own_panels_.empty()) own_panels_[front].reset();
    });
    entries = std::move(sweep.entries);
  }
  if (consume) all_panels_ = Buffer<double>();
  return analysis_->routes.to_matrix(std::move(entries));
}

void SupernodalFactor::invert_front(int front, bool in_place, Sweep& sweep) {
  const Schedule& schedule = analysis_->schedule;
  FrontLayout here = layout(front, sweep);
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
  sweep.progress.advance(count_flops(here, 2));
}

}  // namespace samplet::detail
