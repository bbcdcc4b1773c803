#pragma once

#include <span>
#include <vector>

#include "samplet/compression/pattern.hpp"

namespace samplet::detail {

/// A frontal matrix of the multifrontal method. Rows are named by their "step", which is their
/// position in the elimination order. A front's rows are its pivots, which are consecutive steps,
/// followed by its border: the later steps at which the pivots' columns of the factor have entries.
struct Front {
  int first_step = 0;
  int pivots = 0;
  int border = 0;
  int parent = -1;
  /// Fronts are in post-order, so a subtree is the range from here to its root.
  int first_descendant = 0;

  int size() const { return pivots + border; }
  double flops() const {
    const double k = pivots;
    const double m = border;
    return k * k * k / 3 + k * k * m + k * m * m;
  }
  /// Adds to the flops the cost of moving the update matrix to the parent, which is bound by
  /// memory. The weight of 60 flops for each of its entries is a heuristic.
  double cost() const { return flops() + 60.0 * border * border; }
  std::int64_t entries() const {
    return std::int64_t{pivots} * (pivots + 1) / 2 + std::int64_t{pivots} * border;
  }
};

/// The ordering that both engines use, and its fronts. It is the same on any number of ranks.
struct AssemblyTree {
  struct Steps {
    int first;
    int count;
  };

  std::vector<Front> fronts;
  /// This has the step of each of this rank's local columns of the pattern.
  std::vector<int> step_of_column;

  // Only rank 0 has the members below, until `keep_fronts` is called.
  std::vector<int> row_of_step;
  /// The first step of each piece of the ordering, followed by the number of steps. The rows of a
  /// piece have similar patterns.
  std::vector<int> piece_starts;
  std::vector<Steps> border_runs;
  std::vector<std::int64_t> border_starts;

  /// Returns a front's border as ascending runs of consecutive steps.
  std::span<const Steps> border(int front) const {
    return std::span(border_runs)
        .subspan(border_starts[front], border_starts[front + 1] - border_starts[front]);
  }
  std::vector<int> border_steps(int front) const;
  /// Returns, for each row of a front's border, its index among the rows of the parent.
  std::vector<int> places_in_parent(int front) const;
  std::vector<int> children(int front) const;
  std::vector<int> roots() const;
  int front_of(int step) const;

  /// Collective. Leaves each rank with the fronts that it wants, which must ascend, and with their
  /// borders. They are numbered anew, and one whose parent is not kept has none.
  void keep_fronts(MPI_Comm comm, const std::vector<int>& wanted);
};

std::vector<int> inverse_permutation(const std::vector<int>& permutation);

/// Collective. Orders the pattern and finds its fronts.
AssemblyTree build_assembly_tree(const Pattern& pattern);

}  // namespace samplet::detail
