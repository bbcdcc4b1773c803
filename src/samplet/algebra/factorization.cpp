#include "samplet/algebra/factorization.hpp"

#include <array>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/singularity.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/algebra/detail/iterative/iterative_solver.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet {
namespace {

using detail::collectively;

struct EngineEntry {
  const char* name;
  std::shared_ptr<detail::AnalysisData> (*analyse)(const Pattern&);
};
/// These are in the order of `Engine`.
constexpr std::array<EngineEntry, 3> engines{{{"mumps", detail::analyse_for_mumps},
                                              {"supernodal", detail::analyse_for_supernodal},
                                              {"incomplete", detail::analyse_for_incomplete}}};

detail::IterativeSolver& solver_of(detail::Factor& factor) {
  if (factor.iterative() != nullptr) return *factor.iterative();
  throw InputError("only the incomplete engine takes a tolerance: the others are exact");
}

Matrix as_selected_inverse(Matrix entries, const detail::Factor& factor) {
  entries.data().is_selected_inverse = true;
  return detail::with_formula(std::move(entries), factor.inverse_formula);
}

}  // namespace

std::string name_of(Engine engine) { return engines.at(static_cast<std::size_t>(engine)).name; }

std::optional<Engine> engine_named(std::string_view name) {
  for (std::size_t i = 0; i < engines.size(); ++i) {
    if (name == engines[i].name) return static_cast<Engine>(i);
  }
  return {};
}

Analysis::Analysis(const Pattern& pattern, Engine engine)
    : data_(collectively(pattern.basis().comm(), [&] {
        return engines.at(static_cast<std::size_t>(engine)).analyse(pattern);
      })) {}

const Pattern& Analysis::pattern() const { return data_->pattern(); }
Engine Analysis::engine() const { return data_->engine(); }
double Analysis::flops() const { return data_->forecast().flops; }
std::int64_t Analysis::factor_entries() const { return data_->forecast().entries; }

Factorization::Factorization(const Matrix& a, Engine engine)
    : Factorization(a, Analysis(a.pattern(), engine)) {}

Factorization::Factorization(const Matrix& a, const Analysis& analysis, double shift)
    : Factorization(a, analysis, shift, FactorUse::any) {}

Factorization::Factorization(const Matrix& a, const Analysis& analysis, double shift, FactorUse use)
    : analysis_(analysis), factor_(collectively(a.basis().comm(), [&] {
        detail::require_same_basis(a.pattern(), analysis.pattern());
        detail::require_symmetric(a);
        const double rounding = detail::require_regular_entries(a, shift);
        auto factor = use == FactorUse::any ? analysis.data().factorize(a, shift)
                                            : analysis.data().factorize_without_solves(a, shift);
        const bool is_exact = factor->iterative() == nullptr;
        if (rounding > 0 && is_exact &&
            !detail::on_any_rank(a.basis().comm(), factor->has_dropped_parts()))
          detail::require_regular_factor(*factor, a.basis(), rounding);
        factor->inverse_formula =
            detail::inverse_formula(detail::sum_formula({{1, a.data().formula}}, shift), is_exact);
        return factor;
      })) {}

Vectors Factorization::solve(const Vectors& values) const {
  const Basis& basis = analysis_.pattern().basis();
  return basis.inverse_transform(solve_coefficients(basis.transform(values)));
}

Vectors Factorization::solve_coefficients(const Vectors& coefficients) const {
  const Basis& basis = analysis_.pattern().basis();
  return collectively(basis.comm(), [&] { return factor().solve(coefficients); });
}

double Factorization::logdet() const {
  return factor().iterative() != nullptr ? logdet_within(default_logdet_error).value
                                         : factor().logdet();
}

IterativeSolution Factorization::solve_within(const Vectors& values, double tolerance) const {
  const Basis& basis = analysis_.pattern().basis();
  const Vectors coefficients = basis.transform(values);
  IterativeSolution solution = collectively(
      basis.comm(), [&] { return solver_of(factor()).solve(coefficients, tolerance); });
  solution.values = basis.inverse_transform(solution.values);
  return solution;
}

Estimate Factorization::logdet_within(double tolerance) const {
  return collectively(analysis_.pattern().basis().comm(),
                      [&] { return solver_of(factor()).logdet_within(tolerance); });
}

Matrix Factorization::inverse() const& {
  return collectively(analysis_.pattern().basis().comm(),
                      [&] { return as_selected_inverse(factor().inverse(false), factor()); });
}

Matrix Factorization::inverse() && {
  return collectively(analysis_.pattern().basis().comm(), [&] {
    detail::Factor& last = factor();
    const auto keep_until_done = std::move(factor_);
    return as_selected_inverse(last.inverse(keep_until_done.use_count() == 1), last);
  });
}

detail::Factor& Factorization::factor() const {
  if (!factor_) throw InputError("this factorisation has given up its factor for the inverse");
  return *factor_;
}

Matrix selected_inverse(const Matrix& a, Engine engine) {
  return Factorization(a, Analysis(a.pattern(), engine), 0, FactorUse::no_solves).inverse();
}

Matrix selected_inverse(const Matrix& a, const Pattern& pattern, Engine engine) {
  const Pattern both = unite(a.pattern(), pattern);
  const bool covers_matrix = both.nonzeros() == pattern.nonzeros();
  const Matrix inverse =
      Factorization(a, Analysis(covers_matrix ? pattern : both, engine), 0, FactorUse::no_solves)
          .inverse();
  return covers_matrix ? inverse : on_pattern(inverse, pattern);
}

}  // namespace samplet
