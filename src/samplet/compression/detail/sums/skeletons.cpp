#include "samplet/compression/detail/sums/skeletons.hpp"

#include "samplet/compression/detail/sums/node_selection.hpp"
#include "samplet/compression/detail/sums/tuning.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

void add_rows(const double* from, int rows, int width, double* to) {
  for (int i = 0; i < rows * width; ++i) to[i] += from[i];
}

/// Returns this thread's space for the rows of one cluster.
double* scratch_rows(std::size_t count) {
  thread_local std::vector<double> space;
  if (space.size() < count) space.resize(count);
  return space.data();
}

}  // namespace

// Finding a skeleton costs the square of its size per point, and direct sums cost N per point. The
// upper limit keeps one decomposition below a few seconds.
int most_nodes_for(const ClusterTree& tree) {
  const double root = std::sqrt(static_cast<double>(tree.shape().points()));
  return static_cast<int>(std::clamp(3 * root, 64.0, 1200.0));
}

Skeletons::Skeletons(const ClusterTree& tree, const Kernel& kernel, const KernelSumOptions& options,
                     int most_nodes, const Box& partners)
    : halo_(tree), smooth_(kernel, tree.dimension()), transfers_(tree.slots()) {
  if (kernel.facts().is_confined) domain_ = partners;
  const Box& root = tree.box(root_cluster);
  const double reach = root.diameter() + distance(root, partners) + 4 * partners.diameter();
  Progress progress("setting up the kernel sums",
                    static_cast<double>(tree.points().rows()) * bottom());
  for (int level = bottom(); level >= 0; --level) {
    const ClusterRange range = tree.owned(level);
    if (tree.splits_siblings(level + 1)) halo_.fetch(remote_children(tree, level));
    double bytes = 0;
    for (Cluster c = range.first; c < range.last && level < bottom(); ++c) {
      const int nodes = std::min(most_nodes, candidates(c) / 2);
      bytes += 8.0 * (candidates(c) - nodes) * nodes;
    }
    require_memory_for_step(tree.comm(), bytes, "setting up the kernel sums");
    for_each_cluster(range, [&](Cluster c) {
      ClusterNodes& cluster = halo_.own(c);
      cluster.box = tree.box(c);
      cluster.diameter = cluster.box.diameter();
      if (level < bottom()) {
        choose_nodes(c, kernel, options, most_nodes, reach);
        return progress.advance(static_cast<double>(tree.shape().count(c)));
      }
      cluster.least_gap = 0;
      cluster.nodes = PaddedPoints(tree.points().row(tree.local_begin(c)),
                                   static_cast<int>(tree.shape().count(c)), tree.dimension());
    });
  }
}

void Skeletons::choose_nodes(Cluster c, const Kernel& kernel, const KernelSumOptions& options,
                             int most_nodes, double reach) {
  const ClusterNodes& left = halo_[2 * c];
  const ClusterNodes& right = halo_[2 * c + 1];
  if (!left.has_nodes() || !right.has_nodes()) return;
  ClusterNodes& cluster = halo_.own(c);
  const int dimension = tree().dimension();
  const int count = candidates(c);
  Points points(0, dimension);
  left.nodes.append_to(points.values);
  right.nodes.append_to(points.values);
  PaddedPoints all(points.values.data(), count, dimension);
  const double gap = options.eta * cluster.diameter;

  // A cluster seldom needs many more nodes than a child, unless that child kept all it had.
  const int limit = std::min(most_nodes, static_cast<int>(largest_useful_share * count));
  const bool children_kept_all =
      is_bottom(2 * c + 1) || right.nodes.count() == tree().shape().count(2 * c + 1);
  const int larger = std::max(left.nodes.count(), right.nodes.count());
  const int expected = children_kept_all ? limit : larger + larger / 4 + 4;
  auto found = options.accuracy > 0 ? select_nodes({kernel,
                                                    all,
                                                    {cluster.box, dimension, gap, reach, smooth_,
                                                     domain_, kernel.facts().to_surface},
                                                    options.accuracy,
                                                    expected,
                                                    limit})
                                    : std::nullopt;
  if (found) {
    std::vector<double> kept;
    for (const int i : found->kept) kept.insert(kept.end(), points.row(i), points.row(i + 1));
    cluster.nodes = PaddedPoints(kept.data(), static_cast<int>(found->kept.size()), dimension);
    cluster.least_gap = gap;
    transfers_[tree().slot(c)] = transfer_of(*found, count);
    return;
  }
  if (count > most_nodes) return;
  cluster.nodes = std::move(all);
  cluster.least_gap = gap;
}

bool Skeletons::reach(const Box& partners) const {
  for (int axis = 0; domain_ && axis < tree().dimension(); ++axis) {
    // Skeletons are no worse just outside their domain.
    const double margin = 1e-3 * domain_->side(axis);
    if (partners.lower[axis] < domain_->lower[axis] - margin ||
        partners.upper[axis] > domain_->upper[axis] + margin)
      return false;
  }
  return true;
}

ClusterRows Skeletons::rows() const {
  return {tree(), bottom(), [&](Cluster c) { return halo_[c].nodes.count(); }};
}

Skeletons::Transfer Skeletons::transfer_of(const Interpolative& choice, int candidates) {
  const auto nodes = std::ssize(choice.kept);
  Transfer transfer;
  transfer.order.reserve(candidates);
  transfer.coefficients.reserve((candidates - nodes) * nodes);
  std::vector<bool> is_kept(candidates);
  for (const int i : choice.kept) is_kept[transfer.order.emplace_back(i)] = true;
  for (int i = 0; i < candidates; ++i) {
    if (is_kept[i]) continue;
    transfer.order.push_back(static_cast<std::int16_t>(i));
    for (std::ptrdiff_t k = 0; k < nodes; ++k)
      transfer.coefficients.push_back(choice.coefficients[k * padded(candidates) + i]);
  }
  return transfer;
}

Skeletons::Dropped Skeletons::dropped_from(Cluster child) const {
  const int nodes = halo_[child / 2].nodes.count();
  const Transfer& transfer = transfers_[tree().slot(child / 2)];
  const auto others = std::span(transfer.order).subspan(nodes);
  const auto left = std::ranges::lower_bound(others, offset(child | 1)) - others.begin();
  if (child % 2 == 0) return {others.first(left), transfer.coefficients.data()};
  return {others.subspan(left), transfer.coefficients.data() + left * nodes};
}

void Skeletons::add_to_parent(Cluster child, const double* weights, int width,
                              double* parent_weights) const {
  const int nodes = halo_[child / 2].nodes.count();
  const int count = halo_[child].nodes.count();
  if (nodes == 0) return;
  const int first = offset(child);
  const std::vector<std::int16_t>& order = transfers_[tree().slot(child / 2)].order;
  if (order.empty()) return add_rows(weights, count, width, parent_weights + first * width);
  for (int k = 0; k < nodes; ++k) {
    const int i = order[k] - first;
    if (i >= 0 && i < count) add_rows(weights + i * width, 1, width, parent_weights + k * width);
  }
  const auto [numbers, coefficients] = dropped_from(child);
  double* rows = scratch_rows(numbers.size() * width);
  for (std::size_t k = 0; k < numbers.size(); ++k)
    std::copy_n(weights + (numbers[k] - first) * width, width, rows + k * width);
  small_gemm(nodes, width, static_cast<int>(numbers.size()), transposed(coefficients, nodes), rows,
             width, parent_weights, width, Update::add);
}

void Skeletons::add_to_child(Cluster child, const double* parent_sums, int width,
                             double* sums) const {
  const int nodes = halo_[child / 2].nodes.count();
  const int count = halo_[child].nodes.count();
  if (nodes == 0) return;
  const int first = offset(child);
  const std::vector<std::int16_t>& order = transfers_[tree().slot(child / 2)].order;
  if (order.empty()) return add_rows(parent_sums + first * width, count, width, sums);
  for (int k = 0; k < nodes; ++k) {
    const int i = order[k] - first;
    if (i >= 0 && i < count) add_rows(parent_sums + k * width, 1, width, sums + i * width);
  }
  const auto [numbers, coefficients] = dropped_from(child);
  double* rows = scratch_rows(numbers.size() * width);
  small_gemm(static_cast<int>(numbers.size()), width, nodes, by_rows(coefficients, nodes),
             parent_sums, width, rows, width);
  for (std::size_t k = 0; k < numbers.size(); ++k)
    add_rows(rows + k * width, 1, width, sums + (numbers[k] - first) * width);
}

}  // namespace samplet::detail
