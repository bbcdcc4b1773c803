#include "samplet/algebra/detail/iterative/log_determinant.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/algebra/detail/iterative/whitened_lanczos.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/small_gemm.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Four columns cost no more than one.
constexpr int first_probes = 4;
/// Conjugate gradients give up long before a Gauss rule needs this many nodes.
constexpr int most_steps = 50;

/// These are sums over the probes z of z' f(M) z and z' f(M)^2 z.
struct Traces {
  double of_f = 0;
  double of_square = 0;
};

Traces integrate(const std::vector<Tridiagonal>& matrices, const Preconditioner& preconditioner) {
  const auto size = static_cast<double>(preconditioner.basis().size());
  Traces traces;
  for (const Tridiagonal& matrix : matrices) {
    const GaussRule rule = gauss_rule(matrix);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      const double x = rule.nodes[i];
      if (!(x > 0)) throw NotPositiveDefiniteError();
      const double f = std::log(x) - (preconditioner.has_unit_diagonal() ? x - 1 : 0);
      traces.of_f += size * rule.weights[i] * f;
      traces.of_square += size * rule.weights[i] * f * f;
    }
  }
  return traces;
}

}  // namespace

// With M = U A U', log det A is log det inv(U'U) plus the trace of f(M) = log M. Random signs z
// estimate that by z' f(M) z, with a variance of at most twice the trace of f(M)^2. If the trace of
// M - I is known to be 0, subtracting M - I leaves an f of second order, and far less variance.
Estimate log_determinant(const LinearOperator& a, const Preconditioner& preconditioner,
                         const DeterminantOptions& options) {
  const Basis& basis = preconditioner.basis();
  int probes = 0;
  Traces total;
  double truncation = 0;
  int products = 0;
  int steps = 0;
  Progress progress("log-determinant", 1);
  double shown = 0;
  for (int count = first_probes; count > 0;) {
    require_memory_for_step(basis.comm(), bytes_per_solved_value * count * basis.local_rows(),
                            "the log-determinant");
    WhitenedLanczos lanczos(a, preconditioner, probes, count);
    Traces traces;
    for (int step = 1;; ++step) {
      lanczos.step();
      const double before =
          std::exchange(traces, integrate(lanczos.matrices(), preconditioner)).of_f;
      // The rules converge geometrically, so the last change stands for what is left.
      const double change = std::abs(traces.of_f - before);
      const bool converged = change <= 0.15 * options.wanted_error * count;
      products += count / first_probes;
      const bool may_go_on = step < most_steps && products < options.most_products;
      if (may_go_on && (step < options.least_steps || !converged)) continue;
      // A rule that still moves after many steps converges slowly, and has several changes to go.
      truncation += converged ? change : change * std::max(1.0, step / 4.0);
      steps = std::max(steps, step);
      break;
    }
    total = {total.of_f + traces.of_f, total.of_square + traces.of_square};
    probes += count;
    const double left = options.wanted_error - truncation / probes;
    const double needed = 18 * total.of_square / probes / (left * left);
    if (!(left > 0 && needed <= options.most_probes)) break;
    const int affordable = (options.most_products - products) / steps;
    count = std::min(options.probes_at_once, padded(static_cast<int>(std::ceil(needed)) - probes));
    count = first_probes * std::min(count / first_probes, affordable);
    const double share = std::clamp(probes / needed, shown, 1.0);
    progress.advance(share - shown);
    shown = share;
  }
  return {preconditioner.logdet() + total.of_f / probes,
          (3 * std::sqrt(2 * total.of_square) + truncation) / probes};
}

}  // namespace samplet::detail
