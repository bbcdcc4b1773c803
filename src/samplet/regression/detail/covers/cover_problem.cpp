#include "samplet/regression/detail/covers/cover_problem.hpp"

#include <numeric>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/covers/supports.hpp"

namespace samplet::detail {

double CoverProblem::nearest_site(const SiteGroup& group, Cluster c) const {
  const Box& box = blocks_.bases()[c].box;
  double nearest = Box::infinity;
  for (const std::int64_t row : group.sites) {
    nearest = std::min(nearest, sites_.distance_to(box, row));
  }
  return nearest;
}

bool CoverProblem::nodes_serve(const SiteGroup& group, Cluster c) const {
  const ClusterBasis& cluster = blocks_.bases()[c];
  if (cluster.least_gap == 0) return true;
  if (!cluster.has_nodes() || nearest_site(group, c) < cluster.least_gap) return false;
  const SmoothPairs& smooth = blocks_.bases().smooth_pairs();
  return smooth.is_trivial() || std::ranges::all_of(group.sites, [&](std::int64_t row) {
           return smooth.holds(cluster.box, sites_.box(row));
         });
}

void CoverProblem::find_missing_for_sites(const SiteGroup& group, Cluster c,
                                          std::vector<Cluster>& missing) const {
  if (nodes_serve(group, c)) return;
  for (const Cluster child : {2 * c, 2 * c + 1}) {
    if (blocks_.has(child, missing)) find_missing_for_sites(group, child, missing);
  }
}

std::vector<Cluster> CoverProblem::missing(const SiteGroup& group) const {
  const ClusterTree& tree = blocks_.bases().tree();
  std::vector<Cluster> missing;
  std::vector<bool> is_local;
  for (const Cluster c : group.cover) {
    if (blocks_.has(c, missing) && !probes_.has(c)) missing.push_back(c);
    is_local.push_back(tree.owns(c) && level_of(c) >= tree.shape().cut_level());
  }
  if (!missing.empty()) return missing;
  for (std::size_t i = 0; i < group.cover.size(); ++i) {
    if (!is_local[i] && sites_.positions.columns == 0) {
      find_missing_for_sites(group, group.cover[i], missing);
    }
    for (std::size_t j = i; j < group.cover.size(); ++j) {
      if (!is_local[i] || !is_local[j])
        blocks_.find_missing(group.cover[i], group.cover[j], missing);
    }
  }
  sort_unique(missing);
  return missing;
}

void CoverProblem::kernel_rows(const SiteGroup& group, const PaddedPoints& points, Cluster c,
                               int count, MatrixView rows) {
  const ClusterBasis& cluster = cache_.complete(blocks_.bases(), c);
  const int n = blocks_.numbering().functions(c);
  const int width = padded(points.count());
  if (nodes_serve(group, c)) {
    cache_.work().count_flops(std::int64_t{2} * count * width * cluster.nodes.count());
    return small_gemm(count, width, cluster.nodes.count(),
                      transposed(cluster.weights.data(), padded(n)),
                      cache_.work().evaluate(blocks_.kernel(), cluster.nodes, points), width,
                      rows.data, rows.stride);
  }
  Buffer<double> children(static_cast<std::size_t>(n) * width);
  for (const int side : {0, 1}) {
    kernel_rows(group, points, 2 * c + side, n / 2, {&children[side * (n / 2) * width], width});
  }
  small_gemm(count, width, n, transposed(cluster.two_scale.data(), padded(n)), children.data(),
             width, rows.data, rows.stride);
}

void CoverProblem::averaged_rows(const SiteGroup& group, MatrixView rows) {
  // The nodes go in pieces that keep the kernel's values in the cache.
  constexpr int most_nodes = 512;
  const Supports supports(sites_.supports, sites_.points.columns);
  const int width = supports.width();
  const auto total = static_cast<int>(group.sites.size()) * width;
  Buffer<double> values;
  for (int first = 0; first < total; first += most_nodes) {
    const int count = std::min(most_nodes, total - first);
    SiteGroup part;
    Points nodes(count, sites_.points.columns);
    std::vector<double> weights(count);
    for (int k = 0; k < count; ++k) {
      const std::int64_t site = group.sites[(first + k) / width];
      const int node = (first + k) % width;
      if (k == 0 || node == 0) part.sites.push_back(site);
      std::copy_n(sites_.supports.row(site) + node * nodes.columns, nodes.columns, nodes.row(k));
      weights[k] = supports.weights(site)[node];
    }
    const PaddedPoints points(nodes.values.data(), count, nodes.columns);
    int row = 0;
    for (const Cluster c : group.cover) {
      const int functions = blocks_.numbering().functions(c);
      values.resize(static_cast<std::size_t>(functions) * padded(count));
      kernel_rows(part, points, c, functions, {values.data(), padded(count)});
      for (int i = 0; i < functions; ++i, ++row) {
        const double* value = values.data() + i * padded(count);
        for (int k = 0; k < count;) {
          const int site = (first + k) / width;
          const int end = std::min(count, (site + 1) * width - first);
          rows.row(row)[site] += std::transform_reduce(value + k, value + end, &weights[k], 0.0);
          k = end;
        }
      }
    }
  }
}

// The first cover holds the leaf of each of the group's own points.
void CoverProblem::unit_rows(const SiteGroup& group, Cluster c, MatrixView rows) {
  const TreeShape& shape = blocks_.numbering().shape();
  if (!shape.is_leaf(c)) return;
  const int n = blocks_.numbering().functions(c);
  const std::int64_t begin = shape.begin(c);
  for (std::size_t j = 0; j < group.sites.size(); ++j) {
    const auto point = static_cast<std::int64_t>(sites_.positions(group.sites[j])) - begin;
    if (point < 0 || point >= n) continue;
    const std::vector<double>& weights = cache_.complete(blocks_.bases(), c).weights;
    for (int i = 0; i < n; ++i) rows.row(i)[j] = weights[point * padded(n) + i];
  }
}

void CoverProblem::solve(const SiteGroup& group) {
  const int count = static_cast<int>(group.sites.size());
  std::vector<Segment> segments;
  for (const Cluster c : group.cover) segments.push_back({c, 0, blocks_.numbering().functions(c)});
  problem_.assemble(segments, cache_, probes_.count() + padded(count));
  const MatrixView data = problem_.extra();
  const MatrixView columns = data.from(0, probes_.count());
  const PaddedPoints points(rows_at(sites_.points, group.sites).values.data(), count,
                            sites_.points.columns);
  int row = 0;
  for (const Segment& segment : segments) {
    probes_.write(segment.cluster, data.from(row, 0));
    if (sites_.positions.columns > 0) {
      unit_rows(group, segment.cluster, columns.from(row, 0));
    } else if (sites_.supports.columns == 0) {
      kernel_rows(group, points, segment.cluster, segment.count, columns.from(row, 0));
    }
    row += segment.count;
  }
  if (sites_.supports.columns > 0) averaged_rows(group, columns);
  problem_.factorise(cache_.work());

  forms_.assign(count, 0);
  for (int i = 0; i < row; ++i) {
    for (int j = 0; j < count; ++j) forms_[j] += columns.row(i)[j] * columns.row(i)[j];
  }
  predictions_ = Vectors(count, probes_.count());
  cache_.work().gemm(count, probes_.count(), row, transposed(columns.data, columns.stride),
                     data.data, data.stride, predictions_.row(0));
}

// With the weights w = inv(G) F'b and P = inv(G), dropping the functions s costs w_s' inv(P_ss)
// w_s.
Vectors CoverProblem::indicators(const SiteGroup& group, const std::vector<int>& chosen) {
  const Numbering& numbering = blocks_.numbering();
  const int size = problem_.size();
  const int count = static_cast<int>(chosen.size());
  const MatrixView columns = problem_.extra().from(0, probes_.count());
  Vectors weights(size, padded(count));
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < count; ++j) weights(i, j) = columns.row(i)[chosen[j]];
  }
  solve_upper(size, problem_.matrix(), weights.columns, {weights.row(0), weights.columns});

  Vectors result(std::ssize(group.cover), count);
  int end = 0;
  for (std::size_t e = 0; e < group.cover.size(); ++e) {
    const Cluster c = group.cover[e];
    end += numbering.functions(c);
    if (numbering.shape().is_leaf(c)) continue;
    const int samplets = numbering.rows(c);
    const int first = end - samplets;
    Vectors half(size - first, padded(samplets));
    for (int i = 0; i < samplets; ++i) half(i, i) = 1;
    solve_upper_transposed(size - first, problem_.matrix().from(first, first), half.columns,
                           {half.row(0), half.columns});
    Vectors small(samplets, half.columns + weights.columns);
    small_gemm(samplets, half.columns, size - first, transposed(half.row(0), half.columns),
               half.row(0), half.columns, small.row(0), small.columns);
    for (int i = 0; i < samplets; ++i)
      std::copy_n(weights.row(first + i), count, small.row(i) + half.columns);
    if (!small_cholesky(samplets, small.columns, {small.row(0), small.columns})) continue;
    for (int i = 0; i < samplets; ++i) {
      for (int j = 0; j < count; ++j) result(e, j) += std::pow(small(i, half.columns + j), 2);
    }
  }
  return result;
}

}  // namespace samplet::detail
