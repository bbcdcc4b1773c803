#include "samplet/compression/detail/strip.hpp"

#include <map>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

bool is_earlier_in_post_order(Cluster a, Cluster b) {
  const int down = level_of(a) - level_of(b);
  return down > 0 ? a >> down <= b : a < b >> -down;
}

/// Moves each strip to the owner of its cluster's parent.
void send_to_parents(const ClusterTree& tree, std::map<Cluster, Strip>& strips) {
  std::vector<std::vector<Cluster>> headers(tree.shape().ranks());
  std::vector<Buffer<double>> values(tree.shape().ranks());
  for (const auto& [c, strip] : strips) {
    const int owner = tree.shape().owner(c / 2);
    std::vector<Cluster>& header = headers[owner];
    header.insert(header.end(), {c, std::ssize(strip.clusters), std::ssize(strip.values)});
    header.insert(header.end(), strip.clusters.begin(), strip.clusters.end());
    header.insert(header.end(), strip.starts.begin(), strip.starts.end());
    values[owner].insert(values[owner].end(), strip.values.begin(), strip.values.end());
  }
  strips.clear();
  headers = exchange(tree.comm(), std::move(headers));
  values = exchange(tree.comm(), std::move(values));
  for (std::size_t r = 0; r < headers.size(); ++r) {
    auto next = values[r].begin();
    for (auto at = headers[r].begin(); at != headers[r].end(); at += 3 + 2 * at[1]) {
      const auto starts = at + 3 + at[1];
      strips[at[0]] = {{at + 3, starts}, {starts, starts + at[1]}, {next, next + at[2]}};
      next += at[2];
    }
  }
}

}  // namespace

ChildTerm::ChildTerm(const FarField& field, Cluster child, const Strip& strip, CountedWork& work)
    : source_(field[child]),
      strip_(strip),
      work_(work),
      scaling_(field.numbering().scaling(child)),
      width_(padded(2 * scaling_)),
      two_scale_(static_cast<std::size_t>(scaling_) * width_),
      tested_(source_.nodes.count() * width_) {
  const int n = 2 * scaling_;
  const double* q = field[child / 2].two_scale + child % 2 * scaling_ * n;
  for (int i = 0; i < scaling_; ++i) std::copy_n(q + i * n, n, &two_scale_[i * width_]);
  work.gemm(source_.nodes.count(), width_, scaling_, by_rows(source_.tested, source_.functions),
            two_scale_.data(), width_, tested_.data());
}

bool ChildTerm::seek(Cluster w) {
  const std::vector<Cluster>& clusters = strip_.clusters;
  while (next_ < clusters.size() && is_earlier_in_post_order(clusters[next_], w)) ++next_;
  return next_ < clusters.size() && clusters[next_] == w;
}

void ChildTerm::contribute(const Kernel& kernel, Cluster w, const Source& other, int rows,
                           double* block, Update update) {
  if (seek(w)) {
    work_.gemm(rows, width_, scaling_,
               by_rows(strip_.values.data() + strip_.starts[next_++], scaling_), two_scale_.data(),
               width_, block, update);
    return;
  }
  const int n = other.functions;
  const int nodes = source_.nodes.count();
  if (std::ssize(at_nodes_) < rows * padded(nodes)) at_nodes_ = Buffer<double>(n * padded(nodes));
  work_.gemm(rows, padded(nodes), other.nodes.count(), transposed(other.tested + n - rows, n),
             work_.evaluate(kernel, other.nodes, source_.nodes), padded(nodes), at_nodes_.data());
  work_.gemm(rows, width_, nodes, by_rows(at_nodes_.data(), padded(nodes)), tested_.data(), width_,
             block, update);
}

// Threads take whole subtrees, so that few strips are in memory at once. A conventional 32
// subtrees per thread balance the load. The clusters above them are done level by level.
void walk_strips(const ClusterTree& tree, int deepest_level, const StripMaker& make) {
  const TreeShape& shape = tree.shape();
  int task_level = shape.cut_level();
  while (task_level < deepest_level && tree.owned(task_level).size() < 32 * thread_count())
    ++task_level;
  std::map<Cluster, Strip> below;
  for (int level = task_level; level >= 0; --level) {
    if (level < shape.cut_level()) send_to_parents(tree, below);
    const ClusterRange range = tree.owned(level);
    std::map<Cluster, Strip> current;
    for (Cluster v = range.first; v < range.last; ++v) current[v];
    for_each_cluster(range, [&](Cluster v) {
      current.at(v) = level == task_level ? make(v, nullptr, nullptr)
                                          : make(v, &below.at(2 * v), &below.at(2 * v + 1));
    });
    below = std::move(current);
  }
}

}  // namespace samplet::detail
