#include "incomplete/reference.hpp"

#include <cmath>
#include <map>
#include <numeric>
#include <string>

#include "samplet/basis/detail/samplets.hpp"

namespace oracle {
namespace {

using samplet::detail::Cluster;

/// Shorter paths from the root come first, and paths of one length are read from their end.
std::pair<std::size_t, std::string> order_of(Cluster c) {
  std::string path;
  for (; c > 1; c /= 2) path += c % 2 == 0 ? '0' : '1';
  return {path.size(), path};
}

/// Returns for each row the earlier ones that the factor has, and the row itself, in order.
std::vector<std::vector<int>> factor_pattern(const samplet::Pattern& pattern,
                                             const std::vector<Cluster>& cluster,
                                             const std::vector<int>& order, bool whole_blocks) {
  const auto n = static_cast<int>(order.size());
  const Dense kept = masked(Dense(std::vector<double>(std::size_t{1} * n * n, 1), n), pattern);
  std::map<Cluster, std::map<Cluster, int>> last_column;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      if (kept(i, j) == 0) continue;
      int& last = last_column[cluster[i]][cluster[j]];
      last = whole_blocks || cluster[i] == cluster[j] ? n : std::max(last, j);
    }
  }
  std::vector<std::vector<int>> rows(n);
  for (int step = 0; step < n; ++step) {
    const std::map<Cluster, int>& blocks = last_column[cluster[order[step]]];
    for (const int j : std::span(order).first(step + 1)) {
      const auto block = blocks.find(cluster[j]);
      if (block != blocks.end() && j <= block->second) rows[order[step]].push_back(j);
    }
  }
  return rows;
}

}  // namespace

Incomplete incomplete(const samplet::Matrix& matrix, double shift, bool whole_blocks) {
  const auto n = static_cast<int>(matrix.size());
  const Dense a = sum(dense(matrix), identity(n), shift);
  std::vector<Cluster> cluster(n);
  for (int i = 0; i < n; ++i) cluster[i] = matrix.basis().samplets().numbering().cluster_of_row(i);
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return order_of(cluster[i]); });
  const auto rows = factor_pattern(matrix.pattern(), cluster, order, whole_blocks);

  Incomplete result{.factor = Dense(n, n), .inverse = Dense(n, n)};
  Dense& l = result.factor;
  std::vector<std::vector<int>> below(n);
  for (const int i : order) {
    for (const int j : rows[i]) {
      double rest = a(i, j);
      for (const int k : rows[j]) rest -= k == j ? 0 : l(i, k) * l(j, k);
      if (j == i && !(rest > 0)) return {.broke_down = true};
      l(i, j) = j == i ? std::sqrt(rest) : rest / l(j, j);
      if (j != i) below[j].push_back(i);
    }
    result.logdet += 2 * std::log(l(i, i));
  }

  Dense& z = result.inverse;
  const Dense columns = transposed(l);
  for (auto j = order.rbegin(); j != order.rend(); ++j) {
    std::vector<int> wanted = below[*j];
    wanted.push_back(*j);
    for (const int i : wanted) {
      double rest = i == *j ? 1 / l(i, i) : 0;
      for (const int k : below[*j]) rest -= z(i, k) * columns(*j, k);
      z(i, *j) = z(*j, i) = rest / l(*j, *j);
    }
  }
  return result;
}

}  // namespace oracle
