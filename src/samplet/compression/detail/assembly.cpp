// Each block between near clusters is computed by the owner of the finer one, v. That needs only
// clusters no finer than v, of which a bounded number are near on each level. The tree is walked
// upward, because a cluster's blocks are linear combinations of the blocks of its children's
// scaling functions.
#include "samplet/compression/detail/assembly.hpp"

#include <map>

#include "samplet/compression/detail/column_transform.hpp"
#include "samplet/compression/detail/staging.hpp"
#include "samplet/compression/detail/thresholding.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// The blocks that a cluster passes to its parent. For each coarser near cluster, in post-order, it
/// holds the block between that cluster's samplets and this cluster's scaling functions.
struct Strip {
  std::vector<Cluster> clusters;
  Buffer<double> values;

  void append(Cluster c, const double* lines, int line_count, int stride, int scaling) {
    clusters.push_back(c);
    const std::size_t end = values.size();
    values.resize(end + static_cast<std::size_t>(line_count) * scaling);
    double* next = values.data() + end;
    for (int j = 0; j < line_count; ++j) {
      for (int i = 0; i < scaling; ++i) *next++ = lines[j * stride + i];
    }
  }
};

class Assembler {
 public:
  Assembler(const FarField& field, const Kernel& kernel, double eta, Staging& staging,
            Progress& progress)
      : field_(field),
        numbering_(field.numbering()),
        kernel_(kernel),
        eta_(eta),
        staging_(staging),
        progress_(progress) {}

  Strip subtree(Cluster v) {
    if (level_of(v) == field_.group_level()) return group(v);
    const Strip left = subtree(2 * v);
    return parent(v, left, subtree(2 * v + 1));
  }

  /// B(w, v) = [B(w, left), B(w, right)] Q, with B(w, child) = V_w' S V_child where those are far.
  Strip parent(Cluster v, const Strip& left, const Strip& right) {
    const int n = numbering_.functions(v);
    const int width = padded(n);
    std::array children{Child(*this, 2 * v, left), Child(*this, 2 * v + 1, right)};
    Buffer<double> block(n * width + threshold_overrun);
    Strip strip;
    strip.values.reserve(std::max(left.values.size(), right.values.size()));
    for_each_near(v, field_[v], root_cluster, [&](Cluster w, const Source& source) {
      children[0].contribute(*this, w, source, block.data(), Update::overwrite);
      children[1].contribute(*this, w, source, block.data(), Update::add);
      if (level_of(w) < level_of(v))
        strip.append(w, block.data(), numbering_.rows(w), width, n / 2);
      if (w <= v) staging_.add(v, w, block.data() + numbering_.scaling(v), width);
    });
    return strip;
  }

 private:
  /// Computes one child's term in its parent's blocks.
  class Child {
   public:
    Child(Assembler& assembler, Cluster c, const Strip& strip)
        : source_(assembler.field_[c]),
          strip_(strip),
          scaling_(assembler.numbering_.scaling(c)),
          width_(padded(2 * scaling_)),
          two_scale_(static_cast<std::size_t>(scaling_) * width_),
          tested_(source_.nodes.count() * width_),
          at_nodes_(2 * scaling_ * padded(source_.nodes.count())) {
      const int n = 2 * scaling_;
      const double* q = assembler.field_[c / 2].two_scale + c % 2 * scaling_ * n;
      for (int i = 0; i < scaling_; ++i) std::copy_n(q + i * n, n, &two_scale_[i * width_]);
      assembler.work_.gemm(source_.nodes.count(), width_, scaling_,
                           by_rows(source_.tested, assembler.numbering_.functions(c)),
                           two_scale_.data(), width_, tested_.data());
    }

    void contribute(Assembler& assembler, Cluster w, const Source& other, double* block,
                    Update update) {
      CountedWork& work = assembler.work_;
      const int rows = assembler.numbering_.rows(w);
      if (next_ < strip_.clusters.size() && strip_.clusters[next_] == w) {
        work.gemm(rows, width_, scaling_, by_rows(&strip_.values[offset_], scaling_),
                  two_scale_.data(), width_, block, update);
        ++next_;
        offset_ += static_cast<std::size_t>(rows) * scaling_;
        return;
      }
      const int n = assembler.numbering_.functions(w);
      const int nodes = source_.nodes.count();
      work.gemm(rows, padded(nodes), other.nodes.count(), transposed(other.tested + n - rows, n),
                work.evaluate(assembler.kernel_, other.nodes, source_.nodes), padded(nodes),
                at_nodes_.data());
      work.gemm(rows, width_, nodes, by_rows(at_nodes_.data(), padded(nodes)), tested_.data(),
                width_, block, update);
    }

   private:
    const Source& source_;
    const Strip& strip_;
    int scaling_;
    int width_;
    std::vector<double> two_scale_;  ///< the child's rows of the parent's Q
    Buffer<double> tested_;          ///< V_child times those
    Buffer<double> at_nodes_;
    std::size_t next_ = 0;
    std::size_t offset_ = 0;
  };

  /// Nested clusters count as near even where their boxes have no size.
  bool near(Cluster v, const Source& a, Cluster w, const Source& b) const {
    return is_near(distance(a.box, b.box), eta_, std::max(a.diameter, b.diameter)) ||
           contains(w, v);
  }

  template <class Visit>
  void for_each_near(Cluster v, const Source& own, Cluster w, const Visit& visit) const {
    const Source& source = field_[w];
    if (!near(v, own, w, source)) return;
    if (level_of(w) < level_of(v)) {
      for_each_near(v, own, 2 * w, visit);
      for_each_near(v, own, 2 * w + 1, visit);
    }
    visit(w, source);
  }

  /// Computes all blocks of a group directly from its points, as a ColumnTransform finds them.
  class GroupBlocks {
   public:
    GroupBlocks(Assembler& assembler, Cluster root, const GroupBasis& group)
        : assembler_(assembler),
          numbering_(assembler.numbering_),
          root_(root),
          group_(group),
          region_(subtree_region(assembler.field_.tree(), root)),
          width_(group.points.width()),
          block_(std::max(width_, numbering_.functions(root_cluster)) * width_ +
                 threshold_overrun) {}

    bool opens(Cluster w, const Source& source) const {
      return region_.is_near(w, source.box, source.diameter, assembler_.eta_) ||
             contains(w, root_) || contains(root_, w);
    }

    bool wants(Cluster w, const Source& source) {
      near_.clear();
      for (const GroupBasis::Member& v : group_.members) {
        if (w <= v.cluster && assembler_.near(v.cluster, *v.source, w, source)) near_.push_back(&v);
      }
      return !near_.empty() || is_coarser(w);
    }

    void take(Cluster w, const GroupBasis::Sites& sites, const double* values) {
      const int rows = numbering_.rows(w);
      const int scaling = is_coarser(w) ? numbering_.scaling(root_) : 0;
      const auto multiply = [&](int first_function, int functions, int first_site, int count) {
        assembler_.work_.gemm(
            rows, padded(functions), count, by_rows(values + first_site, sites.width()),
            &sites.weights[first_site * width_ + first_function], width_, block_.data());
      };
      // A member's functions vanish on all points but its own, so small products can be cheaper.
      const bool at_points = &sites == &group_.points;
      std::int64_t apart = scaling > 0 ? call_cost + padded(scaling) * sites.count() : 0;
      for (const GroupBasis::Member* v : near_)
        apart += call_cost + padded(v->rows) * (at_points ? v->points : sites.count());
      if (apart >= std::int64_t{width_} * sites.count()) {
        multiply(0, width_, 0, sites.count());
        if (scaling > 0) strip.append(w, block_.data(), rows, width_, scaling);
        for (const GroupBasis::Member* v : near_)
          assembler_.staging_.add(v->cluster, w, &block_[v->first_function], width_);
        return;
      }
      if (scaling > 0) {
        multiply(0, scaling, 0, sites.count());
        strip.append(w, block_.data(), rows, padded(scaling), scaling);
      }
      for (const GroupBasis::Member* v : near_) {
        multiply(v->first_function, v->rows, at_points ? v->first_point : 0,
                 at_points ? v->points : sites.count());
        assembler_.staging_.add(v->cluster, w, block_.data(), padded(v->rows));
      }
    }

    Strip strip;

   private:
    /// A product of its own takes about as long as this many more weights.
    static constexpr int call_cost = 60;

    bool is_coarser(Cluster w) const { return level_of(w) < level_of(root_); }

    Assembler& assembler_;
    const Numbering& numbering_;
    Cluster root_;
    const GroupBasis& group_;
    Region region_;
    int width_;
    Buffer<double> block_;
    std::vector<const GroupBasis::Member*> near_;
  };

  Strip group(Cluster root) {
    const GroupBasis basis(field_, root, eta_);
    GroupBlocks blocks(*this, root, basis);
    ColumnTransform(field_, kernel_, basis, work_, blocks).run();
    progress_.advance(basis.points.count());
    return std::move(blocks.strip);
  }

  const FarField& field_;
  const Numbering& numbering_;
  const Kernel& kernel_;
  double eta_;
  Staging& staging_;
  Progress& progress_;
  CountedWork work_;
};

/// Moves each strip to the owner of its cluster's parent.
void send_to_parents(const ClusterTree& tree, std::map<Cluster, Strip>& strips) {
  std::vector<std::vector<Cluster>> headers(tree.shape().ranks());
  std::vector<Buffer<double>> values(tree.shape().ranks());
  for (const auto& [c, strip] : strips) {
    const int owner = tree.shape().owner(c / 2);
    headers[owner].insert(headers[owner].end(),
                          {c, std::ssize(strip.clusters), std::ssize(strip.values)});
    headers[owner].insert(headers[owner].end(), strip.clusters.begin(), strip.clusters.end());
    values[owner].insert(values[owner].end(), strip.values.begin(), strip.values.end());
  }
  strips.clear();
  headers = exchange(tree.comm(), std::move(headers));
  values = exchange(tree.comm(), std::move(values));
  for (std::size_t r = 0; r < headers.size(); ++r) {
    auto next = values[r].begin();
    for (auto at = headers[r].begin(); at != headers[r].end(); at += 3 + at[1]) {
      strips[at[0]] = {{at + 3, at + 3 + at[1]}, {next, next + at[2]}};
      next += at[2];
    }
  }
}

void stage_blocks(const Basis& basis, const Kernel& kernel, double eta, int degree,
                  std::vector<Staging>& stagings) {
  const ClusterTree& tree = basis.samplets().tree();
  const TreeShape& shape = tree.shape();
  const FarField field(basis, degree, eta);
  Progress progress("compression", static_cast<double>(tree.points().rows()));

  // Threads take whole subtrees, so that few strips are in memory at once. A conventional 32
  // subtrees per thread balance the load. The clusters above them are done level by level.
  int task_level = shape.cut_level();
  while (task_level < field.group_level() && tree.owned(task_level).size() < 32 * thread_count())
    ++task_level;
  std::map<Cluster, Strip> below;
  for (int level = task_level; level >= 0; --level) {
    if (level < shape.cut_level()) send_to_parents(tree, below);
    const ClusterRange range = tree.owned(level);
    std::map<Cluster, Strip> current;
    for (Cluster v = range.first; v < range.last; ++v) current[v];
    for_each_cluster(range, [&](Cluster v) {
      Assembler assembler(field, kernel, eta, stagings[thread_index()], progress);
      current.at(v) = level == task_level
                          ? assembler.subtree(v)
                          : assembler.parent(v, below.at(2 * v), below.at(2 * v + 1));
    });
    below = std::move(current);
  }
}

}  // namespace

Matrix assemble(const Basis& basis, const Kernel& kernel, double eta, int degree,
                double threshold) {
  std::vector<Staging> stagings(thread_count(), Staging(basis.samplets().numbering(), threshold));
  stage_blocks(basis, kernel, eta, degree, stagings);
  return lay_out_rows(basis, stagings);
}

}  // namespace samplet::detail
