#include "samplet/solvers/detail/uncompressed/kernel_operator.hpp"

#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"

namespace samplet::detail {
namespace {

/// Relative to the kernel's diagonal, skeletons are no better than this, because of rounding.
constexpr double finest_accuracy = 2e-15;

}  // namespace

KernelOperator::KernelOperator(FormulaPointer formula)
    : formula_(std::move(formula)),
      scale_(kernel_scale(basis(), *formula_->kernel)),
      picks_(even_picks(basis(), checked_operator_rows)),
      accuracy_(Box::infinity) {}

std::vector<double> KernelOperator::distances(const Vectors& x, const Vectors& near) const {
  const ClusterTree& tree = basis().samplets().tree();
  const RowFetch picked(tree.comm(), tree.points().rows(), picks_);
  const Vectors weights = tree.to_tree_order(x);
  Vectors gaps = direct_sums(tree.comm(), kernel_on_tree(basis(), *formula_->kernel), tree.points(),
                             weights, picked.fetch(tree.points()));
  add_to(gaps, picked.fetch(weights), formula_->shift);
  add_to(gaps, picked.fetch(tree.to_tree_order(near)), -1);
  const double share = static_cast<double>(gaps.rows()) / static_cast<double>(basis().size());
  std::vector<double> norms(x.columns);
  for (int c = 0; c < x.columns; ++c) {
    for (std::int64_t i = 0; i < gaps.rows(); ++i) norms[c] = std::hypot(norms[c], gaps(i, c));
    norms[c] /= std::sqrt(share);
  }
  return norms;
}

void KernelOperator::tighten(double accuracy) {
  accuracy = basis().size() <= points_for_direct_sums
                 ? 0
                 : std::clamp(accuracy, finest_accuracy * scale_, coarsest_accuracy * scale_);
  if (accuracy >= accuracy_) return;
  sums_.reset();
  accuracy_ = Box::infinity;
  sums_.emplace(basis(), *formula_->kernel, KernelSumOptions{.accuracy = accuracy});
  accuracy_ = accuracy;
  ++revision_;
}

KernelOperator::Product KernelOperator::apply_within(const Vectors& x,
                                                     const std::vector<double>& allowed) {
  if (!sums_) {
    // Independent errors in the kernel's values add up to this much in a column.
    const std::vector<double> squares = column_dots(basis().comm(), x, x);
    double accuracy = coarsest_accuracy * scale_;
    for (int c = 0; c < x.columns; ++c) {
      const double growth = std::sqrt(squares[c] * static_cast<double>(basis().size()));
      if (growth > 0) accuracy = std::min(accuracy, allowed[c] / growth);
    }
    tighten(accuracy);
  }
  for (;;) {
    Product product{apply(x), {}};
    product.errors = distances(x, product.values);
    double factor = 1;
    for (int c = 0; c < x.columns; ++c) {
      if (product.errors[c] > allowed[c]) factor = std::min(factor, allowed[c] / product.errors[c]);
    }
    const int before = revision_;
    if (factor < 1) tighten(0.3 * factor * accuracy_);
    if (revision_ == before) return product;
  }
}

Vectors KernelOperator::apply(const Vectors& x) const {
  Vectors y = sums_->apply(x);
  add_to(y, x, formula_->shift);
  return y;
}

}  // namespace samplet::detail
