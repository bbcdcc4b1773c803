#pragma once

#include <optional>
#include <string>
#include <vector>

#include "samplet/tasks/detail/algebra/operation.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

inline constexpr const char* a_priori_name = "a-priori";

struct PlannedStep {
  std::string name;
  std::string op;
  Config config;
  Step step;
  /// This is the value of its key `pattern`, or empty.
  std::string pattern{};
  /// Whether the matrix goes into the result file.
  bool stored = false;
  /// This is its index in AlgebraPlan::factors, or -1.
  int factor = -1;
  /// This is known once the input has been read.
  Sides sides{};
};

/// One factorisation, and the steps that share it.
struct PlannedFactor {
  std::string matrix;
  Engine engine;
  /// The inverse is wanted on this pattern too, unless it is empty.
  std::string pattern;
  std::size_t first_step;
  std::size_t last_step;
  FactorUse use = FactorUse::no_solves;
};

/// The entries of `compute`, with what each must keep alive.
struct AlgebraPlan {
  AlgebraPlan(const Config& compute, const Config& output);

  /// Collective. Finds where each result lies, and reads each step's input.
  void read(Layout& layout);

  /// Whether a step's matrix serves only steps that its error cannot harm.
  bool is_harmless(std::size_t step, Derivation derivation) const;
  /// Whether a step after `step` needs this result, or the pattern of this name.
  bool needs_value(const std::string& name, std::size_t step) const;
  bool needs_pattern(const std::string& name, std::size_t step) const;

  std::vector<PlannedStep> steps;
  std::vector<PlannedFactor> factors;
};

}  // namespace samplet::detail
