#include "samplet/compression/detail/far_field.hpp"

#include <fmt/format.h>

#include "samplet/compression/compress.hpp"
#include "samplet/compression/detail/interpolation.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

int choose_group_level(const TreeShape& shape, int nodes) {
  int level = std::clamp(FarField::coarsest_group_level, shape.cut_level(), shape.group_level());
  // Of two to eight times as many points as nodes, up to three times as many were the quickest.
  while (level < shape.group_level() && shape.count(first_cluster(level)) > 3 * nodes) ++level;
  return level;
}

}  // namespace

// A leaf's cluster basis is its two-scale matrix, and is sent only once.
void pack(Parcel& parcel, const Source& source) {
  const int n = source.functions;
  std::vector<double> matrices(source.two_scale, source.two_scale + n * n);
  if (source.tested != source.two_scale)
    matrices.insert(matrices.end(), source.tested, source.tested + source.nodes.count() * n);
  pack(parcel, source.box);
  pack(parcel, source.nodes);
  pack(parcel, n);
  pack(parcel, matrices);
}

void unpack(const std::byte*& next, Source& source) {
  unpack(next, source.box);
  unpack(next, source.nodes);
  unpack(next, source.functions);
  unpack(next, source.storage);
  source.diameter = source.box.diameter();
  source.two_scale = source.storage.data();
  source.tested =
      source.two_scale + (std::ssize(source.storage) - source.nodes.count() * source.functions);
}

FarField::FarField(const Basis& basis, const ClusterTree& tree, int degree, double eta)
    : basis_(basis), sources_(tree) {
  if (!(eta > 0)) throw InputError(fmt::format("eta must be positive, not {}", eta));
  if (degree < 0 || degree > max_interpolation_degree) {
    throw InputError(fmt::format("the interpolation degree must be 0 to {}, not {}",
                                 max_interpolation_degree, degree));
  }
  const TreeShape& shape = tree.shape();
  group_level_ = choose_group_level(shape, polynomial_count(tree.dimension(), degree));
  for (int level = shape.depth(); level >= 0; --level) {
    if (tree.splits_siblings(level + 1)) sources_.fetch(remote_children(tree, level));
    build_level(level, degree);
  }
}

void FarField::build_level(int level, int degree) {
  const int dimension = tree().dimension();
  const auto exponents = monomials(dimension, degree);
  for_each_cluster(tree().owned(level), [&](Cluster c) {
    Source& source = sources_.own(c);
    source.box = tree().box(c);
    source.diameter = source.box.diameter();
    source.two_scale = basis_.samplets().two_scale(c).data();
    const int n = source.functions = numbering().functions(c);
    if (tree().shape().is_leaf(c)) {
      source.nodes = PaddedPoints(tree().points().row(tree().local_begin(c)), n, dimension);
      source.tested = source.two_scale;
      return;
    }

    // The cluster basis is nested: V = L [V_left; V_right] Q, where the children's V are restricted
    // to their scaling functions and L is the transfer matrix.
    Points candidates(0, dimension);
    std::vector<double> tested;
    for (const Cluster child : {2 * c, 2 * c + 1}) {
      const Source& from = (*this)[child];
      const std::size_t start = tested.size();
      from.nodes.append_to(candidates.values);
      tested.resize(candidates.rows() * n);
      small_gemm(from.nodes.count(), n, n / 2, by_rows(from.tested, numbering().functions(child)),
                 source.two_scale + child % 2 * (n / 2) * n, n, &tested[start], n);
    }
    const int count = static_cast<int>(candidates.rows());
    if (count <= std::ssize(exponents)) {
      source.nodes = PaddedPoints(candidates.values.data(), count, dimension);
      source.storage = std::move(tested);
    } else {
      Skeleton skeleton = choose_skeleton(candidates, source.box, exponents);
      const int kept = static_cast<int>(skeleton.nodes.size());
      std::vector<double> nodes;
      for (const int i : skeleton.nodes)
        nodes.insert(nodes.end(), candidates.row(i), candidates.row(i + 1));
      source.nodes = PaddedPoints(nodes.data(), kept, dimension);
      source.storage.resize(static_cast<std::size_t>(kept) * n);
      small_gemm(kept, n, count, by_rows(skeleton.lagrange.data(), count), tested.data(), n,
                 source.storage.data(), n);
      if (level >= group_level_) source.transfer = std::move(skeleton.lagrange);
    }
    source.tested = source.storage.data();
  });
}

void FarField::fetch_children_where(const std::function<bool(Cluster, const Source&)>& opens) {
  const TreeShape& shape = tree().shape();
  if (shape.ranks() == 1) return;
  struct Item {
    Cluster cluster;
  };
  sources_.traverse(std::vector<Item>{{root_cluster}}, [&](Item item, std::vector<Item>& pending) {
    const Cluster c = item.cluster;
    if (shape.is_leaf(c) || (tree().owns(c) && level_of(c) >= shape.cut_level())) return;
    if (opens(c, sources_[c])) pending.insert(pending.end(), {{2 * c}, {2 * c + 1}});
  });
}

void FarField::fetch_near_clusters(double eta) {
  const TreeShape& shape = tree().shape();
  if (shape.ranks() == 1) return;
  // A subtree's region opens clusters of any level, and a single cluster's only the coarser ones.
  struct Reach {
    Cluster cluster;
    Region region;
    int end_level;
  };
  std::vector<Reach> reaches;
  for (int level = 0; level <= shape.cut_level(); ++level) {
    for (Cluster c = tree().owned(level).first; c < tree().owned(level).last; ++c) {
      reaches.push_back(level == shape.cut_level()
                            ? Reach{c, subtree_region(tree(), c), shape.depth()}
                            : Reach{c, cluster_region(tree().box(c)), level});
    }
  }

  fetch_children_where([&](Cluster c, const Source& source) {
    return std::ranges::any_of(reaches, [&](const Reach& reach) {
      return level_of(c) < reach.end_level &&
             (contains(c, reach.cluster) ||
              reach.region.is_near(c, source.box, source.diameter, eta));
    });
  });
}

}  // namespace samplet::detail
