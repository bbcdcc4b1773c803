#include "samplet/tasks/detail/algebra/per_point_ops.hpp"

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/per_point.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {

Step parse_apply(const Entry& entry) {
  const std::string name = entry.operand();
  Step step{.kind = Kind::vector, .uses = {name}, .uses_factors_of_scaling = true};
  step.compute = [name, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    const Vectors values = vector(operands);
    return {operands.with_matrix(name, [&](const auto& a) { return samplet::apply(a, values); })};
  };
  step.sides = [config = entry.config, uses = step.uses](const Layout& layout) {
    const Sides sides = layout.results.at(uses[0]);
    if (uses.size() > 1) require_fit(config, layout, uses[0], uses[1]);
    return sides;
  };
  return step;
}

Step parse_scale(const Entry& entry) {
  const std::string name = entry.operand();
  Step step{.uses = {name},
            .work_bytes_per_nonzero = 2 * memory_model::multiply_bytes,
            .multiplies = true,
            .uses_factors_of_scaling = true};
  step.compute = [name, vector = parse_vector(entry, step, "by")](Operands& operands) -> Outcome {
    const Matrix& a = operands.matrix(name);
    const Vectors weights = vector(operands);
    const Matrix scaled = scale(a, weights);
    Outcome outcome{scaled, [=] { return scaling_error(scaled, a, weights); }};
    outcome.derivation = Derivation::scaling;
    return outcome;
  };
  return step;
}

Step parse_diagonal(const Entry& entry) {
  Step step{.kind = Kind::vector,
            .uses = {entry.operand()},
            .reads_only_entries = true,
            .uses_factors_of_scaling = true};
  step.compute = [name = step.uses[0]](Operands& operands) -> Outcome {
    return {diagonal(operands.matrix(name))};
  };
  return step;
}

Step parse_trace(const Entry& entry) {
  const std::vector<std::string> names = entry.operands();
  if (names.empty() || names.size() > 2)
    entry.config.at("of").fail("expected one matrix, or two such as [A, B]");
  Step step{.kind = Kind::scalar,
            .uses = names,
            .reads_only_entries = true,
            .uses_factors_of_scaling = names.size() == 1};
  if (names.size() == 2) {
    step.sides = [config = entry.config, names](const Layout& layout) {
      require_fit(config, layout, names[0], names[1]);
      require_fit(config, layout, names[1], names[0]);
      return layout.results.at(names[0]);
    };
  }
  step.compute = [names](Operands& operands) -> Outcome {
    if (names.size() == 1) return {trace(operands.matrix(names[0]))};
    return {operands.with_matrix(names[0], [&]<class AnyMatrix>(const AnyMatrix& a) {
      return trace(a, std::get<AnyMatrix>(operands.value(names[1])));
    })};
  };
  return step;
}

}  // namespace samplet::detail
