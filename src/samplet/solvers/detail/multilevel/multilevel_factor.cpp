#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/solvers/detail/multilevel/local_problem.hpp"
#include "samplet/solvers/detail/multilevel/tuning.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/single_precision.hpp"

namespace samplet::detail {
namespace {

double* with_room(Buffer<double>& space, std::size_t count) {
  if (space.size() < count) space = Buffer<double>(2 * count);
  return space.data();
}

}  // namespace

MultilevelFactor::MultilevelFactor(BlockSource& source, int neighbours, bool may_round)
    : transform_(source.functions()) {
  const ClusterTree& tree = source.basis().samplets().tree();
  const Neighbourhoods neighbourhoods(source.basis(), neighbours);
  source.fetch(neighbourhoods.remote());
  ghosts_ = transform_.add_ghosts(neighbourhoods.remote());
  const std::vector<std::int64_t> numbers = lay_out(neighbourhoods, may_round);

  ThreadCaches caches(source);
  std::vector<LocalProblem> problems(thread_count());
  std::vector<double> logdets(panels_.size());
  Progress progress("multilevel factor", static_cast<double>(source.basis().local_rows()));
  neighbourhoods.for_each_problem([&](Cluster c) {
    const int samplets = source.numbering().rows(c);
    const std::int64_t number = numbers[tree.slot(c)];
    LocalProblem& problem = problems[thread_index()];
    problem.assemble(neighbourhoods.conditioning_set(c), caches.mine());
    std::vector<double> diagonal(may_round ? problem.size() : 0);
    for (int i = 0; i < std::ssize(diagonal); ++i) diagonal[i] = problem.matrix().row(i)[i];
    problem.factorise(caches.mine().work());
    logdets[number] = problem.last_logdet(samplets);
    store(panels_[number], problem.last_inverse_columns(samplets), diagonal);
    progress.advance(samplets);
  });
  logdet_ = global_sum(tree.comm(), std::accumulate(logdets.begin(), logdets.end(), 0.0)) -
            transform_.functions().added_logdet();
  entries_ = global_sum<std::int64_t>(tree.comm(), std::ssize(values_));
}

std::vector<std::int64_t> MultilevelFactor::lay_out(const Neighbourhoods& neighbourhoods,
                                                    bool may_round) {
  const Samplets& samplets = basis().samplets();
  const ClusterTree& tree = samplets.tree();
  std::vector<std::int64_t> numbers(tree.slots());
  std::int64_t entries = 0;
  panels_.reserve(tree.slots());
  for (int level = 0; level <= tree.shape().depth(); ++level) {
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      const int rows = samplets.numbering().rows(c);
      if (rows == 0) continue;
      const std::vector<Segment> segments = neighbourhoods.conditioning_set(c);
      const int size = total_count(segments);
      numbers[tree.slot(c)] = std::ssize(panels_);
      panels_.push_back({c, entries, std::ssize(inputs_), static_cast<int>(segments.size()), size});
      for (const auto [cluster, first, count] : segments) {
        Coefficients& input = inputs_.emplace_back();
        input.first = transform_.rows()[cluster].first + first;
        input.count = count;
        input.cluster = cluster;
      }
      entries += std::int64_t{size} * rows;
      most_coefficients_ = std::max(most_coefficients_, size);
    }
  }
  inputs_.shrink_to_fit();
  require_memory_for_step(tree.comm(), (may_round ? 4.0 : 8.0) * entries, "the multilevel factor");
  values_.resize(entries);
  return numbers;
}

RowSpan MultilevelFactor::samplets_of(const Panel& panel) const {
  const Samplets& samplets = basis().samplets();
  return {samplets.numbering().first_row(panel.cluster) - samplets.first_row(),
          samplets.numbering().rows(panel.cluster)};
}

// Rounding errors d add d'G d to a diagonal entry of U A U'. Their signs are random, so only the
// diagonal of G counts.
void MultilevelFactor::store(Panel& panel, MatrixView columns, std::span<const double> diagonal) {
  const int samplets = samplets_of(panel).count;
  panel.unit = std::exp2(std::ilogb(columns.row(panel.coefficients - 1)[samplets - 1]));
  const double scale = 1 / panel.unit;
  float* values = &values_[panel.first_value];
  double effect = diagonal.empty() ? HUGE_VAL : 0;
  for (int i = 0; i < panel.coefficients; ++i) {
    double square = 0;
    for (int j = 0; j < samplets; ++j) {
      double& value = columns.row(i)[j];
      values[i * samplets + j] = static_cast<float>(value * scale);
      value -= values[i * samplets + j] * panel.unit;
      square += value * value;
    }
    if (!diagonal.empty()) effect += square * diagonal[i];
  }
  if (effect <= largest_rounding_effect * samplets) return;
  panel.remainders.reserve(static_cast<std::size_t>(panel.coefficients) * samplets);
  for (int i = 0; i < panel.coefficients; ++i) {
    for (int j = 0; j < samplets; ++j)
      panel.remainders.push_back(static_cast<float>(columns.row(i)[j] * scale));
  }
}

const double* MultilevelFactor::values_of(const Panel& panel, Buffer<double>& space) const {
  const int count = panel.coefficients * samplets_of(panel).count;
  double* values = with_room(space, count);
  widen(&values_[panel.first_value], panel.remainders.empty() ? nullptr : panel.remainders.data(),
        panel.unit, count, values);
  return values;
}

Vectors MultilevelFactor::whiten(const Vectors& x) const {
  Table coefficients = transform_.apply(x);
  ghosts_.fetch(coefficients);
  const int width = coefficients.width;
  Table z(basis().local_rows(), x.columns);
  std::vector<std::array<Buffer<double>, 2>> spaces(thread_count());
  const auto apply_panel = [&](std::int64_t p) {
    const Panel& panel = panels_[p];
    auto& [for_values, for_inputs] = spaces[thread_index()];
    double* gathered = with_room(for_inputs, static_cast<std::size_t>(panel.coefficients) * width);
    double* next = gathered;
    for (const Coefficients input : inputs_of(panel))
      next = std::copy_n(coefficients.row(input.first), input.count * width, next);
    const auto [first, count] = samplets_of(panel);
    small_gemm(count, width, panel.coefficients, transposed(values_of(panel, for_values), count),
               gathered, width, z.row(first), width);
  };
  parallel_for(std::ssize(panels_), apply_panel, 1 + std::ssize(panels_) / (64 * thread_count()));
  coefficients = Table(0, 0);
  counters().flops += 2 * std::ssize(values_) * width;
  Vectors result(basis().local_rows(), x.columns);
  z.write(0, result, 0, result.rows());
  return result;
}

// Panels add to each other's rows. So the threads first multiply a batch of them, and then each
// adds to its own share of the rows, in an order that does not depend on their number.
Vectors MultilevelFactor::whiten_transposed(const Vectors& z) const {
  Table given(z.rows(), z.columns);
  given.read(0, z, 0, z.rows());
  Table coefficients(transform_.rows().total(), z.columns);
  const int width = coefficients.width;
  const int threads = thread_count();
  const std::int64_t batch = threads == 1 ? 16 : 128 * threads;
  const std::int64_t stride = std::int64_t{most_coefficients_} * width;
  Buffer<double> products(std::min(batch, std::ssize(panels_)) * stride);
  std::vector<Buffer<double>> spaces(threads);
  for (std::int64_t start = 0; start < std::ssize(panels_); start += batch) {
    const auto panels =
        std::span(panels_).subspan(start, std::min(batch, std::ssize(panels_) - start));
    const auto multiply = [&](std::int64_t p) {
      const auto [first, count] = samplets_of(panels[p]);
      small_gemm(panels[p].coefficients, width, count,
                 by_rows(values_of(panels[p], spaces[thread_index()]), count), given.row(first),
                 width, &products[p * stride], width);
    };
    parallel_for(std::ssize(panels), multiply, 16);
    parallel_for(threads, [&](std::int64_t share) {
      for (std::int64_t p = 0; p < std::ssize(panels); ++p) {
        const double* from = &products[p * stride];
        for (const Coefficients input : inputs_of(panels[p])) {
          const int count = static_cast<int>(input.count) * width;
          double* to = coefficients.row(input.first);
          if (threads == 1 || input.cluster % threads == share) {
            for (int i = 0; i < count; ++i) to[i] += from[i];
          }
          from += count;
        }
      }
    });
  }
  given = Table(0, 0);
  counters().flops += 2 * std::ssize(values_) * width;
  ghosts_.add_back(coefficients);
  return transform_.apply_transposed(std::move(coefficients));
}

}  // namespace samplet::detail
