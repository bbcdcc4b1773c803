#pragma once

#include <functional>
#include <unordered_map>
#include <vector>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/multicast.hpp"
#include "samplet/support/detail/parcel.hpp"

namespace samplet::detail {

/// Collective. Plans to bring something of each of these remote clusters from its owner. The keys
/// are the clusters.
Multicast from_owners(const ClusterTree& tree, const std::vector<Cluster>& clusters);

/// The remote children of this rank's clusters on a level. Only those above the cut level have any.
std::vector<Cluster> remote_children(const ClusterTree& tree, int level);

/// A record for each of this rank's clusters, and copies of the remote ones that it has asked for.
/// Threads may read it at the same time. The tree must outlive it.
template <class Record>
class Halo {
 public:
  explicit Halo(const ClusterTree& tree) : tree_(&tree), own_(tree.slots()) {}

  const ClusterTree& tree() const { return *tree_; }
  Record& own(Cluster c) { return own_[tree_->slot(c)]; }
  bool has(Cluster c) const { return tree_->owns(c) || remote_.contains(c); }
  const Record& operator[](Cluster c) const {
    return tree_->owns(c) ? own_[tree_->slot(c)] : remote_.at(c);
  }

  /// Collective. The owners must have completed these records.
  void fetch(std::vector<Cluster> wanted) {
    std::erase_if(wanted, [&](Cluster c) { return has(c); });
    sort_unique(wanted);
    const Multicast plan = from_owners(*tree_, wanted);
    const auto serve = [&](std::size_t k, Parcel& parcel) {
      if (completed) return pack(parcel, completed(plan.served()[k]));
      pack(parcel, own(plan.served()[k]));
    };
    plan.fetch(serve, [&](std::size_t i, std::span<const std::byte> bytes) {
      const std::byte* next = bytes.data();
      unpack(next, remote_[arrivals_.emplace_back(wanted[i])]);
    });
  }

  /// Collective. Calls visit(item, pending) for each pending item, and may add more to `pending`.
  /// An item waits until the record of its member `cluster` is here.
  template <class Item, class Visit>
  void traverse(std::vector<Item> pending, const Visit& visit) {
    for (;;) {
      std::vector<Item> waiting;
      std::vector<Cluster> wanted;
      while (!pending.empty()) {
        const Item item = pending.back();
        pending.pop_back();
        if (has(item.cluster)) {
          visit(item, pending);
          continue;
        }
        waiting.push_back(item);
        if (wanted.empty() || wanted.back() != item.cluster) wanted.push_back(item.cluster);
      }
      if (!on_any_rank(tree_->comm(), !waiting.empty())) return;
      fetch(std::move(wanted));
      pending = std::move(waiting);
    }
  }

  /// Counts the copies. Passing this count to `forget_since` drops all that arrive in between.
  std::size_t copies() const { return arrivals_.size(); }
  void forget_since(std::size_t count) {
    for (; arrivals_.size() > count; arrivals_.pop_back()) remote_.erase(arrivals_.back());
  }

  /// An owner may store less than the whole record. Other ranks then get what this returns.
  std::function<Record(Cluster)> completed;

 private:
  const ClusterTree* tree_;
  std::vector<Record> own_;
  std::unordered_map<Cluster, Record> remote_;
  std::vector<Cluster> arrivals_;
};

}  // namespace samplet::detail
