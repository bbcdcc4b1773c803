#include "samplet/compression/detail/formula.hpp"

#include <algorithm>

#include "samplet/kernels/detail/kernel_facts.hpp"

namespace samplet::detail {
namespace {

/// Repeated squaring doubles a formula, and one this long would take too long to evaluate.
constexpr int most_kernels = 16;
/// Likewise for the built-in kernels that one sum may have.
constexpr std::size_t most_summands = 256;

FormulaPointer unless_too_long(Formula formula) {
  if (formula.kernel_count() > most_kernels) return nullptr;
  return std::make_shared<const Formula>(std::move(formula));
}

}  // namespace

int Formula::kernel_count() const {
  int count = kernel ? 1 : 0;
  for (const Operand& operand : operands) count += operand.formula->kernel_count();
  return count;
}

bool Formula::multiplies_by_inverse(bool within_product) const {
  if (op == Op::inverse) return within_product;
  return std::ranges::any_of(operands, [&](const Operand& operand) {
    return operand.formula->multiplies_by_inverse(within_product || op == Op::product);
  });
}

FormulaPointer kernel_formula(const Basis& rows, const Basis& columns, const Kernel& kernel,
                              const CompressionOptions& options, double shift) {
  if (kernel.facts().terms.size() > most_summands) return nullptr;
  return unless_too_long({Formula::Op::kernel, rows, columns, {}, shift, kernel, options});
}

FormulaPointer sum_formula(const std::vector<Formula::Operand>& terms, double shift) {
  if (std::ranges::any_of(terms, [](const auto& term) { return !term.formula; })) return nullptr;
  const Formula& first = *terms[0].formula;
  Formula sum{Formula::Op::sum, first.rows, first.columns, {}, shift};
  if (!std::ranges::all_of(terms, [](const auto& term) { return is_kernel(term.formula); })) {
    // A sum of one sum is flattened, so that repeated scaling does not nest.
    if (terms.size() > 1 || first.op != Formula::Op::sum) {
      sum.operands = terms;
      return unless_too_long(std::move(sum));
    }
    sum.operands = first.operands;
    for (Formula::Operand& operand : sum.operands) operand.weight *= terms[0].weight;
    sum.shift += terms[0].weight * first.shift;
    return unless_too_long(std::move(sum));
  }
  std::optional<Kernel> kernel;
  for (const auto& [weight, formula] : terms) {
    const Kernel term = weight == 1 ? *formula->kernel : weight * *formula->kernel;
    kernel = kernel ? *kernel + term : term;
    shift += weight * formula->shift;
  }
  return kernel_formula(first.rows, first.columns, *kernel, first.options, shift);
}

FormulaPointer product_formula(const FormulaPointer& a, const FormulaPointer& b) {
  if (!a || !b) return nullptr;
  return unless_too_long({Formula::Op::product, a->rows, b->columns, {{1, a}, {1, b}}});
}

FormulaPointer inverse_formula(const FormulaPointer& a, bool exact_factor) {
  if (!is_kernel(a)) return nullptr;
  Formula inverse{Formula::Op::inverse, a->rows, a->columns, {{1, a}}};
  inverse.exact_factor = exact_factor;
  return unless_too_long(std::move(inverse));
}

FormulaPointer transposed_formula(const FormulaPointer& a) {
  if (!a) return nullptr;
  Formula result = *a;
  std::swap(result.rows, result.columns);
  std::ranges::reverse(result.operands);
  for (Formula::Operand& operand : result.operands)
    operand.formula = transposed_formula(operand.formula);
  return unless_too_long(std::move(result));
}

}  // namespace samplet::detail
