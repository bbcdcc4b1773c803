#include "samplet/regression/detail/covers/cover_forms.hpp"

#include <numeric>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/covers/cover_problem.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// A group on its way to a cover that is wide enough.
struct Job {
  SiteGroup group;
  std::vector<Cluster> first_cover{};  ///< It is empty until the cover is widened.
  int round = 0;
};

enum Column { value, error, columns };

/// Solves a job's problems, and widens its cover until all its sites pass.
class Widener {
 public:
  Widener(const KernelBlocks& blocks, const Probes& probes, const CoveredSites& sites,
          const FormRequest& request, double margin, Vectors& results)
      : blocks_(blocks),
        request_(request),
        margin_(margin),
        results_(results),
        problem_(blocks, probes, sites) {}

  /// Works off the jobs. Those that wait for remote clusters go to `waiting`.
  void run(std::vector<Job> jobs, Progress& progress) {
    while (!jobs.empty()) {
      Job job = std::move(jobs.back());
      jobs.pop_back();
      if (size_of_cover(job.group.cover) > request_.most_functions) {
        restart_in_parts(job, jobs);
      } else if (const auto needed = problem_.missing(job.group); !needed.empty()) {
        missing.insert(missing.end(), needed.begin(), needed.end());
        waiting.push_back(std::move(job));
      } else {
        const auto before = std::ssize(job.group.sites);
        step(job);
        progress.advance(static_cast<double>(before - std::ssize(job.group.sites)));
        if (!job.group.sites.empty()) jobs.push_back(std::move(job));
      }
    }
  }

  std::vector<Job> waiting;
  std::vector<Cluster> missing;
  std::int64_t widened = 0;

 private:
  int size_of_cover(const std::vector<Cluster>& cover) const {
    int size = 0;
    for (const Cluster c : cover) size += blocks_.numbering().functions(c);
    return size;
  }

  /// Fewer sites need a smaller cover. A single one is given up.
  static void restart_in_parts(const Job& job, std::vector<Job>& jobs) {
    const std::vector<std::int64_t>& sites = job.group.sites;
    const std::int64_t parts = std::min<std::int64_t>(4, std::ssize(sites));
    if (parts == 1 || job.first_cover.empty()) return;
    for (std::int64_t part = 0; part < parts; ++part) {
      const auto at = [&](std::int64_t i) {
        return sites.begin() + even_split(std::ssize(sites), parts, i);
      };
      jobs.push_back({{{at(part), at(part + 1)}, job.first_cover}, job.first_cover});
    }
  }

  /// Leaves in the job the sites that miss, with a wider cover.
  void step(Job& job) {
    SiteGroup& group = job.group;
    problem_.solve(group);
    std::vector<int> misses;
    std::vector<double> allowed_excess;
    for (int j = 0; j < std::ssize(group.sites); ++j) {
      const double* data = request_.site_data.row(group.sites[j]);
      double excess = 0;
      for (int p = 0; p < probe_count; ++p)
        excess += std::pow(data[p] - problem_.predictions(j)[p], 2);
      excess /= probe_count;
      const double form = problem_.form(j) + excess;
      const auto error_for = [&](double e) {
        return request_.error(problem_.form(j) + e, (margin_ - 1) * e, data + probe_count);
      };
      if (const double found = error_for(excess); found <= request_.allowed_error) {
        results_(group.sites[j], value) = form;
        results_(group.sites[j], error) = found;
        continue;
      }
      // The error is not linear in a large excess, so the allowed one is found by halving.
      for (int halvings = 0; halvings < 40 && !(error_for(excess) <= request_.allowed_error);
           ++halvings)
        excess /= 2;
      misses.push_back(j);
      allowed_excess.push_back(excess);
    }
    const Vectors indicators = misses.empty() ? Vectors(0, 0) : problem_.indicators(group, misses);
    for (std::size_t k = 0; k < misses.size(); ++k) group.sites[k] = group.sites[misses[k]];
    group.sites.resize(misses.size());
    if (misses.empty()) return;
    if (job.first_cover.empty()) {
      job.first_cover = group.cover;
      job.first_cover.insert(job.first_cover.end(), group.held_back.begin(), group.held_back.end());
      widened += std::ssize(misses);
    }
    std::vector<double> shares(group.cover.size());
    for (std::size_t e = 0; e < shares.size(); ++e) {
      for (int k = 0; k < indicators.columns; ++k) {
        shares[e] = std::max(shares[e], indicators(e, k) / allowed_excess[k]);
      }
    }
    widen(job, shares);
  }

  /// Splits the clusters that carry weight. A large cluster can hide the weight of its nearest
  /// points, so those close to a site are split too.
  void widen(Job& job, const std::vector<double>& shares) const {
    const TreeShape& shape = blocks_.numbering().shape();
    const std::vector<Cluster>& cover = job.group.cover;
    ++job.round;
    std::vector<std::size_t> order(cover.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater<>(), [&](std::size_t e) { return shares[e]; });
    std::vector<Cluster> wider = std::exchange(job.group.held_back, {});
    auto count = static_cast<double>(cover.size());
    for (const std::size_t e : order) {
      const Cluster c = cover[e];
      const double reach =
          std::min(first_reach(blocks_.bases(), c) * std::pow(reach_growth, job.round),
                   reach_step * (2 + job.round) * blocks_.bases()[c].diameter);
      const bool needed = shares[e] > split_share ||
                          count < least_growth * static_cast<double>(cover.size()) ||
                          problem_.nearest_site(job.group, c) < reach;
      const int wanted = shares[e] > split_twice * split_share ? 2 : needed ? 1 : 0;
      const int levels = std::min(wanted, shape.depth() - level_of(c));
      for (Cluster part = c << levels; part < (c + 1) << levels; ++part) wider.push_back(part);
      count += (1 << levels) - 1;
    }
    // With all points in the cover, only the kernel sums can be at fault.
    if (wider.size() == cover.size()) job.group.sites.clear();
    std::ranges::sort(wider, std::greater<>());
    job.group.cover = std::move(wider);
  }

  const KernelBlocks& blocks_;
  const FormRequest& request_;
  double margin_;
  Vectors& results_;
  CoverProblem problem_;
};

/// Adds the children and grandchildren, which are often needed next. Each round that this saves
/// spares the ranks a wait for the slowest.
std::vector<Cluster> with_descendants(std::vector<Cluster> clusters, const TreeShape& shape) {
  for (int generation = 0; generation < 2; ++generation) {
    sort_unique(clusters);
    for (std::size_t i = 0, count = clusters.size(); i < count; ++i) {
      const Cluster c = clusters[i];
      if (!shape.is_leaf(c)) clusters.insert(clusters.end(), {2 * c, 2 * c + 1});
    }
  }
  return clusters;
}

/// Returns the position of each point in its tree, in input order.
Vectors tree_positions(const ClusterTree& tree) {
  Vectors positions(tree.points().rows(), 1);
  std::iota(positions.values.begin(), positions.values.end(),
            static_cast<double>(tree.shape().first_point(tree.rank())));
  return tree.to_input_order(positions);
}

}  // namespace

Forms forms_by_covers(KernelBlocks& blocks, Probes& probes, double smallest_eigenvalue,
                      FormRequest request) {
  MPI_Comm comm = blocks.basis().comm();
  const ClusterTree tree(comm, request.sites, most_group_sites);
  const double largest_cover = std::min<double>(request.most_functions, blocks.basis().size());
  require_memory_for_step(comm,
                          8.0 * (2.0 * request.site_data.columns * tree.points().rows() +
                                 thread_count() * largest_cover * largest_cover),
                          "computing the standard deviations");
  request.site_data = tree.to_tree_order(request.site_data);
  const CoveredSites sites{tree.points(),
                           request.unit_vectors
                               ? tree.to_tree_order(tree_positions(blocks.bases().tree()))
                               : Vectors(0, 0)};
  const auto block_copies = blocks.copies();
  const std::size_t probe_copies = probes.coefficients.copies();

  std::vector<Job> jobs;
  for (SiteGroup& group : group_sites(blocks.bases(), tree, sites))
    jobs.push_back({std::move(group)});
  Vectors results(std::vector<double>(tree.points().rows() * columns, NAN), columns);
  std::vector<std::unique_ptr<Widener>> wideners(thread_count());
  for (auto& widener : wideners) {
    widener = std::make_unique<Widener>(blocks, probes, sites, request,
                                        probe_margin / smallest_eigenvalue, results);
  }
  Progress progress("standard deviations", static_cast<double>(tree.points().rows()));
  while (on_any_rank(comm, !jobs.empty())) {
    // Neighbouring groups share most blocks, so a thread takes several in a row.
    parallel_for(
        std::ssize(jobs),
        [&](std::int64_t i) { wideners[thread_index()]->run({std::move(jobs[i])}, progress); },
        1 + std::ssize(jobs) / (32 * thread_count()));
    jobs.clear();
    std::vector<Cluster> missing;
    for (const auto& widener : wideners) {
      std::ranges::move(std::exchange(widener->waiting, {}), std::back_inserter(jobs));
      std::ranges::copy(std::exchange(widener->missing, {}), std::back_inserter(missing));
    }
    missing = with_descendants(std::move(missing), blocks.numbering().shape());
    blocks.fetch(missing);
    probes.coefficients.fetch(std::move(missing));
  }
  blocks.forget_since(block_copies);
  probes.coefficients.forget_since(probe_copies);

  results = tree.to_input_order(results);
  Forms forms{column_range(results, value, 1), column_range(results, error, 1)};
  for (const auto& widener : wideners) forms.widened += widener->widened;
  return forms;
}

}  // namespace samplet::detail
