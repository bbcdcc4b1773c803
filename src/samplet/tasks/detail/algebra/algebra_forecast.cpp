#include "samplet/tasks/detail/algebra/algebra_forecast.hpp"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "samplet/algebra/planning.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

using namespace memory_model;

/// A pattern in the forecast, named after the result that made it.
struct PatternSize : MatrixForecast {
  std::string source;
};

class Forecaster {
 public:
  Forecaster(MPI_Comm comm, const AlgebraPlan& plan, const AlgebraSize& size, int ranks)
      : plan_(plan),
        size_(size),
        job_(size.sets[0]),
        ranks_(ranks),
        available_(available_memory(comm).bytes_per_rank) {
    for (const PointSet& set : size.sets) points_ += static_cast<double>(set.count);
  }

  Forecast run() {
    const double base = points_ * bytes_per_point / ranks_;
    result_.include(base, base);
    result_.summary = {{"result", "op", "nonzeros", "memory per rank"}};
    if (size_.stores_basis) add_stored_basis(base);
    if (std::ranges::count(plan_.steps, a_priori_name, &PlannedStep::pattern) > 0)
      patterns_[a_priori_name] = {size_.matrix(nullptr), a_priori_name};
    for (std::size_t i = 0; i < plan_.steps.size(); ++i) add_step(i);
    return result_;
  }

 private:
  /// The number of rows of a cluster, which is that of the polynomials.
  double cluster_rows() const {
    double count = 1;
    for (int i = 1; i <= job_.dimension; ++i) count *= (job_.basis.vanishing_moments - 1.0 + i) / i;
    return count;
  }

  double halo_of(const MatrixForecast& matrix) const {
    return halo_share(points_ / cluster_rows(), matrix.dimension, ranks_);
  }

  /// A point lies in a cluster's rows on each level. The last rank gets the root's rows whole, and
  /// those of one cluster on each level below.
  void add_stored_basis(double base) {
    const double per_level = transform_bytes * cluster_rows() * points_;
    const double even = per_level * std::log2(2 + points_ / cluster_rows()) / ranks_;
    result_.include(base + even, base + even + (ranks_ > 1 ? 3 * per_level : 0));
  }

  PatternSize pattern_of(const PlannedStep& planned) const {
    const Step& step = planned.step;
    // Every row and every column has about as many entries as on the job's points.
    const auto on_sides = [&](PatternSize size) {
      if (planned.sides == Sides()) return size;
      const auto count =
          size_.sets[planned.sides.rows].count + size_.sets[planned.sides.columns].count;
      size.nonzeros *= static_cast<double>(count) / static_cast<double>(2 * job_.count);
      // Rectangular matrices have wider indices, and copy their entries more often.
      if (!planned.sides.is_square()) size.nonzeros *= 1.5;
      size.source = planned.name;
      return size;
    };
    if (planned.pattern == a_priori_name) return on_sides(patterns_.at(a_priori_name));
    if (!planned.pattern.empty()) return patterns_.at(planned.pattern);
    if (step.kernel) return on_sides({size_.matrix(&step), planned.name});
    PatternSize result{{0, static_cast<double>(job_.dimension)}, planned.name};
    if (step.known_nonzeros) result.nonzeros = step.known_nonzeros();
    for (const std::string& name : step.uses) {
      const auto other = patterns_.find(name);
      if (other == patterns_.end() || other->second.source == result.source) continue;
      const std::string source = result.nonzeros == 0 ? other->second.source : planned.name;
      if (other->second.nonzeros > result.nonzeros) result = other->second;
      result.source = source;
    }
    return result;
  }

  /// Counts the matrices that exist while a step runs.
  double matrix_bytes(std::size_t step) const {
    double bytes = 0;
    std::set<std::string> counted;
    for (const auto& [name, pattern] : patterns_) {
      const bool has_values = name == plan_.steps[step].name || plan_.needs_value(name, step - 1);
      if (has_values) bytes += pattern.nonzeros * value_bytes;
      if ((has_values || plan_.needs_pattern(name, step - 1)) &&
          counted.insert(pattern.source).second) {
        bytes += pattern.nonzeros * index_bytes;
      }
    }
    return bytes;
  }

  /// Adds the fullest rank's part of `count` factors to `sum`, and notes if they are past a limit.
  void add_factors(const PlannedStep& planned, const FactorSize& size, double count,
                   FactorMemory& sum) {
    const FactorMemory memory = forecast_factor(size);
    // The incomplete engine copies its neighbours' rows, as a product does.
    const double halo = size.engine == Engine::incomplete ? product_halo * halo_of(size.matrix) : 0;
    sum.divided += count * memory.divided * fullest_share(ranks_, halo);
    if (const std::string advice = engine_advice(size); result_.advice.empty() && !advice.empty())
      result_.advice = fmt::format("result {} ({}): {}", planned.name, planned.op, advice);
    sum.on_each_rank += count * memory.on_each_rank;
    sum.ordering = std::max(sum.ordering, memory.ordering);
    try {
      require_factorable(size, planned.op == "logdet" && planned.factor >= 0 &&
                                   plan_.factors[planned.factor].engine == size.engine);
    } catch (const ResourceError& error) {
      if (result_.obstacle.empty())
        result_.obstacle =
            fmt::format("result {} ({}): {}", planned.name, planned.op, error.what());
    }
  }

  FactorMemory factors_at(std::size_t step, const MatrixForecast& own) {
    const PlannedStep& planned = plan_.steps[step];
    const auto size_of = [&](const PlannedStep& on, const MatrixForecast& matrix, Engine engine,
                             FactorUse use) {
      const PointSet& set = size_.sets[on.sides.columns];
      return FactorSize{set.count, set.dimension, set.basis, matrix,
                        engine,    use,           ranks_,    available_};
    };
    FactorMemory sum;
    if (planned.step.own_factors > 0) {
      add_factors(
          planned,
          size_of(planned, own, planned.step.engine.value_or(Engine::mumps), FactorUse::any),
          planned.step.own_factors, sum);
    }
    for (const PlannedFactor& factor : plan_.factors) {
      if (step < factor.first_step || step > factor.last_step) continue;
      MatrixForecast matrix = patterns_.at(factor.matrix);
      if (!factor.pattern.empty())
        matrix.nonzeros = std::max(matrix.nonzeros, patterns_.at(factor.pattern).nonzeros);
      add_factors(planned,
                  size_of(plan_.steps[factor.first_step], matrix, factor.engine, factor.use), 1,
                  sum);
    }
    return sum;
  }

  void add_step(std::size_t i) {
    const PlannedStep& planned = plan_.steps[i];
    const Step& step = planned.step;
    const bool is_matrix = step.kind == Kind::matrix;
    const PatternSize own = pattern_of(planned);
    if (is_matrix) patterns_[planned.name] = own;

    double bytes =
        points_ * bytes_per_point + matrix_bytes(i) + own.nonzeros * step.work_bytes_per_nonzero;
    const PointSet& set = size_.sets[planned.sides.columns];
    if (step.work_bytes) bytes += step.work_bytes(set.count, set.dimension, set.basis);
    const double share =
        bytes * fullest_share(ranks_, (step.multiplies ? product_halo : usual_halo) * halo_of(own));
    const FactorMemory factors = factors_at(i, own);
    const double usual = share + factors.divided + factors.on_each_rank;
    const double fullest = std::max(usual, share + factors.ordering);

    result_.include(usual, fullest);
    result_.largest_matrix = std::max(result_.largest_matrix, own.nonzeros);
    result_.summary.push_back({planned.name, planned.op,
                               is_matrix ? fmt::format("{:.2e}", own.nonzeros) : "",
                               format_bytes(program_bytes(ranks_) + fullest)});
  }

  const AlgebraPlan& plan_;
  const AlgebraSize& size_;
  const PointSet& job_;
  int ranks_;
  double points_ = 0;
  double available_;
  std::map<std::string, PatternSize> patterns_;
  Forecast result_;
};

}  // namespace

Forecast forecast_algebra(MPI_Comm comm, const AlgebraPlan& plan, const AlgebraSize& size,
                          const Launch& launch) {
  return Forecaster(comm, plan, size, launch.ranks).run();
}

}  // namespace samplet::detail
