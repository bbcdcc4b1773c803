#pragma once

#include <deque>
#include <functional>

#include "samplet/algebra/detail/factor/supernodal/front_layout.hpp"

namespace samplet::detail {

struct RankRange {
  int first = 0;
  int count = 1;
  bool holds(int rank) const { return rank >= first && rank < first + count; }
};

/// Assigns a range of ranks to each front. A child's range lies within its parent's.
std::vector<RankRange> map_fronts(const AssemblyTree& tree, int ranks);

/// Says which ranks work on which front, and in which order. The ranks are bisected recursively.
/// Each range shares the top fronts of its forest, as many as it takes to split the remaining
/// subtrees evenly between its halves. A rank divides its subtrees among its threads in the same
/// way.
class Schedule {
 public:
  using Visit = std::function<void(int front)>;

  /// Collective. The tree must outlive it, and `ranks` has those of each of its fronts.
  Schedule(MPI_Comm comm, const AssemblyTree& tree, std::vector<RankRange> ranks);

  const AssemblyTree& tree() const { return tree_; }
  MPI_Comm comm() const { return teams_.front().comm(); }
  int rank() const { return rank_; }
  RankRange ranks(int front) const { return ranks_[front]; }
  bool holds(int front) const { return ranks_[front].holds(rank_); }
  /// Returns this rank's fronts, in an order that `upward` could take on one thread.
  std::vector<int> own_fronts() const;

  /// The front must be one that this rank holds, alone or in a team.
  FrontLayout layout(int front) const;
  MPI_Comm team_comm(int front) const { return team(front).comm(); }

  /// Collective. Visit this rank's fronts, children first or parents first. A shared front is
  /// visited by its whole team, on the main threads; others may be visited by any thread. An error
  /// in any visit is thrown on all ranks.
  void upward(const Visit& visit) const;
  void downward(const Visit& visit) const;

 private:
  struct ThreadPlan {
    std::vector<int> subtrees;
    std::vector<int> top;
  };

  const Team& team(int front) const;
  ThreadPlan plan_threads() const;
  void start_teams(std::size_t level, RankRange range);
  void walk_up(std::size_t level, const Visit& visit) const;
  void walk_down(std::size_t level, const Visit& visit) const;

  const AssemblyTree& tree_;
  int rank_;
  std::vector<RankRange> ranks_;
  /// The nested ranges around this rank, from all ranks to itself alone, and their shared fronts.
  std::deque<Team> teams_;
  std::vector<int> team_sizes_;
  std::vector<std::vector<int>> shared_fronts_;
  std::vector<int> own_roots_;
};

}  // namespace samplet::detail
