#include "samplet/regression/detail/covers/cover_forms.hpp"

#include <numeric>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/covers/cover_problem.hpp"
#include "samplet/regression/detail/covers/supports.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// A group on its way to a cover that is wide enough.
struct Job {
  SiteGroup group;
  std::vector<Cluster> first_cover{};  ///< It is empty until the cover is widened.
  int round = 0;
  double spent_flops = 0;
};

enum Column { value, error, columns };

/// Solves a job's problems, and widens its cover until all its sites pass.
class Widener {
 public:
  Widener(const KernelBlocks& blocks, const Probes& probes, const CoveredSites& sites,
          const FormRequest& request, double margin, Vectors& results)
      : blocks_(blocks),
        request_(request),
        probes_(probes.count()),
        margin_(margin),
        results_(results),
        problem_(blocks, probes, sites) {}

  /// Works off the jobs. Those that wait for remote clusters go to `waiting`, and those whose wider
  /// covers would cost more than `allowance` for each site go to `costly`.
  void run(std::vector<Job> jobs, double allowance, Progress& progress) {
    while (!jobs.empty()) {
      Job job = std::move(jobs.back());
      jobs.pop_back();
      const int size = size_of_cover(job.group.cover);
      const int sites = static_cast<int>(job.group.sites.size());
      const double flops = job.round == 0 ? 0 : cover_flops(size + probes_ / 3.0, sites);
      if (flops > request_.rule.most_site_flops * sites) continue;
      if (size > request_.rule.most_functions) {
        restart_in_parts(job, jobs);
      } else if (flops > 0 && job.spent_flops + flops > allowance * sites) {
        costly_flops += flops;
        costly.push_back(std::move(job));
      } else if (const auto needed = problem_.missing(job.group); !needed.empty()) {
        missing.insert(missing.end(), needed.begin(), needed.end());
        waiting.push_back(std::move(job));
      } else {
        step(job);
        const auto left = static_cast<double>(job.group.sites.size());
        job.spent_flops = (job.spent_flops + flops) * left / sites;
        progress.advance(static_cast<double>(sites - std::ssize(job.group.sites)));
        if (!job.group.sites.empty()) jobs.push_back(std::move(job));
      }
    }
  }

  std::vector<Job> waiting;
  std::vector<Cluster> missing;
  std::vector<Job> costly;
  double costly_flops = 0;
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
      for (int p = 0; p < probes_; ++p) excess += std::pow(data[p] - problem_.predictions(j)[p], 2);
      excess /= probes_;
      const double form = problem_.form(j) + excess;
      const auto error_for = [&](double e) {
        return request_.rule.error(problem_.form(j) + e, (margin_ - 1) * e, data + probes_);
      };
      if (const double found = error_for(excess); found <= request_.rule.allowed_error) {
        results_(group.sites[j], value) = form;
        results_(group.sites[j], error) = found;
        continue;
      }
      // The error is not linear in a large excess, so the allowed one is found by halving.
      for (int halvings = 0; halvings < 40 && !(error_for(excess) <= request_.rule.allowed_error);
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

  /// Takes the clusters that are to join the cover from those held back. A local cover takes only
  /// the next level, and only if its coarsest clusters carry weight.
  std::vector<Cluster> released(Job& job, const std::vector<double>& shares) const {
    const std::vector<Cluster>& cover = job.group.cover;
    std::vector<Cluster>& held = job.group.held_back;
    if (!request_.rule.shape.stays_local || held.empty()) return std::exchange(held, {});
    double sum = 0;
    for (std::size_t e = 0; e < cover.size(); ++e)
      sum += level_of(cover[e]) == level_of(cover.back()) ? shares[e] : 0;
    if (sum < split_share) return {};
    const auto end = std::ranges::find_if(
        held, [level = level_of(held.front())](Cluster c) { return level_of(c) < level; });
    std::vector<Cluster> next(held.begin(), end);
    held.erase(held.begin(), end);
    return next;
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
    std::vector<Cluster> wider = released(job, shares);
    auto count = static_cast<double>(cover.size());
    for (const std::size_t e : order) {
      const Cluster c = cover[e];
      const double reach = std::min(
          first_reach(blocks_.bases(), c, request_.rule.shape) * std::pow(reach_growth, job.round),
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
    if (wider.size() == cover.size()) {
      if (job.group.held_back.empty()) job.group.sites.clear();
      std::ranges::copy(std::exchange(job.group.held_back, {}), std::back_inserter(wider));
    }
    std::ranges::sort(wider, std::greater<>());
    job.group.cover = std::move(wider);
  }

  const KernelBlocks& blocks_;
  const FormRequest& request_;
  int probes_;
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

/// Collective. Works off the jobs in rounds, between which it fetches the clusters that they need.
/// Costly covers wait until it is known how many there are.
void run_jobs(std::vector<Job> jobs, const std::vector<std::unique_ptr<Widener>>& wideners,
              KernelBlocks& blocks, Probes& probes, double most_flops, double allowance,
              Progress& progress) {
  MPI_Comm comm = blocks.basis().comm();
  for (;;) {
    if (!on_any_rank(comm, !jobs.empty())) {
      double flops = 0;
      for (const auto& widener : wideners) {
        std::ranges::move(std::exchange(widener->costly, {}), std::back_inserter(jobs));
        flops += std::exchange(widener->costly_flops, 0);
      }
      flops = global_sum(comm, flops);
      if (flops == 0 || expected_cover_growth * flops > most_flops) return;
      allowance *= allowance_step;
    }
    // Neighbouring groups share most blocks, so a thread takes several in a row.
    parallel_for(
        std::ssize(jobs),
        [&](std::int64_t i) {
          wideners[thread_index()]->run({std::move(jobs[i])}, allowance, progress);
        },
        1 + std::ssize(jobs) / (32 * thread_count()));
    jobs.clear();
    std::vector<Cluster> missing;
    for (const auto& widener : wideners) {
      std::ranges::move(std::exchange(widener->waiting, {}), std::back_inserter(jobs));
      std::ranges::copy(std::exchange(widener->missing, {}), std::back_inserter(missing));
    }
    missing = with_descendants(std::move(missing), blocks.numbering().shape());
    blocks.fetch(missing);
    probes.halo().fetch(std::move(missing));
  }
}

}  // namespace

Forms forms_by_covers(KernelBlocks& blocks, Probes& probes, double smallest_eigenvalue, int slices,
                      FormRequest request) {
  MPI_Comm comm = blocks.basis().comm();
  const CoverRule& rule = request.rule;
  const ClusterTree tree(comm, request.sites, most_group_sites);
  const double largest_cover = std::min<double>(rule.most_functions, blocks.basis().size());
  require_memory_for_step(comm,
                          8.0 * (2.0 * request.site_data.columns * tree.points().rows() +
                                 thread_count() * largest_cover * largest_cover),
                          "computing the standard deviations");
  request.site_data = tree.to_tree_order(request.site_data);
  CoveredSites sites{tree.points(), request.positions.columns > 0
                                        ? tree.to_tree_order(request.positions)
                                        : Vectors(0, 0)};
  if (request.supports.columns > 0) {
    sites.supports = tree.to_tree_order(std::exchange(request.supports, {0, 0}));
    for (std::int64_t i = 0; i < sites.supports.rows(); ++i)
      sites.boxes.push_back(Supports(sites.supports, sites.points.columns).box(i));
  }
  Vectors results(std::vector<double>(tree.points().rows() * columns, NAN), columns);
  std::vector<std::unique_ptr<Widener>> wideners(thread_count());
  for (auto& widener : wideners) {
    widener = std::make_unique<Widener>(blocks, probes, sites, request,
                                        probes.margin(smallest_eigenvalue), results);
  }

  const auto block_copies = blocks.copies();
  const std::size_t probe_copies = probes.halo().copies();
  const ClusterRange leaves = tree.owned(tree.shape().depth());
  Progress progress("standard deviations", static_cast<double>(tree.points().rows()));
  for (int slice = 0; slice < slices; ++slice) {
    const ClusterRange part{leaves.first + even_split(leaves.size(), slices, slice),
                            leaves.first + even_split(leaves.size(), slices, slice + 1)};
    std::vector<Job> jobs;
    for (SiteGroup& group : group_sites(blocks.bases(), tree, part, sites, rule.shape))
      jobs.push_back({std::move(group)});
    run_jobs(std::move(jobs), wideners, blocks, probes, rule.most_flops / slices,
             rule.most_flops / static_cast<double>(tree.shape().points()), progress);
    blocks.forget_since(block_copies);
    probes.halo().forget_since(probe_copies);
  }

  results = tree.to_input_order(results);
  Forms forms{column_range(results, value, 1), column_range(results, error, 1)};
  for (const auto& widener : wideners) forms.widened += widener->widened;
  return forms;
}

}  // namespace samplet::detail
