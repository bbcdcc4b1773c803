#pragma once

// What a matrix stands for: an expression in uncompressed kernels, with exact products and
// inverses. It holds no entries, so it keeps no operand alive. Each function here returns null if
// an operand is null, or if the result is no such expression.

#include <memory>
#include <optional>
#include <vector>

#include "samplet/compression/compress.hpp"

namespace samplet::detail {

struct Formula;
using FormulaPointer = std::shared_ptr<const Formula>;

struct Formula {
  enum class Op { kernel, sum, product, inverse };
  struct Operand {
    double weight;
    FormulaPointer formula;
  };

  Op op;
  Basis rows;
  Basis columns;
  std::vector<Operand> operands{};
  /// This multiple of the identity is added to the rest.
  double shift = 0;
  /// Sums and multiples of kernels are merged into one kernel. The options are those of the first.
  std::optional<Kernel> kernel{};
  CompressionOptions options{};
  /// Whether an inverse came from an exact factorisation, which is therefore affordable.
  bool exact_factor = true;

  int kernel_count() const;
  /// Whether it has a product with an inverse, as a Schur complement does.
  bool multiplies_by_inverse(bool within_product = false) const;
};

FormulaPointer kernel_formula(const Basis& rows, const Basis& columns, const Kernel& kernel,
                              const CompressionOptions& options, double shift = 0);
FormulaPointer sum_formula(const std::vector<Formula::Operand>& terms, double shift = 0);
FormulaPointer product_formula(const FormulaPointer& a, const FormulaPointer& b);
FormulaPointer inverse_formula(const FormulaPointer& a, bool exact_factor);
FormulaPointer transposed_formula(const FormulaPointer& a);

inline bool is_kernel(const FormulaPointer& formula) { return formula && formula->kernel; }

}  // namespace samplet::detail
