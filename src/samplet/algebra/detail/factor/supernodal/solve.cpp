// Vectors are stored row by row, so the BLAS see their transposes: inv(L) X is X' inv(L').
//
// Every rank of a team keeps the rows of a shared front's pivots. They are partial sums until that
// front is solved, and identical copies afterwards.

#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {
namespace {

Block transposed(double* rows, int count, int columns) { return {rows, columns, count, columns}; }

void add_row(const double* from, int columns, double* to) {
  for (int j = 0; j < columns; ++j) to[j] += from[j];
}

/// One front's step of a solve.
class FrontSolve {
 public:
  FrontSolve(const SupernodalAnalysis& analysis, int front, const FrontLayout& layout,
             Vectors& slots)
      : analysis_(analysis),
        front_(front),
        layout_(layout),
        slots_(slots),
        columns_(slots.columns),
        x_(slots.row(analysis.first_slots[front]), std::int64_t{layout.front.pivots} * columns_) {}

  /// Sets x = inv(L11) x, and adds -L21 x to the later rows. Between the fronts of one rank that
  /// term is passed through `updates`, so that no two threads add to the same row.
  void forward(std::vector<Buffer<double>>& updates) {
    if (layout_.grid.shared()) return forward_shared(updates);
    const Front& front = layout_.front;
    const auto children = analysis_.tree.children(front_);
    if (std::all_of(children.begin(), children.end(), [&](int c) { return updates[c].empty(); }) &&
        std::all_of(x_.begin(), x_.end(), [](double value) { return value == 0; })) {
      return;
    }
    Buffer<double>& update = updates[front_] = zeros(front.border);
    for (const int child : children) {
      const Buffer<double> from = std::move(updates[child]);
      if (from.empty()) continue;
      const double* next = from.data();
      for (const std::int64_t place : analysis_.tree.places_in_parent(child)) {
        add_row(next, columns_,
                place < front.pivots ? &x_[place * columns_]
                                     : &update[(place - front.pivots) * columns_]);
        next += columns_;
      }
    }
    divide_from_right(pivots(), layout_.pivot_block(), Transpose::yes);
    subtract_product(transposed(update.data(), front.border, columns_), pivots(), Transpose::no,
                     own_border_block(), Transpose::yes);
    count_flops();
  }

  /// x = inv(L11') (x - L21' x_border)
  void backward() {
    Buffer<double> border(std::int64_t{layout_.rows.border} * columns_);
    for_own_border_rows(border,
                        [&](double* own, const double* slot) { std::copy_n(slot, columns_, own); });
    const Block known = transposed(border.data(), layout_.rows.border, columns_);
    count_flops();
    if (!layout_.grid.shared()) {
      subtract_product(pivots(), known, Transpose::no, own_border_block(), Transpose::no);
      divide_from_right(pivots(), layout_.pivot_block(), Transpose::no);
      return;
    }
    Buffer<double> own = zeros(layout_.columns.pivots);
    subtract_product(transposed(own.data(), layout_.columns.pivots, columns_), known, Transpose::no,
                     own_border_block(), Transpose::no);
    if (analysis_.schedule.ranks(front_).first != analysis_.schedule.rank()) {
      std::fill(x_.begin(), x_.end(), 0.0);
    }
    for_own_pivots(own, [&](const double* term, double* x) { add_row(term, columns_, x); });
    divide_shared(Transpose::no);
  }

 private:
  Buffer<double> zeros(std::int64_t rows) const { return Buffer<double>(rows * columns_, 0.0); }
  Block pivots() const { return transposed(x_.data(), layout_.front.pivots, columns_); }
  Block own_border_block() const {
    return {layout_.panel + layout_.rows.pivots, layout_.rows.border, layout_.columns.pivots,
            layout_.panel_stride};
  }
  void count_flops() const {
    const auto entries = static_cast<double>(layout_.front.entries());
    counters().flops += static_cast<std::int64_t>(2 * layout_.share() * entries * columns_);
  }

  /// This function and the next call visit(row of `own`, the same row among the slots).
  template <class Visit>
  void for_own_border_rows(Buffer<double>& own, const Visit& visit) const {
    const std::vector<int> slots = analysis_.border_slots(front_);
    for (int i = 0; i < layout_.rows.border; ++i) {
      visit(&own[std::int64_t{i} * columns_], slots_.row(slots[layout_.grid.rows.global(i)]));
    }
  }
  template <class Visit>
  void for_own_pivots(Buffer<double>& own, const Visit& visit) const {
    for (int i = 0; i < layout_.columns.pivots; ++i) {
      visit(&own[std::int64_t{i} * columns_],
            &x_[std::int64_t{layout_.columns.place(i)} * columns_]);
    }
  }

  void forward_shared(std::vector<Buffer<double>>& updates) {
    for (const int child : analysis_.tree.children(front_)) {
      const Buffer<double> from = std::move(updates[child]);
      if (from.empty()) continue;
      const double* next = from.data();
      for (const int slot : analysis_.border_slots(child)) {
        add_row(next, columns_, slots_.row(slot));
        next += columns_;
      }
    }
    divide_shared(Transpose::yes);
    Buffer<double> own(std::int64_t{layout_.columns.pivots} * columns_);
    for_own_pivots(own, [&](double* copy, const double* x) { std::copy_n(x, columns_, copy); });
    Buffer<double> update = zeros(layout_.rows.border);
    subtract_product(transposed(update.data(), layout_.rows.border, columns_),
                     transposed(own.data(), layout_.columns.pivots, columns_), Transpose::no,
                     own_border_block(), Transpose::yes);
    for_own_border_rows(update,
                        [&](const double* term, double* slot) { add_row(term, columns_, slot); });
    count_flops();
  }

  /// Sums x over the team and solves with the pivot block. Every rank gets a copy of the solution.
  void divide_shared(Transpose transpose) {
    MPI_Comm team = analysis_.schedule.team_comm(front_);
    const Grid& grid = layout_.grid;
    const int own_columns = grid.rows.before(columns_);
    const int stride = std::max(1, own_columns);
    Buffer<double> dealt(std::int64_t{stride} * layout_.columns.pivots + 1);
    const auto for_each_dealt = [&](const auto& visit) {
      for (int i = 0; i < layout_.columns.pivots; ++i) {
        double* x = &x_[std::int64_t{layout_.columns.place(i)} * columns_];
        for (int j = 0; j < own_columns; ++j) {
          visit(dealt[std::int64_t{i} * stride + j], x[grid.rows.global(j)]);
        }
      }
    };
    all_reduce(team, x_, MPI_SUM);
    for_each_dealt([](double& own, double x) { own = x; });
    divide_from_right({dealt.data(), columns_, layout_.front.pivots, stride, grid},
                      layout_.pivot_block(), transpose);
    std::fill(x_.begin(), x_.end(), 0.0);
    for_each_dealt([](double own, double& x) { x = own; });
    all_reduce(team, x_, MPI_SUM);
  }

  const SupernodalAnalysis& analysis_;
  int front_;
  FrontLayout layout_;
  Vectors& slots_;
  int columns_;
  std::span<double> x_;
};

}  // namespace

Vectors SupernodalFactor::load(const Vectors& coefficients) const {
  analysis_->pattern().basis().samplets().require_coefficients(coefficients);
  Vectors slots = analysis_->own_rows.add_back(coefficients);
  slots.values.resize(std::int64_t{analysis_->slots} * slots.columns);
  return slots;
}

Vectors SupernodalFactor::store(Vectors slots) const {
  slots.values.resize(std::int64_t{analysis_->led_slots} * slots.columns);
  return analysis_->own_rows.fetch(slots);
}

void SupernodalFactor::forward(Vectors& slots) {
  restore_dropped_subtrees();
  std::vector<Buffer<double>> updates(analysis_->tree.fronts.size());
  analysis_->schedule.upward(
      [&](int front) { FrontSolve(*analysis_, front, layout(front), slots).forward(updates); });
}

void SupernodalFactor::backward(Vectors& slots) {
  restore_dropped_subtrees();
  analysis_->schedule.downward(
      [&](int front) { FrontSolve(*analysis_, front, layout(front), slots).backward(); });
}

Vectors SupernodalFactor::solve(const Vectors& coefficients) {
  Vectors slots = load(coefficients);
  forward(slots);
  backward(slots);
  return store(std::move(slots));
}

Vectors SupernodalFactor::solve_lower(const Vectors& coefficients) {
  return collectively(analysis_->schedule.comm(), [&] {
    Vectors slots = load(coefficients);
    forward(slots);
    return store(std::move(slots));
  });
}

Vectors SupernodalFactor::solve_upper(const Vectors& whitened) {
  return collectively(analysis_->schedule.comm(), [&] {
    Vectors slots = load(whitened);
    backward(slots);
    return store(std::move(slots));
  });
}

}  // namespace samplet::detail
