#include "samplet/tasks/detail/algebra/basic_operations.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/tasks/detail/algebra/function_ops.hpp"
#include "samplet/tasks/detail/algebra/multilevel_ops.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

/// From about this many points on, the inverse's entries cost MUMPS several factorisations.
constexpr std::int64_t points_that_slow_mumps = 5000;

/// Without a `method`, the step takes whichever factorisation of its matrix there is.
Step step_on_factor(const Entry& entry, Kind kind) {
  Step step{.kind = kind, .uses = {entry.operand()}, .shares_factor = true};
  if (entry.config.has("method")) step.engine = entry.engine();
  return step;
}

/// Only a step that names the incomplete engine has the key.
double tolerance_of(const Entry& entry, const Step& step, double fallback) {
  return step.engine == Engine::incomplete ? entry.tolerance(fallback) : fallback;
}

}  // namespace

Step parse_kernel_step(const Entry& entry) {
  const Config config = entry.config;
  check_kernel_keys(config);
  record_kernel_defaults(config);
  Step step{.work_bytes_per_nonzero = memory_model::compress_bytes};
  step.kernel = [config](std::int64_t count) { return to_kernel(parse_kernel(config, count)); };
  step.read = [config](const InputFacts& input) {
    require_kernel_fits(config, input.dimension);
    to_kernel(parse_kernel(config, input.count));  // It refuses parameters out of range.
  };
  step.compute = [config](Operands& operands) -> Outcome {
    const Kernel kernel = to_kernel(parse_kernel(config, operands.basis().size()));
    CompressionOptions options = operands.compression();
    if (operands.pattern()) options.threshold = 0;
    const Matrix k = operands.on_requested_pattern(compress(operands.basis(), kernel, options));
    return {k, [=] { return compression_error(k, kernel); }};
  };
  return step;
}

Step parse_add(const Entry& entry) {
  const std::vector<std::string> names = entry.operands();
  if (names.empty()) entry.config.at("of").fail("expected a list of matrices");
  const auto weights = entry.config.get("weights", std::vector(names.size(), 1.0));
  if (weights.size() != names.size()) {
    entry.config.at("weights").fail(
        fmt::format("there are {} weights for {} matrices", weights.size(), names.size()));
  }
  Step step{.uses = names};
  step.compute = [=](Operands& operands) -> Outcome {
    std::vector<Matrix> terms;
    terms.reserve(names.size());
    for (const std::string& name : names) terms.push_back(operands.matrix(name));
    Matrix sum = terms.size() == 1 ? scale(terms[0], weights[0])
                                   : add(terms[0], terms[1], weights[0], weights[1]);
    for (std::size_t i = 2; i < terms.size(); ++i) sum = add(sum, terms[i], 1, weights[i]);
    sum = operands.on_requested_pattern(sum);
    return {sum, [=] { return sum_error(sum, terms, weights); }};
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
    return {perturb(operands.matrix(name), amount, seed), [] { return 0.0; }};
  };
  return step;
}

Step parse_multiply(const Entry& entry) {
  const std::vector<std::string> names = entry.operands();
  if (names.size() != 2) entry.config.at("of").fail("expected two matrices, such as [A, B]");
  Step step{
      .uses = names, .work_bytes_per_nonzero = memory_model::multiply_bytes, .multiplies = true};
  step.compute = [names](Operands& operands) -> Outcome {
    const Matrix a = operands.matrix(names[0]);
    const Matrix b = operands.matrix(names[1]);
    const std::optional<Pattern> pattern = operands.pattern();
    const Matrix product = pattern ? multiply(a, b, *pattern) : multiply(a, b);
    return {product, [=] { return product_error(product, a, b); }};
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
    if (kept) outcome.entry_error = [=] { return inverse_entry_error(inverse, *kept); };
    return outcome;
  };
  return step;
}

Step parse_logdet(const Entry& entry) {
  if (asks_for_multilevel(entry)) return parse_multilevel_logdet(entry);
  Step step = step_on_factor(entry, Kind::scalar);
  step.compute = [tolerance = tolerance_of(entry, step, Factorization::default_logdet_error)](
                     Operands& operands) -> Outcome {
    const Factorization factor = operands.factorization();
    if (factor.analysis().engine() != Engine::incomplete) return {factor.logdet()};
    return outcome_of(factor.logdet_within(tolerance), factor.analysis().factor_entries());
  };
  return step;
}

Step parse_solve(const Entry& entry) {
  if (asks_for_multilevel(entry)) return parse_multilevel_solve(entry);
  Step step = step_on_factor(entry, Kind::vector);
  step.compute = [tolerance = tolerance_of(entry, step, Factorization::default_residual),
                  vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    const Vectors values = vector(operands);
    const Factorization factor = operands.factorization();
    if (factor.analysis().engine() != Engine::incomplete) return {factor.solve(values)};
    return outcome_of(factor.solve_within(values, tolerance), factor.analysis().factor_entries());
  };
  return step;
}

Step parse_apply(const Entry& entry) {
  const std::string name = entry.operand();
  Step step{.kind = Kind::vector, .uses = {name}};
  step.compute = [name, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    return {samplet::apply(operands.matrix(name), vector(operands))};
  };
  return step;
}

}  // namespace samplet::detail
