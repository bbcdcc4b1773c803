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
  /// Collective. The source is not kept. Throws NotPositiveDefiniteError if some G is not.
  MultilevelFactor(BlockSource& source, int neighbours);

  const Basis& basis() const override { return transform_.basis(); }
  Vectors whiten(const Vectors& x) const override;
  Vectors whiten_transposed(const Vectors& z) const override;
  double logdet() const override { return logdet_; }
  bool has_unit_diagonal() const override { return true; }
  std::int64_t entries() const override { return entries_; }

 private:
  /// The part of U that connects one cluster's samplets with some coefficients of a neighbour.
  struct Block {
    std::int64_t value;            ///< It is stored from here on, with a row per coefficient.
    std::int64_t coefficient_row;  ///< in the level transform's table
    std::int64_t samplet_row;      ///< among this rank's rows
    int coefficients;
    int samplets;
  };

  /// Lists of blocks, of which no two write to the same rows.
  struct BlockLists {
    std::vector<Block> blocks;
    std::vector<std::int64_t> starts{0};

    template <class Visit>
    void for_each(const Visit& visit) const;
  };

  /// Returns where the values of each own cluster start, by slot.
  std::vector<std::int64_t> lay_out(const Neighbourhoods& neighbourhoods);

  LevelTransform transform_;
  GhostExchange ghosts_;
  BlockLists by_samplets_;
  BlockLists by_coefficients_;
  Buffer<double> values_;
  double logdet_ = 0;
  std::int64_t entries_ = 0;
};

}  // namespace samplet::detail
