#pragma once

#include "samplet/tasks/detail/algebra/algebra_plan.hpp"

namespace samplet::detail {

/// What the map `compression` asks of every kernel.
struct CompressionSettings {
  CompressionOptions options;
  /// If set, this takes the place of the options.
  std::optional<CompressionGoal> goal;
};

/// Collective. Runs a plan's steps and writes their results. There is a basis for each set.
void evaluate(const AlgebraPlan& plan, const Layout& layout, const std::vector<Basis>& bases,
              const CompressionSettings& compression, Run& run);

}  // namespace samplet::detail
