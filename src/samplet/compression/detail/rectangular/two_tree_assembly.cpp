// The block between two near clusters is computed by the owner of the one with the smaller
// diameter, which has few larger neighbours on each level. So there are two passes, and in each one
// tree is the "fine" one. It is walked upward, as in the assembly on one tree.
//
// A root's rows include its scaling functions, which have no vanishing moments. So a root counts as
// larger than every other cluster, and as near to it.
#include "samplet/compression/detail/rectangular/two_tree_assembly.hpp"

#include <map>

#include "samplet/compression/detail/far_field.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/compression/detail/strip.hpp"
#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// Says which clusters w of the coarse tree a cluster v of the fine tree needs.
struct Pairing {
  const FarField& fine;
  const FarField& coarse;
  double eta;
  /// Whether the fine tree has the rows. That pass also takes the pairs of equal size.
  bool fine_rows;

  bool is_larger(const Source& w, double diameter) const {
    return fine_rows ? w.diameter >= diameter : w.diameter > diameter;
  }
  bool touches(const Box& box, const Source& w) const {
    return is_near(distance(box, w.box), eta, w.diameter);
  }
  /// Whether this pass computes their block.
  bool wants(Cluster v, const Source& own, Cluster w, const Source& other) const {
    if (w == root_cluster) return fine_rows || v != root_cluster;
    return v != root_cluster && is_larger(other, own.diameter) && touches(own.box, other);
  }

  /// Whether a cluster is too near to some point of an own subtree to be interpolated. A leaf may
  /// be far wider than the other tree's leaves, so its box alone would open too many.
  bool opens(Cluster v, const Source& other) const {
    const Source& own = fine[v];
    if (!touches(own.box, other)) return false;
    if (own.diameter <= other.diameter) return true;
    if (!fine.tree().shape().is_leaf(v)) return opens(2 * v, other) || opens(2 * v + 1, other);
    for (int i = 0; i < own.nodes.count(); ++i) {
      Box point;
      point.include(fine.tree().points().row(fine.tree().local_begin(v) + i),
                    fine.tree().dimension());
      if (touches(point, other)) return true;
    }
    return false;
  }

  /// Whether any of this rank's clusters needs the children of a cluster.
  bool needs_children(const Source& other) const {
    const int cut = fine.tree().shape().cut_level();
    for (int level = 0; level <= cut; ++level) {
      const ClusterRange range = fine.tree().owned(level);
      for (Cluster v = range.first; v < range.last; ++v) {
        if (level == cut ? opens(v, other)
                         : is_larger(other, fine[v].diameter) && touches(fine[v].box, other))
          return true;
      }
    }
    return false;
  }
};

/// One thread's work. Blocks have a line per row of w, and a padded column per function of v.
class PassAssembler {
 public:
  PassAssembler(const Pairing& pairing, const Kernel& kernel, double threshold,
                std::vector<SparseEntry>& entries, Progress& progress)
      : pairing_(pairing),
        fine_(pairing.fine.numbering()),
        coarse_(pairing.coarse.numbering()),
        kernel_(kernel),
        threshold_(threshold),
        entries_(entries),
        progress_(progress) {}

  Strip subtree(Cluster v) {
    if (fine_.shape().is_leaf(v)) return leaf(v);
    const Strip left = subtree(2 * v);
    return parent(v, left, subtree(2 * v + 1));
  }

  Strip parent(Cluster v, const Strip& left, const Strip& right) {
    std::array children{ChildTerm(pairing_.fine, 2 * v, left, work_),
                        ChildTerm(pairing_.fine, 2 * v + 1, right, work_)};
    Strip strip;
    Buffer<double> block(most_coarse_functions() * padded(fine_.functions(v)));
    for_each_wanted(v, root_cluster, [&](Cluster w, const Source& source) {
      children[0].contribute(kernel_, w, source, coarse_.rows(w), block.data(), Update::overwrite);
      children[1].contribute(kernel_, w, source, coarse_.rows(w), block.data(), Update::add);
      keep(v, w, block.data(), strip);
    });
    return strip;
  }

 private:
  /// The last leaf is among the largest.
  int most_coarse_functions() const {
    return std::max(coarse_.functions(root_cluster),
                    coarse_.functions(first_cluster(coarse_.shape().depth() + 1) - 1));
  }

  template <class Visit>
  void for_each_wanted(Cluster v, Cluster w, const Visit& visit) const {
    const Source& own = pairing_.fine[v];
    const Source& source = pairing_.coarse[w];
    if (!pairing_.wants(v, own, w, source)) return;
    if (!coarse_.shape().is_leaf(w) && pairing_.is_larger(source, own.diameter) &&
        pairing_.touches(own.box, source)) {
      for_each_wanted(v, 2 * w, visit);
      for_each_wanted(v, 2 * w + 1, visit);
    }
    visit(w, source);
  }

  void keep(Cluster v, Cluster w, const double* block, Strip& strip) {
    const int width = padded(fine_.functions(v));
    const int scaling = fine_.scaling(v);
    const int lines = coarse_.rows(w);
    const int places = fine_.rows(v);
    strip.append(w, block, lines, width, scaling);
    const auto first_fine = static_cast<PetscInt>(fine_.first_row(v));
    const auto first_coarse = static_cast<PetscInt>(coarse_.first_row(w));
    for (int line = 0; line < lines; ++line) {
      for (int i = 0; i < places; ++i) {
        const double value = block[line * width + scaling + i];
        if (std::abs(value) < threshold_) continue;
        if (!std::isfinite(value))
          throw InputError("the kernel gives a value that is not finite on these points");
        entries_.push_back(pairing_.fine_rows
                               ? SparseEntry{first_fine + i, first_coarse + line, value}
                               : SparseEntry{first_coarse + line, first_fine + i, value});
      }
    }
  }

  /// Transforms k(., z) on the coarse tree, for the points z of a leaf.
  Strip leaf(Cluster v) {
    const Source& own = pairing_.fine[v];
    const int n = own.functions;
    const int width = padded(n);
    two_scale_.assign(static_cast<std::size_t>(n) * width, 0.0);
    for (int i = 0; i < n; ++i) std::copy_n(own.two_scale + i * n, n, &two_scale_[i * width]);
    level_size_ = std::int64_t{most_coarse_functions()} * width;
    scratch_.resize((coarse_.shape().depth() + 3) * level_size_);
    Strip strip;
    transform(v, root_cluster, nullptr, strip);
    progress_.advance(n);
    return strip;
  }

  void transform(Cluster v, Cluster w, double* scaling_part, Strip& strip) {
    const Source& own = pairing_.fine[v];
    const Source& source = pairing_.coarse[w];
    const int width = padded(own.functions);
    const int n = source.functions;
    const int scaling = coarse_.scaling(w);
    const double* inputs = nullptr;
    const double* matrix = source.tested;
    int input_count = source.nodes.count();
    if (!coarse_.shape().is_leaf(w) && pairing_.opens(v, source)) {
      double* children = &scratch_[(level_of(w) + 2) * level_size_];
      transform(v, 2 * w, children, strip);
      transform(v, 2 * w + 1, children + n / 2 * width, strip);
      inputs = children;
      matrix = source.two_scale;
      input_count = n;
    } else {
      inputs = work_.evaluate(kernel_, source.nodes, own.nodes);
    }
    if (scaling > 0)
      work_.gemm(scaling, width, input_count, transposed(matrix, n), inputs, width, scaling_part);
    if (!pairing_.wants(v, own, w, source)) return;
    double* at_points = scratch_.data();
    double* block = &scratch_[level_size_];
    work_.gemm(n - scaling, width, input_count, transposed(matrix + scaling, n), inputs, width,
               at_points);
    work_.gemm(n - scaling, width, own.functions, by_rows(at_points, width), two_scale_.data(),
               width, block);
    keep(v, w, block, strip);
  }

  const Pairing& pairing_;
  const Numbering& fine_;
  const Numbering& coarse_;
  const Kernel& kernel_;
  double threshold_;
  std::vector<SparseEntry>& entries_;
  Progress& progress_;
  CountedWork work_;
  std::vector<double> two_scale_;
  std::int64_t level_size_ = 0;
  /// Holds two blocks, and then the inputs of the current cluster on each level.
  Buffer<double> scratch_;
};

}  // namespace

CsrRows assemble_between(const Basis& rows, const Basis& columns, const RoundPart& part, double eta,
                         int degree, double threshold) {
  const ClusterTree row_tree = tree_in(part.coordinates, rows);
  const ClusterTree column_tree = tree_in(part.coordinates, columns);
  FarField row_field(rows, row_tree, degree, eta);
  FarField column_field(columns, column_tree, degree, eta);
  Progress progress("compression",
                    static_cast<double>(row_tree.points().rows() + column_tree.points().rows()));
  std::vector<std::vector<SparseEntry>> lists;
  std::mutex lists_mutex;
  for (const bool fine_rows : {true, false}) {
    FarField& coarse = fine_rows ? column_field : row_field;
    const Pairing pairing{fine_rows ? row_field : column_field, coarse, eta, fine_rows};
    coarse.fetch_children_where(
        [&](Cluster, const Source& w) { return pairing.needs_children(w); });
    const ClusterTree& tree = pairing.fine.tree();
    walk_strips(tree, tree.shape().depth(), [&](Cluster v, const Strip* left, const Strip* right) {
      std::vector<SparseEntry> entries;
      PassAssembler assembler(pairing, part.kernel, threshold, entries, progress);
      Strip strip = left == nullptr ? assembler.subtree(v) : assembler.parent(v, *left, *right);
      entries.shrink_to_fit();
      const std::scoped_lock lock(lists_mutex);
      lists.push_back(std::move(entries));
      return strip;
    });
  }
  return rows_from_entries(rows, std::move(lists));
}

}  // namespace samplet::detail
