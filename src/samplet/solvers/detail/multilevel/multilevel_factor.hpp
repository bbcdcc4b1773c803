#pragma once

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/solvers/detail/multilevel/level_transform.hpp"
#include "samplet/solvers/detail/multilevel/neighbourhoods.hpp"

namespace samplet::detail {

/// A sparse inverse Cholesky factor U in the samplet basis, in O(N) time and memory. With G = R'R
/// the matrix on a cluster's conditioning set, that cluster's rows of U are the last of inv(R').
/// Vectors are per point.
class MultilevelFactor : public Preconditioner {
 public:
  /// Collective. The source is not kept. Throws NotPositiveDefiniteError if some G is not. With
  /// `may_round`, rows are kept in single precision wherever that does no harm.
  MultilevelFactor(BlockSource& source, int neighbours, bool may_round = false);

  const Basis& basis() const override { return transform_.basis(); }
  Vectors whiten(const Vectors& x) const override;
  Vectors whiten_transposed(const Vectors& z) const override;
  double logdet() const override { return logdet_; }
  bool has_unit_diagonal() const override { return true; }
  std::int64_t entries() const override { return entries_; }

 private:
  /// Some consecutive rows of the level transform's table.
  struct Coefficients {
    std::uint64_t first : 40;
    std::uint64_t count : 12;
    std::uint64_t cluster : 12;  ///< These last bits of its number say which thread adds to it.
  };

  /// One cluster's rows of U, stored with a row per coefficient that they are applied to.
  struct Panel {
    Cluster cluster;
    std::int64_t first_value;
    std::int64_t first_input;  ///< in `inputs_`
    int inputs;
    int coefficients;
    double unit = 1;  ///< The stored values are in this unit, so that they cannot overflow.
    /// This has what single precision has left of the values, unless that is negligible.
    std::vector<float> remainders{};
  };

  /// Returns the number of each own cluster's panel, by slot.
  std::vector<std::int64_t> lay_out(const Neighbourhoods& neighbourhoods, bool may_round);
  /// `diagonal` is that of the cluster's G. Without it, nothing is rounded.
  void store(Panel& panel, MatrixView columns, std::span<const double> diagonal);
  /// Returns the panel's values, written to `space`.
  const double* values_of(const Panel& panel, Buffer<double>& space) const;
  std::span<const Coefficients> inputs_of(const Panel& panel) const {
    return std::span(inputs_).subspan(panel.first_input, panel.inputs);
  }
  RowSpan samplets_of(const Panel& panel) const;

  LevelTransform transform_;
  GhostExchange ghosts_;
  std::vector<Panel> panels_;
  std::vector<Coefficients> inputs_;
  Buffer<float> values_;
  int most_coefficients_ = 0;
  double logdet_ = 0;
  std::int64_t entries_ = 0;
};

}  // namespace samplet::detail
