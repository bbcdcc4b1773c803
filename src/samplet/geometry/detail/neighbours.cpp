#include "samplet/geometry/detail/neighbours.hpp"

#include <nanoflann.hpp>
#include <numbers>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

struct Hit {
  double square = Box::infinity;
  std::int64_t index = -1;

  bool operator<(const Hit& b) const {
    return std::pair(square, index) < std::pair(b.square, b.index);
  }
};

/// Enlarges a squared search radius by some thousand rounding errors, so that no tie is missed.
double with_slack(double square) {
  return square * (1 + 1e-12) + std::numeric_limits<double>::min();
}

void insert_sorted(std::span<Hit> best, Hit hit) {
  if (!(hit < best.back())) return;
  std::size_t place = best.size() - 1;
  for (; place > 0 && hit < best[place - 1]; --place) best[place] = best[place - 1];
  best[place] = hit;
}

// nanoflann prescribes the member names of the next two structs.
struct PointAdaptor {
  const Points& points;

  std::size_t kdtree_get_point_count() const { return points.rows(); }
  double kdtree_get_pt(std::size_t row, std::size_t axis) const { return points.row(row)[axis]; }
  template <class Bounds>
  bool kdtree_get_bbox(Bounds& /*bounds*/) const {
    return false;
  }
};

struct HitCollector {
  using DistanceType = double;
  using IndexType = std::size_t;

  std::span<Hit> best;
  const std::vector<std::int64_t>& input_indices;

  bool full() const { return best.back().index >= 0; }
  double worstDist() const { return with_slack(best.back().square); }
  void sort() const {}  // The hits are sorted as they come.
  bool addPoint(double square, std::size_t row) {
    insert_sorted(best, {square, input_indices[row]});
    return true;
  }
};

/// Returns the boxes of all clusters down to the cut level, indexed by cluster.
std::vector<Box> top_boxes(const ClusterTree& tree) {
  const ClusterRange own = tree.owned(tree.shape().cut_level());
  std::vector<Box> boxes;
  for (Cluster c = own.first; c < own.last; ++c) boxes.push_back(tree.box(c));
  boxes = all_concatenated(tree.comm(), boxes);
  const Cluster first = std::ssize(boxes);
  boxes.insert(boxes.begin(), first, Box());
  for (Cluster c = 2 * first - 1; c > root_cluster; --c) {
    for (const auto& corner : {boxes[c].lower, boxes[c].upper})
      boxes[c / 2].include(corner.data(), max_dimension);
  }
  return boxes;
}

using KdTree =
    nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, PointAdaptor>,
                                        PointAdaptor, 3>;

}  // namespace

class NeighbourSearch::Index {
 public:
  Index(MPI_Comm comm, const Points& points)
      : tree_(comm, points, 64),
        adaptor_{tree_.points()},
        local_(3, adaptor_),
        boxes_(top_boxes(tree_)) {}

  Neighbours nearest(const Points& queries, int wanted) const {
    const int count = static_cast<int>(std::min<std::int64_t>(wanted, tree_.shape().points()));
    const std::int64_t rows = queries.rows();
    std::vector<Hit> best(rows * count);

    // Each query goes to its closest rank first. That answer bounds the distance within which other
    // ranks can have nearer points.
    QueriesByRank asked(tree_.shape().ranks());
    std::vector<int> home(rows);
    for (std::int64_t i = 0; i < rows; ++i) {
      home[i] = closest_rank(box_of(queries, i));
      asked[home[i]].push_back(i);
    }
    ask(queries, asked, count, best);
    for (auto& list : asked) list.clear();
    for (std::int64_t i = 0; i < rows; ++i) {
      const double reach = std::sqrt(with_slack(best[(i + 1) * count - 1].square));
      for_ranks_within(root_cluster, box_of(queries, i), reach, [&](int rank) {
        auto& list = asked[rank];
        if (rank != home[i] && (list.empty() || list.back() != i)) list.push_back(i);
      });
    }
    ask(queries, asked, count, best);

    Neighbours result{count, std::vector<std::int64_t>(best.size()), Vectors(rows, count), {}};
    for (std::size_t i = 0; i < best.size(); ++i) {
      result.indices[i] = best[i].index;
      result.distances.values[i] = std::sqrt(best[i].square);
    }
    result.rows = RowFetch(tree_.comm(), tree_.input_rows(), result.indices);
    return result;
  }

 private:
  using QueriesByRank = std::vector<std::vector<std::int64_t>>;

  static Box box_of(const Points& queries, std::int64_t row) {
    Box box;
    box.include(queries.row(row), 3);
    return box;
  }

  int closest_rank(const Box& query) const {
    Cluster c = root_cluster;
    while (level_of(c) < tree_.shape().cut_level()) {
      const bool second = distance(query, boxes_[2 * c + 1]) < distance(query, boxes_[2 * c]);
      c = 2 * c + (second ? 1 : 0);
    }
    return tree_.shape().owner(c);
  }

  template <class Visit>
  void for_ranks_within(Cluster c, const Box& query, double reach, const Visit& visit) const {
    if (distance(query, boxes_[c]) > reach) return;
    if (level_of(c) == tree_.shape().cut_level()) return visit(tree_.shape().owner(c));
    for_ranks_within(2 * c, query, reach, visit);
    for_ranks_within(2 * c + 1, query, reach, visit);
  }

  /// Merges the answers of the asked ranks into `best`.
  void ask(const Points& queries, const QueriesByRank& asked, int count,
           std::span<Hit> best) const {
    std::vector<std::vector<double>> questions(asked.size());
    for (std::size_t r = 0; r < asked.size(); ++r) {
      questions[r] = rows_at(queries, asked[r]).values;
    }
    questions = exchange(tree_.comm(), std::move(questions));
    std::vector<std::vector<Hit>> answers(asked.size());
    for (std::size_t r = 0; r < asked.size(); ++r) {
      const auto rows = static_cast<std::int64_t>(questions[r].size() / 3);
      answers[r].resize(rows * count);
      const auto search = [&](std::int64_t i) {
        HitCollector found{std::span(answers[r]).subspan(i * count, count), tree_.input_indices()};
        local_.findNeighbors(found, &questions[r][3 * i], {});
      };
      parallel_for(rows, search, 256);
    }
    answers = exchange(tree_.comm(), std::move(answers));
    for (std::size_t r = 0; r < asked.size(); ++r) {
      for (std::size_t i = 0; i < answers[r].size(); ++i) {
        insert_sorted(best.subspan(asked[r][i / count] * count, count), answers[r][i]);
      }
    }
  }

  ClusterTree tree_;
  PointAdaptor adaptor_;
  KdTree local_;
  std::vector<Box> boxes_;
};

NeighbourSearch::NeighbourSearch(MPI_Comm comm, const Points& points)
    : index_(std::make_unique<const Index>(comm, points)) {}

NeighbourSearch::~NeighbourSearch() = default;

Neighbours NeighbourSearch::nearest(const Points& queries, int count) const {
  return index_->nearest(queries, count);
}

double area_around(const Neighbours& neighbours, std::int64_t query) {
  // A disc that reaches the k-th neighbour holds about k points. Eight is a conventional compromise
  // between a noisy estimate and one that is no longer local.
  const int others = std::min(neighbours.count - 1, 8);
  const double radius = neighbours.distances(query, others);
  return std::numbers::pi * radius * radius / std::max(others, 1);
}

}  // namespace samplet::detail
