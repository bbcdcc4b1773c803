#include "samplet/tasks/detail/algebra/basic_operations.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/solvers/schur_complement.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/tasks/detail/algebra/function_ops.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

/// From about this many points on, the inverse's entries cost MUMPS several factorisations.
constexpr std::int64_t points_that_slow_mumps = 5000;

template <class AnyMatrix>
AnyMatrix weighted_sum(const std::vector<AnyMatrix>& terms, const std::vector<double>& weights) {
  AnyMatrix sum = terms.size() == 1 ? scale(terms[0], weights[0])
                                    : add(terms[0], terms[1], weights[0], weights[1]);
  for (std::size_t i = 2; i < terms.size(); ++i) sum = add(sum, terms[i], 1, weights[i]);
  return sum;
}

template <class AnyMatrix>
std::vector<AnyMatrix> terms_of(const Operands& operands, const std::vector<std::string>& names) {
  std::vector<AnyMatrix> terms;
  terms.reserve(names.size());
  for (const std::string& name : names) terms.push_back(std::get<AnyMatrix>(operands.value(name)));
  return terms;
}

/// This is for a result that drops no entry, and so has no error but rounding.
Outcome without_error(Value value) {
  return {std::move(value), [] { return 0.0; }};
}

template <class A, class B>
Outcome product_of(const A& a, const B& b, Operands& operands, bool names_pattern) {
  const auto outcome = [&](const auto& product) {
    Outcome result{product, [=] {
                     return estimate_error(product, [&](const Vectors& x) {
                       return apply_to_coefficients(a, apply_to_coefficients(b, x));
                     });
                   }};
    result.derivation = Derivation::other;
    return result;
  };
  if constexpr (std::is_same_v<A, Matrix> && std::is_same_v<B, Matrix>) {
    return outcome(names_pattern ? multiply(a, b, operands.pattern_or_a_priori()) : multiply(a, b));
  } else if constexpr (std::is_same_v<A, B>) {
    return a.row_basis() == b.column_basis()
               ? outcome(multiply(a, b, operands.pattern_or_a_priori()))
               : outcome(multiply(a, b, operands.rectangular_pattern_or_a_priori()));
  } else {
    return outcome(names_pattern ? multiply(a, b, operands.rectangular_pattern_or_a_priori())
                                 : multiply(a, b));
  }
}

}  // namespace

Step parse_add(const Entry& entry) {
  const std::vector<std::string> names = entry.operands();
  if (names.empty()) entry.config.at("of").fail("expected a list of matrices");
  const auto weights = entry.config.get("weights", std::vector(names.size(), 1.0));
  if (weights.size() != names.size()) {
    entry.config.at("weights").fail(
        fmt::format("there are {} weights for {} matrices", weights.size(), names.size()));
  }
  Step step{.uses = names};
  step.sides = [config = entry.config, names](const Layout& layout) {
    for (const std::string& name : names) {
      if (layout.results.at(name) != layout.results.at(names[0]))
        config.fail(fmt::format("'{}' and '{}' lie on different points or sites", names[0], name));
    }
    return layout.results.at(names[0]);
  };
  step.compute = [=, checks = entry.config.optional<bool>("check")](Operands& operands) -> Outcome {
    if (operands.row_basis() != operands.basis())
      return without_error(weighted_sum(terms_of<RectangularMatrix>(operands, names), weights));
    const auto terms = terms_of<Matrix>(operands, names);
    const Matrix sum = operands.on_requested_pattern(weighted_sum(terms, weights));
    Outcome outcome{sum, [=] { return sum_error(sum, terms, weights); }};
    if (!checks.value_or(true)) return outcome;
    outcome.check = [sum](Attributes& attributes) {
      if (const auto found = cancellation_error(sum)) {
        attributes["error"] = found->absolute();
        attributes["kernel_error"] = found->relative();
      }
    };
    return outcome;
  };
  return step;
}

Step parse_shift(const Entry& entry) {
  const std::string name = entry.operand();
  Step step{.uses = {name}};
  step.compute = [name, by = entry.config.get<double>("by")](Operands& operands) -> Outcome {
    const Matrix a = operands.matrix(name);
    const Matrix shifted = operands.on_requested_pattern(shift(a, by));
    return {shifted, [=] { return shift_error(shifted, a, by); }};
  };
  return step;
}

Step parse_perturb(const Entry& entry) {
  const std::string name = entry.operand();
  const double amount = entry.config.get("amount", 0.1);
  Step step{.uses = {name}};
  step.compute = [name, amount, seed = entry.config.seed()](Operands& operands) -> Outcome {
    // The result is its own definition, so only a smaller pattern can add an error.
    return without_error(perturb(operands.matrix(name), amount, seed));
  };
  return step;
}

Step parse_multiply(const Entry& entry) {
  const std::vector<std::string> names = entry.operands();
  if (names.size() != 2) entry.config.at("of").fail("expected two matrices, such as [A, B]");
  Step step{
      .uses = names, .work_bytes_per_nonzero = memory_model::multiply_bytes, .multiplies = true};
  step.sides = [config = entry.config, names](const Layout& layout) {
    require_fit(config, layout, names[0], names[1]);
    return Sides{layout.results.at(names[0]).rows, layout.results.at(names[1]).columns};
  };
  step.compute = [names, names_pattern = entry.config.has("pattern")](Operands& operands) {
    return operands.with_matrix(names[0], [&](const auto& a) {
      return operands.with_matrix(
          names[1], [&](const auto& b) { return product_of(a, b, operands, names_pattern); });
    });
  };
  return step;
}

Step parse_transpose(const Entry& entry) {
  const std::string name = entry.operand();
  Step step{.uses = {name}, .work_bytes_per_nonzero = memory_model::value_bytes};
  step.sides = [name](const Layout& layout) {
    return Sides{layout.results.at(name).columns, layout.results.at(name).rows};
  };
  step.compute = [name](Operands& operands) {
    return operands.with_matrix(name, [](const auto& a) { return without_error(transpose(a)); });
  };
  return step;
}

Step parse_inverse(const Entry& entry) {
  if (entry.config.choice("method", {"mumps", "supernodal", "incomplete", "block"}, "mumps") ==
      "block") {
    return parse_block_inverse(entry);
  }
  const std::string name = entry.operand();
  const Engine engine = entry.engine();
  Step step{.uses = {name},
            .engine = engine,
            .shares_factor = true,
            .work_bytes_per_nonzero = memory_model::inverse_bytes};
  step.compute = [name, engine](Operands& operands) -> Outcome {
    const Matrix a = operands.matrix(name);
    if (engine == Engine::mumps && a.size() > points_that_slow_mumps) {
      log_info(
          "at this size, `method: supernodal` gives the same inverse much faster than MUMPS, "
          "and `method: incomplete` one close to it faster still");
    }
    // An exact engine may overwrite its factor, but the incomplete one needs it for the estimate.
    std::optional<Factorization> kept;
    if (engine == Engine::incomplete) kept = operands.factorization();
    const Matrix inverse =
        operands.on_requested_pattern(kept ? kept->inverse() : operands.factorization().inverse());
    Outcome outcome{inverse, [=] { return inverse_error(inverse, a); }};
    outcome.derivation = Derivation::inverse;
    if (kept) outcome.entry_error = [=] { return inverse_entry_error(inverse, *kept); };
    return outcome;
  };
  return step;
}

}  // namespace samplet::detail
