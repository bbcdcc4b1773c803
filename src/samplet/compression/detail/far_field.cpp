#include "samplet/compression/detail/far_field.hpp"

#include <fmt/core.h>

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

FarField::FarField(const Basis& basis, int degree, const std::vector<Region>& regions, double eta)
    : basis_(basis), sources_(tree().slots()) {
  if (!(eta > 0)) throw InputError(fmt::format("eta must be positive, not {}", eta));
  if (degree < 0 || degree > max_interpolation_degree) {
    throw InputError(fmt::format("the interpolation degree must be 0 to {}, not {}",
                                 max_interpolation_degree, degree));
  }
  MPI_Comm comm = tree().comm();
  const TreeShape& shape = tree().shape();
  const ClusterRange subtrees = tree().owned(shape.cut_level());
  group_level_ = choose_group_level(shape, polynomial_count(tree().dimension(), degree));
  for (int level = shape.depth(); level >= 0; --level) {
    build_level(level, degree);
    if (level != shape.cut_level()) continue;
    std::vector<double> roots;
    for (Cluster c = subtrees.first; c < subtrees.last; ++c) pack(c, roots);
    unpack(all_concatenated(comm, roots));
  }

  const auto all_regions = all_concatenated(comm, regions);
  const auto offsets = rank_offsets(comm, static_cast<std::int64_t>(regions.size()));
  std::vector<std::vector<double>> parcels(shape.ranks());
  for (int r = 0; r < shape.ranks(); ++r) {
    if (r == tree().rank()) continue;
    std::vector<const Region*> theirs;
    for (std::int64_t i = offsets[r]; i < offsets[r + 1]; ++i) theirs.push_back(&all_regions[i]);
    std::vector<Cluster> needed;
    for (Cluster c = subtrees.first; c < subtrees.last; ++c) collect_needed(c, theirs, eta, needed);
    for (const Cluster c : needed) pack(c, parcels[r]);
  }
  for (const auto& parcel : exchange(comm, std::move(parcels))) unpack(parcel);
}

void FarField::build_level(int level, int degree) {
  const int dimension = tree().dimension();
  const auto exponents = monomials(dimension, degree);
  for_each_cluster(tree().built(level), [&](Cluster c) {
    Source& source = sources_[tree().slot(c)];
    source.box = tree().box(c);
    source.diameter = source.box.diameter();
    source.two_scale = basis_.samplets().two_scale(c).data();
    const int n = numbering().functions(c);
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

void FarField::pack(Cluster c, std::vector<double>& parcel) const {
  const Source& source = (*this)[c];
  const int n = numbering().functions(c);
  parcel.push_back(static_cast<double>(c));
  parcel.push_back(source.nodes.count());
  parcel.insert(parcel.end(), source.box.lower.begin(), source.box.lower.end());
  parcel.insert(parcel.end(), source.box.upper.begin(), source.box.upper.end());
  source.nodes.append_to(parcel);
  parcel.insert(parcel.end(), source.two_scale, source.two_scale + n * n);
  if (tree().shape().is_leaf(c)) return;
  parcel.insert(parcel.end(), source.tested, source.tested + source.nodes.count() * n);
}

void FarField::unpack(const std::vector<double>& parcel) {
  const double* next = parcel.data();
  const auto take = [&](std::ptrdiff_t count) { return std::exchange(next, next + count); };
  while (next != parcel.data() + parcel.size()) {
    const auto c = static_cast<Cluster>(*take(1));
    const int count = static_cast<int>(*take(1));
    const int n = numbering().functions(c);
    Source source;
    std::copy_n(take(max_dimension), max_dimension, source.box.lower.begin());
    std::copy_n(take(max_dimension), max_dimension, source.box.upper.begin());
    source.diameter = source.box.diameter();
    source.nodes = PaddedPoints(take(count * tree().dimension()), count, tree().dimension());
    const int tested_start = tree().shape().is_leaf(c) ? 0 : n * n;
    const double* matrices = take(tested_start + count * n);
    source.storage.assign(matrices, next);
    source.two_scale = source.storage.data();
    source.tested = source.storage.data() + tested_start;
    if (!tree().knows(c)) {
      remote_.emplace(c, size());
      sources_.push_back(std::move(source));
    } else if (!tree().owns(c)) {
      sources_[tree().slot(c)] = std::move(source);
    }
  }
}

void FarField::collect_needed(Cluster c, const std::vector<const Region*>& regions, double eta,
                              std::vector<Cluster>& needed) const {
  if (tree().shape().is_leaf(c)) return;
  const Source& source = (*this)[c];
  std::vector<const Region*> near;
  for (const Region* region : regions) {
    if (region->is_near(c, source.box, source.diameter, eta)) near.push_back(region);
  }
  if (near.empty()) return;
  for (const Cluster child : {2 * c, 2 * c + 1}) {
    needed.push_back(child);
    collect_needed(child, near, eta, needed);
  }
}

}  // namespace samplet::detail
