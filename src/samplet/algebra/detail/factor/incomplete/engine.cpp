#include <fmt/format.h>

#include <array>
#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/incomplete/sweeps.hpp"
#include "samplet/algebra/detail/iterative/iterative_solver.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace incomplete {
namespace {

/// Collective. The forecast is rough, so it must fit with room to spare.
bool a_priori_pattern_fits(const Basis& basis) {
  constexpr double bytes_per_nonzero = 80;
  const double nonzeros =
      forecast_nonzeros(basis.size(), basis.dimension(),
                        {.vanishing_moments = basis.vanishing_moments()}, {.threshold = 0});
  try {
    require_memory_for_step(basis.comm(), bytes_per_nonzero * nonzeros / size_of(basis.comm()),
                            "a factor on the a priori pattern");
  } catch (const ResourceError& error) {
    log_info(error.what());
    return false;
  }
  return true;
}

class IncompleteAnalysis final : public AnalysisData {
 public:
  explicit IncompleteAnalysis(const Pattern& pattern) : narrow_(pattern, false) {
    const auto entries = static_cast<double>(narrow_.global_entries());
    // The rows are about equally long, and two of them share about half their columns.
    forecast_ = {
        entries * entries / static_cast<double>(pattern.basis().size()), narrow_.global_entries(),
        global_max(pattern.basis().comm(), std::int64_t{sizeof(double)} * narrow_.values())};
  }

  const Pattern& pattern() const override { return narrow_.pattern(); }
  Engine engine() const override { return Engine::incomplete; }
  FactorForecast forecast() const override { return forecast_; }
  std::shared_ptr<Factor> factorize(const Matrix& a, double shift) override;

  const Structure& narrow() const { return narrow_; }
  static constexpr int widenings = 2;
  /// Collective. The first widening fills the pattern's blocks, and the second adds those of the a
  /// priori pattern. Returns null if that would not fit.
  const Structure* wide(int widening) {
    std::optional<Structure>& known = wide_.at(widening);
    if (known) return &*known;
    if (widening == 0) return &known.emplace(pattern(), true);
    if (!a_priori_pattern_fits(pattern().basis())) return nullptr;
    return &known.emplace(unite(pattern(), a_priori_pattern(pattern().basis())), true);
  }

 private:
  Structure narrow_;
  std::array<std::optional<Structure>, widenings> wide_;
  FactorForecast forecast_;
};

class CholeskyPreconditioner final : public Preconditioner {
 public:
  explicit CholeskyPreconditioner(LowerTriangle factor)
      : factor_(std::move(factor)), logdet_(incomplete::logdet(factor_)) {}

  const LowerTriangle& factor() const { return factor_; }
  const Basis& basis() const override { return factor_.structure().pattern().basis(); }
  Vectors whiten(const Vectors& x) const override { return solve_lower(factor_, x); }
  Vectors whiten_transposed(const Vectors& z) const override { return solve_upper(factor_, z); }
  double logdet() const override { return logdet_; }
  std::int64_t entries() const override { return factor_.structure().global_entries(); }

 private:
  LowerTriangle factor_;
  double logdet_;
};

class IncompleteFactor final : public Factor, public IterativeSolver {
 public:
  IncompleteFactor(std::shared_ptr<IncompleteAnalysis> analysis, Matrix a, double shift)
      : analysis_(std::move(analysis)), matrix_(std::move(a)), shift_(shift) {
    if (factorise_on(analysis_->narrow())) return;
    log_info("the incomplete factorisation broke down");
    if (widen()) return;
    throw NotPositiveDefiniteError(
        "the incomplete factorisation broke down, and no wider pattern helped: the matrix is not "
        "positive definite, or too ill-conditioned for its pattern; lower the compression's "
        "threshold, shift the matrix by more, or take the method supernodal");
  }

  IterativeSolver* iterative() override { return this; }
  double logdet() const override { return current_->logdet(); }
  Vectors solve(const Vectors& coefficients) override {
    return solve_within(coefficients, Factorization::default_residual);
  }
  Vectors solve_within(const Vectors& coefficients, double residual) override {
    analysis_->narrow().samplets().require_coefficients(coefficients);
    return IterativeSolver::solve(coefficients, residual).values;
  }
  Matrix inverse(bool consume) override {
    LowerTriangle inverse = takahashi(current_->factor());
    if (consume) current_.reset();
    return on_pattern(std::move(inverse).to_matrix(), analysis_->pattern());
  }
  Vectors solve_lower(const Vectors& /*coefficients*/) override { refuse_half_solve(); }
  Vectors solve_upper(const Vectors& /*whitened*/) override { refuse_half_solve(); }

  // The factor's own value errs only to second order in what was dropped, but the sampled
  // correction has noise of first order. So a correction that may be all noise is not applied.
  Estimate logdet_within(double tolerance) override {
    const Estimate corrected = IterativeSolver::logdet_within(tolerance);
    const double correction = std::abs(corrected.value - current_->logdet());
    if (correction > corrected.error || correction + corrected.error > tolerance) return corrected;
    return {current_->logdet(), correction + corrected.error};
  }

 private:
  [[noreturn]] static void refuse_half_solve() {
    throw InputError("half solves need the supernodal engine: an incomplete factor is not exact");
  }

  bool factorise_on(const Structure& structure) {
    tried_entries_ = structure.global_entries();
    std::optional<LowerTriangle> factor = cholesky(structure, matrix_, shift_);
    if (factor) current_ = std::make_unique<CholeskyPreconditioner>(std::move(*factor));
    return factor.has_value();
  }

  LinearOperator product() const override {
    return [this](const Vectors& x) {
      Vectors y = apply_to_coefficients(matrix_, x);
      if (shift_ != 0) add_to(y, x, shift_);
      return y;
    };
  }
  const Preconditioner& preconditioner() const override { return *current_; }
  bool widen() override {
    while (widenings_ < IncompleteAnalysis::widenings) {
      const Structure* wider = analysis_->wide(widenings_++);
      if (wider == nullptr || wider->global_entries() <= tried_entries_) continue;
      log_info(fmt::format("the incomplete factorisation is repeated with {:.1f} times the entries",
                           static_cast<double>(wider->global_entries()) /
                               static_cast<double>(analysis_->narrow().global_entries())));
      if (factorise_on(*wider)) return true;
    }
    return false;
  }

  std::shared_ptr<IncompleteAnalysis> analysis_;
  Matrix matrix_;
  double shift_;
  std::unique_ptr<CholeskyPreconditioner> current_;
  int widenings_ = 0;
  std::int64_t tried_entries_ = 0;
};

std::shared_ptr<Factor> IncompleteAnalysis::factorize(const Matrix& a, double shift) {
  return std::make_shared<IncompleteFactor>(
      std::static_pointer_cast<IncompleteAnalysis>(shared_from_this()), a, shift);
}

}  // namespace
}  // namespace incomplete

std::shared_ptr<AnalysisData> analyse_for_incomplete(const Pattern& pattern) {
  return std::make_shared<incomplete::IncompleteAnalysis>(pattern);
}

}  // namespace samplet::detail
