#include "samplet/algebra/detail/blocks/local_forms.hpp"

#include <cblas.h>
#include <fmt/core.h>
#include <lapack.h>

#include <numeric>
#include <queue>
#include <tuple>

#include "samplet/algebra/detail/blocks/local_blocks.hpp"
#include "samplet/compression/detail/column_transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr int sites_per_batch = 512;
constexpr int largest_submatrix = 12000;
/// Clusters this many diameters away take part whatever the budget. Beside a split plane of the
/// tree, the coarse clusters across it would otherwise crowd out the sites' nearest points.
constexpr double always_within = 0.25;

/// Sites, as local rows of their tree, that share the samplets of some clusters.
struct Batch {
  std::vector<std::int64_t> sites;
  std::vector<Cluster> clusters;
};

class BatchPlanner {
 public:
  BatchPlanner(const FarField& field, const Points& sites, double reach)
      : field_(field),
        sites_(sites),
        horizon_(horizon(reach)),
        budget_(100.0 * std::min(sites.columns, 2) * std::pow(1 + 2 * reach, sites.columns)) {}

  /// Clusters further away than this many diameters never take part, which bounds the halo.
  static double horizon(double reach) { return 4 + 8 * reach; }

  /// Halves the sites until they touch few enough clusters.
  void plan(std::span<std::int64_t> sites, std::vector<Batch>& batches) const {
    Box box;
    for (const std::int64_t i : sites) box.include(sites_.row(i), sites_.columns);
    std::vector<Cluster> clusters = choose(box, sites.size() > 1);
    if (!clusters.empty()) {
      std::ranges::sort(clusters);
      batches.push_back({{sites.begin(), sites.end()}, std::move(clusters)});
      return;
    }
    const int axis = box.longest_axis();
    std::ranges::sort(sites, {}, [&](std::int64_t i) { return std::pair(sites_(i, axis), i); });
    plan(sites.first(sites.size() / 2), batches);
    plan(sites.subspan(sites.size() / 2), batches);
  }

 private:
  /// Empty if the box may be split and touches too many.
  std::vector<Cluster> choose(const Box& box, bool may_split) const {
    const Numbering& numbering = field_.numbering();
    const double one_chain =
        numbering.functions(root_cluster) * (numbering.shape().depth() / 2.0 + 2);
    std::priority_queue<std::tuple<bool, double, Cluster>> queue;
    queue.emplace(true, Box::infinity, root_cluster);
    std::vector<Cluster> chosen;
    for (double touching = 0, others = 0; !queue.empty();) {
      const auto [needed, priority, c] = queue.top();
      if (!needed && others >= budget_) break;
      queue.pop();
      chosen.push_back(c);
      (priority == Box::infinity ? touching : others) += numbering.rows(c);
      if (may_split && box.diameter() > 0 && touching > one_chain + budget_) return {};
      if (numbering.shape().is_leaf(c)) continue;
      for (const Cluster child : {2 * c, 2 * c + 1}) {
        const Source& source = field_[child];
        const double gap = distance(box, source.box);
        // In a gap of the data, the weights crowd on the nearest edge. The power above 1 spends the
        // budget there, rather than evenly on all scales.
        if (gap >= horizon_ * source.diameter) continue;
        queue.emplace(gap <= always_within * source.diameter,
                      gap > 0 ? source.diameter / gap / std::sqrt(gap) : Box::infinity, child);
      }
    }
    return chosen;
  }

  const FarField& field_;
  const Points& sites_;
  double horizon_;
  double budget_;
};

struct FormSolver {
  const FarField& field;
  const Kernel& kernel;
  double eta;
  const Points& sites;
  const std::vector<Cluster>& clusters;
  const LocalBlocks& lower;

  /// The Cholesky factor of the principal submatrix, as a lower triangle by rows.
  Buffer<double> factorise(const Batch& batch, const std::vector<int>& starts) const {
    const int size = starts.back();
    if (size > largest_submatrix) {
      throw ResourceError(fmt::format("a local variance would need {} samplets; the limit is {}",
                                      size, largest_submatrix));
    }
    Buffer<double> dense(static_cast<std::size_t>(size) * size, 0.0);
    for (std::size_t i = 0; i < batch.clusters.size(); ++i) {
      for (const LocalBlocks::Block& block : lower.blocks(place_of(clusters, batch.clusters[i]))) {
        const int j = place_of(batch.clusters, clusters[block.other]);
        for (int line = 0; j >= 0 && line < block.lines; ++line) {
          std::copy_n(block.values + line * block.length, block.length,
                      &dense[(starts[i] + line) * size + starts[j]]);
        }
      }
    }
    int info = 0;
    LAPACK_dpotrf("U", &size, dense.data(), &size, &info);
    if (info != 0) throw NumericalError("the compressed matrix is not positive definite");
    return dense;
  }

  void solve(const Batch& batch, Vectors& forms) const {
    std::vector<int> starts{0};
    for (const Cluster c : batch.clusters)
      starts.push_back(starts.back() + field.numbering().rows(c));
    const int size = starts.back();
    const int count = static_cast<int>(batch.sites.size());
    const Buffer<double> factor = factorise(batch, starts);

    Buffer<double> k(static_cast<std::size_t>(size) * count);
    CountedWork work;
    constexpr int at_once = 64;
    for (int first = 0; first < count; first += at_once) {
      const int some = std::min(at_once, count - first);
      std::vector<double> coordinates;
      Box box;
      for (const std::int64_t i : std::span(batch.sites).subspan(first, some)) {
        coordinates.insert(coordinates.end(), sites.row(i), sites.row(i + 1));
        box.include(sites.row(i), sites.columns);
      }
      const auto opens = [&](Cluster c, const Source& source) {
        return place_of(batch.clusters, c) >= 0 ||
               is_near(distance(box, source.box), eta, source.diameter);
      };
      const auto take = [&](Cluster c, const Source&, const double* values) {
        const int i = place_of(batch.clusters, c);
        if (i < 0) return;
        for (int row = starts[i]; row < starts[i + 1]; ++row, values += padded(some)) {
          std::copy_n(values, some, &k[row * count + first]);
        }
      };
      const PaddedPoints points(coordinates.data(), some, sites.columns);
      ColumnTransform(field, kernel, points, work, opens, take).run();
    }
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, size, count, 1,
                factor.data(), size, k.data(), count);
    for (int row = 0; row < size; ++row) {
      for (int j = 0; j < count; ++j)
        forms(batch.sites[j]) += k[row * count + j] * k[row * count + j];
    }
    counters().flops += std::int64_t{size} * size * (size / 3 + count);
  }
};

}  // namespace

Vectors local_quadratic_forms(const Matrix& a, const Kernel& kernel, const Points& sites,
                              const LocalFormOptions& options) {
  MPI_Comm comm = a.basis().comm();
  return collectively(comm, [&] {
    const ClusterTree tree(comm, sites, sites_per_batch);
    if (tree.dimension() != a.basis().dimension())
      throw InputError("the sites and the points differ in dimension");
    const FarField field(a.basis(), options.interpolation_degree, site_regions(tree),
                         std::max(options.eta, BatchPlanner::horizon(options.reach)));
    const BatchPlanner planner(field, tree.points(), options.reach);
    const ClusterRange leaves = tree.owned(tree.shape().depth());
    std::vector<std::vector<Batch>> by_leaf(leaves.size());
    for_each_cluster(leaves, [&](Cluster leaf) {
      std::vector<std::int64_t> rows(tree.shape().count(leaf));
      std::iota(rows.begin(), rows.end(), tree.local_begin(leaf));
      planner.plan(rows, by_leaf[leaf - leaves.first]);
    });
    std::vector<const Batch*> batches;
    std::vector<Cluster> clusters;
    for (const auto& some : by_leaf) {
      for (const Batch& batch : some) {
        batches.push_back(&batch);
        clusters.insert(clusters.end(), batch.clusters.begin(), batch.clusters.end());
      }
    }
    sort_unique(clusters);

    const BlockExtents extents(a.pattern());
    const LocalBlocks lower(extents, a.data().values.data(), clusters,
                            {.filter = std::greater_equal<>()});
    const FormSolver solver{field, kernel, options.eta, tree.points(), clusters, lower};
    Vectors forms(tree.points().rows(), 1);
    Progress progress("variances", static_cast<double>(batches.size()));
    parallel_for(std::ssize(batches), [&](std::int64_t i) {
      solver.solve(*batches[i], forms);
      progress.advance();
    });
    return tree.to_input_order(forms);
  });
}

}  // namespace samplet::detail
