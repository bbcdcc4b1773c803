#pragma once

// Two ways in which nodes make up averages: as the rows of blocks, and as zones. All calls that
// take or return values are collective.

#include "samplet/regression/detail/kriging/posterior.hpp"

namespace samplet::detail {

class NodeGroups {
 public:
  virtual ~NodeGroups() = default;

  /// The weights of each average add up to 1.
  const Nodes& nodes() const { return nodes_; }
  /// This counts the averages whose results this rank gets.
  std::int64_t count() const { return count_; }
  virtual std::int64_t group_of(std::int64_t node) const = 0;
  /// Returns each average of values that have a row per node.
  Vectors averaged(const Vectors& values) const;

  /// Predicts the averages of the latent field. If `factors` has a column, the weights are
  /// multiplied by it, and must still add up to 1.
  virtual Prediction predict(Posterior& posterior, const Vectors& factors,
                             bool with_deviation) const = 0;

 protected:
  /// Sums are added up over `sharing`, unless that is MPI_COMM_NULL.
  NodeGroups(Nodes nodes, std::int64_t count, MPI_Comm sharing)
      : nodes_(std::move(nodes)), count_(count), sharing_(sharing) {}
  Nodes reweighted(const Vectors& factors) const;

 private:
  Nodes nodes_;
  std::int64_t count_;
  MPI_Comm sharing_;
};

/// Every `width` consecutive nodes are an average, which belongs to their rank.
class BlockGroups : public NodeGroups {
 public:
  BlockGroups(Nodes nodes, std::int64_t count, int width)
      : NodeGroups(std::move(nodes), count, MPI_COMM_NULL), width_(width) {}

  std::int64_t group_of(std::int64_t node) const override { return node / width_; }
  Prediction predict(Posterior& posterior, const Vectors& factors,
                     bool with_deviation) const override;

 private:
  int width_;
};

/// Each node names its zone. Every rank gets all zones' results, which are NaN for an empty one.
class ZoneGroups : public NodeGroups {
 public:
  ZoneGroups(MPI_Comm comm, Nodes nodes, std::vector<std::int64_t> zones, std::int64_t count);

  std::int64_t group_of(std::int64_t node) const override { return zones_[node]; }
  Prediction predict(Posterior& posterior, const Vectors& factors,
                     bool with_deviation) const override;

 private:
  /// Says of each zone whether a solve of its own costs less than a cover.
  std::vector<bool> wide_zones(const Posterior& posterior) const;
  /// These two fill in the chosen zones, which must rise.
  void predict_by_covers(Posterior& posterior, const Nodes& nodes,
                         const std::vector<std::int64_t>& chosen, Prediction& result) const;
  void predict_by_solves(Posterior& posterior, const Nodes& nodes,
                         const std::vector<std::int64_t>& chosen, Prediction& result) const;

  std::vector<std::int64_t> zones_;
  std::vector<std::int64_t> sizes_;
};

Nodes nodes_at(const Nodes& nodes, std::span<const std::int64_t> rows);
/// Raises the errors of `total` to those of a part.
void merge_check(AccuracyCheck& total, const AccuracyCheck& part);

}  // namespace samplet::detail
