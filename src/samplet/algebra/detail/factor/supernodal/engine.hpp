#pragma once

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/supernodal/entry_routes.hpp"
#include "samplet/algebra/detail/factor/supernodal/local_tree.hpp"
#include "samplet/algebra/detail/factor/supernodal/workspace.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"

namespace samplet::detail {

class SupernodalAnalysis final : public AnalysisData {
  Pattern pattern_;
  LocalTree local_;

 public:
  /// Collective.
  explicit SupernodalAnalysis(const Pattern& pattern);

  const Pattern& pattern() const override { return pattern_; }
  Engine engine() const override { return Engine::supernodal; }
  FactorForecast forecast() const override { return totals; }
  std::shared_ptr<Factor> factorize(const Matrix& a, double shift) override;
  std::shared_ptr<Factor> factorize_without_solves(const Matrix& a, double shift) override;

  const AssemblyTree& tree;
  const Schedule schedule;
  const EntryRoutes routes;
  FactorForecast totals;

  // These describe this rank's part of the factor. Sizes count doubles.
  std::vector<std::int64_t> panel_starts;
  std::int64_t factor_size = 0;
  std::int64_t workspace_size = 0;
  double own_flops = 0;
  std::int64_t own_entries = 0;

  /// A solve keeps one row, a "slot", for each pivot of this rank's fronts. The first `led_slots`
  /// belong to the fronts that this rank leads, as the first of their ranks. `own_rows` fetches the
  /// coefficients from those.
  std::vector<int> first_slots;
  int slots = 0;
  int led_slots = 0;
  RowFetch own_rows;
  /// Returns the slots of the border of one of this rank's fronts.
  std::vector<int> border_slots(int front) const;

 private:
  void plan_storage();
  void plan_solves();
};

/// A multifrontal Cholesky factor. Each front's columns, its panel, are stored on that front's
/// ranks.
class SupernodalFactor final : public Factor {
 public:
  /// Collective. It drops the subtrees that cost `recomputed_share` of this rank's work. A solve
  /// brings them back for good, and the last inverse for one subtree at a time.
  SupernodalFactor(std::shared_ptr<const SupernodalAnalysis> analysis, const Matrix& a,
                   double shift, double recomputed_share = 0);

  bool has_dropped_parts() const override { return !own_panels_.empty(); }
  double logdet() const override { return logdet_; }
  Matrix inverse(bool consume) override;
  Vectors solve(const Vectors& coefficients) override;
  Vectors solve_lower(const Vectors& coefficients) override;
  Vectors solve_upper(const Vectors& whitened) override;

 private:
  struct Sweep;

  FrontLayout layout(int front);
  FrontLayout layout(int front, const Sweep& sweep);
  /// With `passes_update`, it also computes the update matrix for the parent.
  double factorize_front(int front, bool passes_update, Sweep& sweep);
  bool starts_dropped_subtree(int front) const;
  void restore_dropped_subtrees();
  void invert_front(int front, bool in_place, Sweep& sweep);

  Vectors load(const Vectors& coefficients) const;
  Vectors store(Vectors slots) const;
  void forward(Vectors& slots);
  void backward(Vectors& slots);

  std::shared_ptr<const SupernodalAnalysis> analysis_;
  /// A whole factor has all panels in one array. Otherwise each has its own, so that it can be
  /// freed early, and the matrix's entries are kept for the subtrees that were dropped.
  Buffer<double> all_panels_;
  std::vector<Workspace::Loan> own_panels_;
  std::vector<bool> dropped_;
  EntryRoutes::Entries entries_;
  double logdet_ = 0;
};

}  // namespace samplet::detail
