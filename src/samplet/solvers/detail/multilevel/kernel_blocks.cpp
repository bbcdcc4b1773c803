#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"

#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {

KernelBlocks::KernelBlocks(std::shared_ptr<ClusterBases> bases, Kernel kernel,
                           const Vectors& diagonal)
    : bases_(std::move(bases)), kernel_(std::move(kernel)), stored_(bases_->tree()) {
  const ClusterTree& tree = bases_->tree();
  const int group_level = tree.shape().group_level();
  if (bases_->saves_memory() && group_level > tree.shape().cut_level() + 1)
    unstored_level_ = group_level - 1;
  double pairs = 0;
  for (int level = 0; level < group_level; ++level) {
    if (level == unstored_level_) continue;
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) pairs += std::ssize(bases_->near(c));
  }
  const int n = bases_->basis().samplets().numbering().functions(root_cluster);
  require_memory_for_step(tree.comm(), 8 * pairs / 2 * n * padded(n), "storing the near blocks");

  ThreadCaches caches(*this);
  Progress progress("near blocks", pairs);
  for (int level = tree.shape().depth(); level >= 0; --level) {
    if (level == unstored_level_) continue;
    if (tree.splits_siblings(level + 1)) stored_.fetch(remote_children(tree, level));
    for_each_cluster(tree.owned(level), [&](Cluster c) {
      if (level < group_level) {
        store_near_blocks(c, caches.mine());
        return progress.advance(static_cast<double>(bases_->near(c).size()));
      }
      const double* first = diagonal.row(tree.local_begin(c));
      stored_.own(c).values.assign(first, first + tree.shape().count(c));
    });
  }
}

void KernelBlocks::store_near_blocks(Cluster a, BlockCache& cache) {
  const ClusterBases& bases = *bases_;
  const int n = bases.basis().samplets().numbering().functions(a);
  const std::size_t size = static_cast<std::size_t>(n) * padded(n);
  Stored& stored = stored_.own(a);
  stored.partners.assign(bases.near(a).begin(), std::ranges::upper_bound(bases.near(a), a));
  stored.values.resize(stored.partners.size() * size);
  for (std::size_t k = 0; k < stored.partners.size(); ++k) {
    cache.make_room();
    from_children(a, stored.partners[k], cache, &stored.values[k * size]);
  }
}

void KernelBlocks::from_children(Cluster a, Cluster b, BlockCache& cache, double* block) const {
  const ClusterBases& bases = *bases_;
  const int n = bases.basis().samplets().numbering().functions(a);
  const int width = padded(n);
  const std::size_t size = static_cast<std::size_t>(n) * width;
  std::vector<double> half(size);
  for (const int i : {0, 1}) {
    for (const int j : {0, 1}) {
      cache.work().gemm(n / 2, width, n / 2, cache(2 * a + i, 2 * b + j),
                        &bases[b].two_scale[j * size / 2], width, &half[i * size / 2], Update::add);
    }
  }
  cache.work().gemm(n, width, n, transposed(bases[a].two_scale.data(), width), half.data(), width,
                    block);
}

void KernelBlocks::fetch(const std::vector<Cluster>& clusters) {
  std::vector<Cluster> needed = clusters;
  for (const Cluster c : clusters) {
    if (is_unstored(c)) needed.insert(needed.end(), {2 * c, 2 * c + 1});
  }
  bases_->halo().fetch(needed);
  stored_.fetch(std::move(needed));
}

void KernelBlocks::forget_since(const Copies& copies) {
  bases_->halo().forget_since(copies.first);
  stored_.forget_since(copies.second);
}

void KernelBlocks::from_nodes(Cluster a, Cluster b, BlockCache& cache, double* block) const {
  const ClusterBasis& left = cache.complete(*bases_, a);
  const ClusterBasis& right = cache.complete(*bases_, b);
  const int rows = left.nodes.count();
  const int columns = right.nodes.count();
  const int n = numbering().functions(a);
  const int width = padded(numbering().functions(b));
  double* values = cache.work().evaluate(kernel_, left.nodes, right.nodes);
  for (int i = 0; a == b && i < rows; ++i) values[i * (padded(rows) + 1)] += stored_[a].values[i];
  double* half = cache.scratch(static_cast<std::size_t>(n) * padded(columns));
  cache.work().gemm(n, padded(columns), rows, transposed(left.weights.data(), padded(n)), values,
                    padded(columns), half);
  cache.work().gemm(n, width, columns, by_rows(half, padded(columns)), right.weights.data(), width,
                    block);
}

// Splitting the coarser one leads towards the stored blocks.
Cluster KernelBlocks::to_split(Cluster a, Cluster b) const {
  return bases_->serves(b, (*bases_)[a].box) ? a : b;
}

void KernelBlocks::compute(Cluster a, Cluster b, BlockCache& cache, double* block) const {
  if (!bases_->are_near(a, b)) return from_nodes(a, b, cache, block);
  const int n = numbering().functions(a);
  const int width = padded(numbering().functions(b));
  if (level_of(a) == level_of(b)) {
    if (is_unstored(a)) return from_children(a, b, cache, block);
    const Stored& stored = stored_[a];
    const auto place = std::ranges::lower_bound(stored.partners, b) - stored.partners.begin();
    std::copy_n(&stored.values[place * n * width], n * width, block);
    return;
  }
  const Cluster parent = to_split(a, b);
  const int scaling = numbering().functions(parent) / 2;
  const int stride = padded(2 * scaling);
  for (const int side : {0, 1}) {
    const double* q = &(*bases_)[parent].two_scale[side * scaling * stride];
    const Update update = side == 0 ? Update::overwrite : Update::add;
    if (parent == b) {
      cache.work().gemm(n, width, scaling, cache(a, 2 * b + side), q, width, block, update);
    } else {
      cache.work().gemm(n, width, scaling, transposed(q, stride), cache(2 * a + side, b).data,
                        width, block, update);
    }
  }
}

bool KernelBlocks::has(Cluster c, std::vector<Cluster>& missing) const {
  if (stored_.has(c) && bases_->halo().has(c)) return true;
  missing.push_back(c);
  return false;
}

void KernelBlocks::find_missing(Cluster a, Cluster b, std::vector<Cluster>& missing) const {
  if ((level_of(a) == level_of(b) && !is_unstored(a)) || !bases_->are_near(a, b)) return;
  if (level_of(a) == level_of(b)) {
    for (const Cluster child : {2 * a, 2 * a + 1, 2 * b, 2 * b + 1}) has(child, missing);
    return;
  }
  const Cluster parent = to_split(a, b);
  const Cluster other = parent == a ? b : a;
  for (const Cluster child : {2 * parent, 2 * parent + 1}) {
    if (has(child, missing)) find_missing(std::max(child, other), std::min(child, other), missing);
  }
}

}  // namespace samplet::detail
