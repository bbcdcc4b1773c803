// Each block between near clusters is computed by the owner of the finer one, v. That needs only
// clusters no finer than v, of which a bounded number are near on each level. The tree is walked
// upward, in strips.
#include "samplet/compression/detail/assembly.hpp"

#include "samplet/compression/detail/column_transform.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/staging.hpp"
#include "samplet/compression/detail/strip.hpp"
#include "samplet/compression/detail/thresholding.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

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

  Strip parent(Cluster v, const Strip& left, const Strip& right) {
    const int n = numbering_.functions(v);
    const int width = padded(n);
    std::array children{ChildTerm(field_, 2 * v, left, work_),
                        ChildTerm(field_, 2 * v + 1, right, work_)};
    Buffer<double> block(n * width + threshold_overrun);
    Strip strip;
    strip.values.reserve(std::max(left.values.size(), right.values.size()));
    for_each_near(v, field_[v], root_cluster, [&](Cluster w, const Source& source) {
      children[0].contribute(kernel_, w, source, numbering_.rows(w), block.data(),
                             Update::overwrite);
      children[1].contribute(kernel_, w, source, numbering_.rows(w), block.data(), Update::add);
      if (level_of(w) < level_of(v))
        strip.append(w, block.data(), numbering_.rows(w), width, n / 2);
      if (w <= v) staging_.add(v, w, block.data() + numbering_.scaling(v), width);
    });
    return strip;
  }

 private:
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

void stage_blocks(const Basis& basis, const ClusterTree& tree, const Kernel& kernel, double eta,
                  int degree, std::vector<Staging>& stagings) {
  FarField field(basis, tree, degree, eta);
  field.fetch_near_clusters(eta);
  Progress progress("compression", static_cast<double>(tree.points().rows()));
  walk_strips(tree, field.group_level(), [&](Cluster v, const Strip* left, const Strip* right) {
    Assembler assembler(field, kernel, eta, stagings[thread_index()], progress);
    return left == nullptr ? assembler.subtree(v) : assembler.parent(v, *left, *right);
  });
}

}  // namespace

Matrix assemble(const Basis& basis, const RoundPart& part, double eta, int degree,
                double threshold) {
  std::vector<Staging> stagings(thread_count(), Staging(basis.samplets().numbering(), threshold));
  if (part.coordinates == basis.samplets().coordinates()) {
    stage_blocks(basis, basis.samplets().tree(), part.kernel, eta, degree, stagings);
  } else {
    stage_blocks(basis, tree_in(part.coordinates, basis), part.kernel, eta, degree, stagings);
  }
  return lay_out_rows(basis, stagings);
}

}  // namespace samplet::detail
