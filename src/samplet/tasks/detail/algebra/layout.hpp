#pragma once

// A job has its points, and may have further sets of sites. Each set has a basis of its own, and
// each result lies on one set or between two.

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "samplet/basis/basis.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {

struct PointSet {
  /// The result that brought it in. It is empty for the job's points.
  std::string name;
  PointSource source;
  BasisOptions basis;
  /// The job's own points may be missing until the run.
  Points points{};
  std::int64_t count = 0;
  /// This counts the points before subsampling.
  std::int64_t source_count = 0;
  int dimension = 0;
  bool follows_points = false;

  /// The group of the result file that has its `points` and its `basis`.
  std::string group() const { return name.empty() ? "" : "/sites/" + name; }
  std::string description() const;
};

/// The sets of a result's rows and columns, where 0 stands for the job's points. A vector lies on
/// `rows`, and was made from one on `columns`.
struct Sides {
  int rows = 0;
  int columns = 0;

  bool is_square() const { return rows == columns; }
  bool operator==(const Sides&) const = default;
};

class Layout {
 public:
  /// Collective. Reads the job's points, but leaves generated ones for the run, so that a small
  /// machine can check a large job.
  Layout(MPI_Comm comm, const PointSource& source);

  MPI_Comm comm() const { return comm_; }
  const std::deque<PointSet>& sets() const { return sets_; }
  /// Sets the basis of the points, and of the sites that ask for none. Until it is final, those
  /// share no set with sites that do.
  void set_basis(const BasisOptions& basis, bool is_final);

  /// Collective. Reads sites, and normalises them as the points are. Returns the number of their
  /// set, which they share with earlier sites that are the same.
  int add_sites(const Config& key, const std::string& name, const PointSource& source,
                std::optional<int> moments);
  /// Collective. The same, for sites that are ready to use.
  int add_sites(const Config& key, PointSet set);
  /// Collective. Generates and normalises the job's points, as far as they need it.
  void complete_points();

  std::map<std::string, Sides> results;

 private:
  void generate_points_once();

  MPI_Comm comm_;
  std::deque<PointSet> sets_;
  std::map<std::pair<std::uint64_t, int>, int> known_;
  bool has_points_;
  bool has_final_basis_ = false;
};

}  // namespace samplet::detail
