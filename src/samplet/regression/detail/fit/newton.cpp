#include "samplet/regression/detail/fit/newton.hpp"

#include <petsctao.h>

#include <algorithm>
#include <cmath>
#include <exception>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"

namespace samplet::detail {
namespace {

struct Step {
  std::vector<double> change;
  double gain = 0;
};

/// Finds the minimum of the quadratic model within the bounds, by fixing one unknown after another.
Step bounded_step(const std::vector<double>& x, const Derivatives& derivatives,
                  const NewtonOptions& options) {
  const int n = static_cast<int>(x.size());
  Step step{std::vector<double>(n)};
  std::vector<bool> fixed(n);
  for (int i = 0; i < n; ++i) {
    fixed[i] = x[i] == (derivatives.gradient[i] > 0 ? options.lower[i] : options.upper[i]);
  }
  for (;;) {
    Vectors matrix(n, n);
    Vectors downhill(n, 1);
    for (int i = 0; i < n; ++i) {
      if (fixed[i]) matrix(i, i) = 1;
      downhill(i) = fixed[i] ? step.change[i] : -derivatives.gradient[i];
      for (int j = 0; j < n && !fixed[i]; ++j) {
        if (fixed[j]) downhill(i) -= derivatives.curvature(i, j) * step.change[j];
        if (!fixed[j]) matrix(i, j) = derivatives.curvature(i, j);
      }
    }
    const auto inverse = small_inverse(matrix);
    if (!inverse) return {std::vector<double>(n), HUGE_VAL};
    Vectors change(n, 1);
    add_product(change, *inverse, downhill);

    int blocked = -1;
    double nearest = 1;
    for (int i = 0; i < n; ++i) {
      step.change[i] = std::clamp(change(i), options.lower[i] - x[i], options.upper[i] - x[i]);
      if (fixed[i] || step.change[i] == change(i) || step.change[i] / change(i) > nearest) continue;
      nearest = step.change[i] / change(i);
      blocked = i;
    }
    if (blocked < 0) break;
    fixed[blocked] = true;
  }
  step.gain = -quadratic_form(derivatives.curvature, step.change.data()) / 2;
  for (int i = 0; i < n; ++i) step.gain -= derivatives.gradient[i] * step.change[i];
  return step;
}

double largest_magnitude(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

std::vector<double> entries_of(Vec vector) {
  PetscInt size = 0;
  const double* data = nullptr;
  check_petsc(VecGetSize(vector, &size));
  check_petsc(VecGetArrayRead(vector, &data));
  std::vector<double> entries(data, data + size);
  check_petsc(VecRestoreArrayRead(vector, &data));
  return entries;
}

void set_entries(Vec vector, const std::vector<double>& entries) {
  double* data = nullptr;
  check_petsc(VecGetArray(vector, &data));
  std::ranges::copy(entries, data);
  check_petsc(VecRestoreArray(vector, &data));
}

VecHandle make_vector(const std::vector<double>& entries) {
  VecHandle vector;
  check_petsc(VecCreateSeq(PETSC_COMM_SELF, static_cast<PetscInt>(entries.size()), vector.out()));
  set_entries(vector.get(), entries);
  return vector;
}

/// The state behind TAO's callbacks. An exception cannot pass through TAO, so it waits here while
/// the callbacks do nothing and the convergence test ends the solve.
struct Search {
  Objective& objective;
  const NewtonOptions& options;
  std::vector<double> tried{};
  std::optional<Objective::Value> tried_value{};
  Objective::Value best_value{0, 0};
  Minimum best{};
  /// The last value that was clearly better than those before it, and the steps tried since.
  double last_progress = HUGE_VAL;
  int idle_steps = 0;
  std::vector<double> values{};  ///< the best after each step
  std::exception_ptr failure{};

  template <class Body>
  static PetscErrorCode guarded(void* context, const Body& body) {
    auto& search = *static_cast<Search*>(context);
    try {
      if (!search.failure) body(search);
    } catch (...) {
      search.failure = std::current_exception();
    }
    return 0;
  }

  double value(const std::vector<double>& x) {
    if (x != tried) tried_value = objective.value(x);
    tried = x;
    return tried_value ? tried_value->value : best_value.value + 1e10;
  }

  /// TAO asks for derivatives only at the points that it accepts.
  const Derivatives& derivatives(const std::vector<double>& x) {
    if (x == best.x) return best.derivatives;
    value(x);
    best_value = tried_value.value_or(best_value);
    best = {x, objective.derivatives()};
    for (int i = 0; i < std::ssize(x); ++i) best.derivatives.curvature(i, i) += curvature_damping;
    return best.derivatives;
  }

  TaoConvergedReason judge(int iteration) {
    const Step step = bounded_step(best.x, best.derivatives, options);
    best.predicted_gain = step.gain;
    best.value = best_value.value;
    const bool short_step = largest_magnitude(step.change) <= longest_last_step;
    const bool rejected = tried != best.x;
    const double gain = std::abs(step.gain);
    if (best_value.value < last_progress - best_value.noise / 4) {
      last_progress = best_value.value;
      idle_steps = 0;
    }
    // A small promise that three steps have not kept comes from errors in the derivatives.
    if (++idle_steps > 3 && gain <= 5 * best_value.noise) {
      best.outcome = Outcome::converged;
      return TAO_CONVERGED_USER;
    }
    values.push_back(best_value.value);
    if (values.size() > crawl_steps && values.rbegin()[crawl_steps] - values.back() < crawl_gain &&
        tried == best.x) {
      // A large promise that no step keeps comes from errors in the derivatives.
      best.outcome = gain < 10 * crawl_gain ? Outcome::converged : Outcome::stalled;
      return TAO_CONVERGED_USER;
    }
    if (gain <= options.least_gain || (gain <= best_value.noise && (short_step || rejected))) {
      best.outcome = Outcome::converged;
      if (short_step && !rejected) best.value -= step.gain;
      for (std::size_t i = 0; short_step && !rejected && i < best.x.size(); ++i) {
        best.x[i] = std::clamp(best.x[i] + step.change[i], options.lower[i], options.upper[i]);
      }
      return TAO_CONVERGED_USER;
    }
    std::vector<double> attempt = tried;
    for (std::size_t i = 0; i < attempt.size(); ++i) attempt[i] -= best.x[i];
    const bool stuck = rejected && largest_magnitude(attempt) < shortest_step;
    if (!stuck && iteration < options.max_iterations) return TAO_CONTINUE_ITERATING;
    if (stuck) best.outcome = Outcome::stalled;
    return TAO_DIVERGED_USER;
  }
};

PetscErrorCode on_value(Tao /*tao*/, Vec x, PetscReal* value, void* context) {
  *value = 1e300;
  return Search::guarded(context, [&](Search& search) { *value = search.value(entries_of(x)); });
}

PetscErrorCode on_gradient(Tao /*tao*/, Vec x, Vec gradient, void* context) {
  return Search::guarded(context, [&](Search& search) {
    set_entries(gradient, search.derivatives(entries_of(x)).gradient);
  });
}

PetscErrorCode on_hessian(Tao /*tao*/, Vec x, Mat hessian, Mat /*preconditioner*/, void* context) {
  return Search::guarded(context, [&](Search& search) {
    const Vectors& curvature = search.derivatives(entries_of(x)).curvature;
    for (int i = 0; i < curvature.columns; ++i) {
      for (int j = 0; j < curvature.columns; ++j) {
        check_petsc(MatSetValue(hessian, i, j, curvature(i, j), INSERT_VALUES));
      }
    }
    check_petsc(MatAssemblyBegin(hessian, MAT_FINAL_ASSEMBLY));
    check_petsc(MatAssemblyEnd(hessian, MAT_FINAL_ASSEMBLY));
  });
}

PetscErrorCode on_test(Tao tao, void* context) {
  TaoConvergedReason reason = TAO_DIVERGED_USER;
  Search::guarded(context, [&](Search& search) {
    PetscInt iteration = 0;
    check_petsc(TaoGetIterationNumber(tao, &iteration));
    reason = search.judge(static_cast<int>(iteration));
  });
  return reason == TAO_CONTINUE_ITERATING ? 0 : TaoSetConvergedReason(tao, reason);
}

}  // namespace

Minimum minimize(Objective& objective, const std::vector<double>& start,
                 const NewtonOptions& options) {
  Search search{objective, options};
  const auto n = static_cast<PetscInt>(start.size());
  const VecHandle x = make_vector(start);
  const VecHandle lower = make_vector(options.lower);
  const VecHandle upper = make_vector(options.upper);
  MatHandle hessian;
  check_petsc(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, n, nullptr, hessian.out()));

  // A private database: TAO's default start would spend five evaluations on choosing a radius.
  PetscHandle<PetscOptions, PetscOptionsDestroy> settings;
  check_petsc(PetscOptionsCreate(settings.out()));
  check_petsc(PetscOptionsInsertString(
      settings.get(),
      "-tao_bnk_init_type constant -tao_trust0 1 -tao_bnk_max_radius 4 -tao_bnk_as_type none"));
  PetscHandle<Tao, TaoDestroy> tao;
  check_petsc(TaoCreate(PETSC_COMM_SELF, tao.out()));
  check_petsc(PetscObjectSetOptions(reinterpret_cast<PetscObject>(tao.get()), settings.get()));
  check_petsc(TaoSetType(tao.get(), TAOBNTR));
  check_petsc(TaoSetSolution(tao.get(), x.get()));
  check_petsc(TaoSetVariableBounds(tao.get(), lower.get(), upper.get()));
  check_petsc(TaoSetObjective(tao.get(), on_value, &search));
  check_petsc(TaoSetGradient(tao.get(), nullptr, on_gradient, &search));
  check_petsc(TaoSetHessian(tao.get(), hessian.get(), hessian.get(), on_hessian, &search));
  check_petsc(TaoSetFromOptions(tao.get()));
  check_petsc(TaoSetConvergenceTest(tao.get(), on_test, &search));

  KSP solver = nullptr;
  PC preconditioner = nullptr;
  check_petsc(TaoGetKSP(tao.get(), &solver));
  check_petsc(KSPSetType(solver, KSPSTCG));
  check_petsc(KSPSetTolerances(solver, 1e-12, 0, PETSC_DEFAULT, 10 * n));
  check_petsc(KSPGetPC(solver, &preconditioner));
  check_petsc(PCSetType(preconditioner, PCNONE));

  const PetscErrorCode code = TaoSolve(tao.get());
  if (search.failure) std::rethrow_exception(search.failure);
  check_petsc(code);
  // TAO itself gives up when its trust region has shrunk to nothing.
  TaoConvergedReason reason = TAO_CONTINUE_ITERATING;
  check_petsc(TaoGetConvergedReason(tao.get(), &reason));
  if (reason == TAO_DIVERGED_TR_REDUCTION) search.best.outcome = Outcome::stalled;
  for (int i = 0; i < n; ++i) search.best.derivatives.curvature(i, i) -= curvature_damping;
  return search.best;
}

}  // namespace samplet::detail
