#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/solvers/detail/multilevel/local_problem.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {

template <class Visit>
void MultilevelFactor::BlockLists::for_each(const Visit& visit) const {
  const auto count = std::ssize(starts) - 1;
  const auto visit_list = [&](std::int64_t list) {
    for (std::int64_t b = starts[list]; b < starts[list + 1]; ++b) visit(blocks[b]);
  };
  parallel_for(count, visit_list, 1 + count / (64 * thread_count()));
}

MultilevelFactor::MultilevelFactor(BlockSource& source, int neighbours)
    : transform_(source.basis()) {
  const ClusterTree& tree = source.basis().samplets().tree();
  const Neighbourhoods neighbourhoods(source.basis(), neighbours);
  source.fetch(neighbourhoods.remote());
  ghosts_ = transform_.add_ghosts(neighbourhoods.remote());
  const std::vector<std::int64_t> starts = lay_out(neighbourhoods);

  ThreadCaches caches(source);
  std::vector<LocalProblem> problems(thread_count());
  std::vector<double> logdets(tree.slots());
  Progress progress("multilevel factor", static_cast<double>(source.basis().local_rows()));
  neighbourhoods.for_each_problem([&](Cluster c) {
    const int samplets = source.numbering().rows(c);
    LocalProblem& problem = problems[thread_index()];
    problem.assemble(neighbourhoods.conditioning_set(c), caches.mine());
    problem.factorise(caches.mine().work());
    logdets[tree.slot(c)] = problem.last_logdet(samplets);
    const MatrixView columns = problem.last_inverse_columns(samplets);
    double* next = &values_[starts[tree.slot(c)]];
    for (int i = 0; i < problem.size(); ++i) next = std::copy_n(columns.row(i), samplets, next);
    progress.advance(samplets);
  });
  logdet_ = global_sum(tree.comm(), std::accumulate(logdets.begin(), logdets.end(), 0.0));
  entries_ = global_sum<std::int64_t>(tree.comm(), std::ssize(values_));
}

std::vector<std::int64_t> MultilevelFactor::lay_out(const Neighbourhoods& neighbourhoods) {
  const Samplets& samplets = transform_.basis().samplets();
  const ClusterTree& tree = samplets.tree();
  std::vector<std::int64_t> starts(tree.slots());
  std::int64_t entries = 0;
  // Each block is listed under the first row of its neighbour, by a counting sort.
  std::vector<std::int64_t> places(transform_.rows().total() + 1);
  std::vector<std::int64_t> keys;
  for (int level = 0; level <= tree.shape().depth(); ++level) {
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      const int rows = samplets.numbering().rows(c);
      if (rows == 0) continue;
      starts[tree.slot(c)] = entries;
      const std::int64_t first_row = samplets.numbering().first_row(c) - samplets.first_row();
      for (const auto [cluster, first, count] : neighbourhoods.conditioning_set(c)) {
        const std::int64_t key = keys.emplace_back(transform_.rows()[cluster].first);
        by_samplets_.blocks.push_back({entries, key + first, first_row, count, rows});
        entries += count * rows;
        ++places[key + 1];
      }
      by_samplets_.starts.push_back(std::ssize(by_samplets_.blocks));
    }
  }
  by_samplets_.blocks.shrink_to_fit();
  require_memory_for_step(tree.comm(), 8.0 * entries + 1.0 * sizeof(Block) * keys.size(),
                          "the multilevel factor");
  for (std::size_t key = 1; key < places.size(); ++key) {
    places[key] += places[key - 1];
    if (places[key] > places[key - 1]) by_coefficients_.starts.push_back(places[key]);
  }
  by_coefficients_.blocks.resize(keys.size());
  for (std::size_t b = 0; b < keys.size(); ++b) {
    by_coefficients_.blocks[places[keys[b]]++] = by_samplets_.blocks[b];
  }
  values_.resize(entries);
  return starts;
}

Vectors MultilevelFactor::whiten(const Vectors& x) const {
  Table coefficients = transform_.apply(x);
  ghosts_.fetch(coefficients);
  const int width = coefficients.width;
  Table z(basis().local_rows(), x.columns);
  by_samplets_.for_each([&](const Block& block) {
    small_gemm(block.samplets, width, block.coefficients,
               transposed(values_.data() + block.value, block.samplets),
               coefficients.row(block.coefficient_row), width, z.row(block.samplet_row), width,
               Update::add);
  });
  coefficients = Table(0, 0);
  counters().flops += 2 * std::ssize(values_) * width;
  Vectors result(basis().local_rows(), x.columns);
  z.write(0, result, 0, result.rows());
  return result;
}

Vectors MultilevelFactor::whiten_transposed(const Vectors& z) const {
  Table given(z.rows(), z.columns);
  given.read(0, z, 0, z.rows());
  Table coefficients(transform_.rows().total(), z.columns);
  const int width = coefficients.width;
  by_coefficients_.for_each([&](const Block& block) {
    small_gemm(block.coefficients, width, block.samplets,
               by_rows(values_.data() + block.value, block.samplets), given.row(block.samplet_row),
               width, coefficients.row(block.coefficient_row), width, Update::add);
  });
  given = Table(0, 0);
  counters().flops += 2 * std::ssize(values_) * width;
  ghosts_.add_back(coefficients);
  return transform_.apply_transposed(std::move(coefficients));
}

}  // namespace samplet::detail
