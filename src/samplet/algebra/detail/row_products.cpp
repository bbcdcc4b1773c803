// Coarse rows are about as long as the matrix is wide. So each inner product runs over the shorter
// of its two rows, on that row's rank, against a dense copy of the longer one. That keeps the work
// near-linear. The long rows arrive in batches, so a rank never holds many of them.
#include "samplet/algebra/detail/row_products.hpp"

#include <numeric>

#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// A batch of long rows takes about 64 MB.
constexpr std::int64_t batch_entries = std::int64_t{1} << 22;

struct Term {
  std::int64_t column;
  double value;
};

std::int64_t length(const CsrRows& rows, std::int64_t i) {
  return rows.starts[i + 1] - rows.starts[i];
}

/// Collective. Returns the entries of these rows, one row after the other. They must ascend.
std::vector<Term> fetch_rows(const RectangularMatrix& a, std::span<const std::int64_t> wanted) {
  const Basis& basis = a.row_basis();
  const CsrRows& rows = a.local_rows();
  const auto offsets = rank_offsets(basis.comm(), basis.local_rows());
  std::vector<std::vector<std::int64_t>> requests(offsets.size() - 1);
  for (const std::int64_t row : wanted) requests[rank_holding(offsets, row)].push_back(row);
  requests = exchange(basis.comm(), std::move(requests));
  std::vector<std::vector<Term>> parcels(requests.size());
  for (std::size_t r = 0; r < requests.size(); ++r) {
    for (const std::int64_t row : requests[r]) {
      const std::int64_t i = row - basis.first_row();
      for (std::int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        parcels[r].push_back({rows.columns[k], rows.values[k]});
    }
  }
  std::vector<Term> all;
  for (const auto& parcel : exchange(basis.comm(), std::move(parcels)))
    all.insert(all.end(), parcel.begin(), parcel.end());
  return all;
}

/// The entries of a mask that this rank computes, grouped by their long row.
struct Tasks {
  std::vector<std::int64_t> long_rows;
  std::vector<std::int64_t> lengths;
  std::vector<std::int64_t> starts;
  /// Each is a short row, and the entry's place in that row of the mask.
  std::vector<std::pair<int, int>> entries;
};

Tasks find_tasks(const CsrRows& own, const RectangularMatrix& other, const CsrRows& mask,
                 bool takes_ties) {
  const Basis& basis = other.row_basis();
  const UsedColumns partners(mask, basis.size());
  Vectors lengths(basis.local_rows(), 1);
  for (std::int64_t i = 0; i < lengths.rows(); ++i)
    lengths(i) = static_cast<double>(length(other.local_rows(), i));
  lengths = RowFetch(basis.comm(), basis.local_rows(), partners.all()).fetch(lengths);
  const auto for_each_task = [&](const auto& visit) {
    for (int i = 0; i + 1 < std::ssize(mask.starts); ++i) {
      const auto shortest = static_cast<double>(length(own, i) + (takes_ties ? 0 : 1));
      for (int k = 0; k < length(mask, i); ++k) {
        const int partner = partners.number(mask.columns[mask.starts[i] + k]);
        if (lengths(partner) >= shortest) visit(partner, i, k);
      }
    }
  };
  std::vector<std::int64_t> next(partners.all().size());
  for_each_task([&](int partner, int, int) { ++next[partner]; });
  Tasks tasks{{}, {}, {0}, {}};
  for (std::int64_t partner = 0; partner < std::ssize(next); ++partner) {
    if (next[partner] == 0) continue;
    tasks.long_rows.push_back(partners.all()[partner]);
    tasks.lengths.push_back(static_cast<std::int64_t>(lengths(partner)));
    const std::int64_t first = tasks.starts.back();
    tasks.starts.push_back(first + std::exchange(next[partner], first));
  }
  tasks.entries.resize(tasks.starts.back());
  for_each_task([&](int partner, int i, int k) { tasks.entries[next[partner]++] = {i, k}; });
  return tasks;
}

/// Four sums hide the latency of the additions.
double gathered_dot(const int* columns, const double* values, std::int64_t count,
                    const double* dense) {
  std::array<double, 4> sums{};
  std::int64_t k = 0;
  for (; k + 4 <= count; k += 4) {
    for (int lane = 0; lane < 4; ++lane) sums[lane] += values[k + lane] * dense[columns[k + lane]];
  }
  for (; k < count; ++k) sums[0] += values[k] * dense[columns[k]];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// Collective. Sets the entries of `mask` whose row of `own` is the shorter one.
void multiply_short_rows(const RectangularMatrix& own, const RectangularMatrix& other,
                         CsrRows& mask, bool takes_ties) {
  const CsrRows& rows = own.local_rows();
  const Tasks tasks = find_tasks(rows, other, mask, takes_ties);
  const UsedColumns used(rows, own.column_basis().size());
  std::vector<int> columns(rows.columns.size());
  std::ranges::transform(rows.columns, columns.begin(), [&](auto j) { return used.number(j); });
  std::vector<std::vector<double>> copies(thread_count(), std::vector<double>(used.all().size()));

  const std::int64_t count = std::ssize(tasks.long_rows);
  Progress progress("product", static_cast<double>(tasks.entries.size()));
  for (std::int64_t first = 0; on_any_rank(own.row_basis().comm(), first < count);) {
    std::vector<std::int64_t> starts{0};
    std::int64_t last = first;
    while (last < count && starts.back() < batch_entries)
      starts.push_back(starts.back() + tasks.lengths[last++]);
    const std::vector<Term> terms =
        fetch_rows(other, std::span(tasks.long_rows).subspan(first, last - first));
    parallel_for(last - first, [&](std::int64_t t) {
      std::vector<double>& dense = copies[thread_index()];
      const auto row = std::span(terms).subspan(starts[t], starts[t + 1] - starts[t]);
      const auto scatter = [&](double factor) {
        for (const auto& [column, value] : row) {
          if (used.has(column)) dense[used.number(column)] = factor * value;
        }
      };
      scatter(1);
      std::int64_t flops = 0;
      for (std::int64_t e = tasks.starts[first + t]; e < tasks.starts[first + t + 1]; ++e) {
        const auto [i, place] = tasks.entries[e];
        mask.values[mask.starts[i] + place] =
            gathered_dot(columns.data() + rows.starts[i], rows.values.data() + rows.starts[i],
                         length(rows, i), dense.data());
        flops += 2 * length(rows, i);
      }
      scatter(0);
      counters().flops += flops;
    });
    progress.advance(static_cast<double>(tasks.starts[last] - tasks.starts[first]));
    first = last;
  }
}

}  // namespace

CsrRows row_products(const RectangularMatrix& a, const RectangularMatrix& b, const CsrRows& mask) {
  CsrRows result = transposed_rows(mask, a.row_basis(), b.row_basis());
  multiply_short_rows(b, a, result, false);
  result = transposed_rows(result, b.row_basis(), a.row_basis());
  multiply_short_rows(a, b, result, true);
  return result;
}

}  // namespace samplet::detail
