#include "samplet/parallel/detail/columns.hpp"

#include <cblas.h>
#include <lapack.h>

#include <algorithm>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"

namespace samplet::detail {
namespace {

/// The BLAS take 32-bit sizes, so long columns are passed in pieces well below that limit.
constexpr std::int64_t rows_per_call = 1 << 20;

struct RankedRow {
  double key;
  std::int64_t row;
  bool operator<(const RankedRow& other) const {
    return key != other.key ? key < other.key : row < other.row;
  }
};

void keep_smallest(std::vector<RankedRow>& rows, int count) {
  if (std::ssize(rows) <= count) return;
  std::nth_element(rows.begin(), rows.begin() + count, rows.end());
  rows.resize(count);
}

}  // namespace

Vectors inner_products(MPI_Comm comm, const Vectors& a, const Vectors& b) {
  Vectors result(a.columns, b.columns);
  for (std::int64_t i = 0; i < std::min(a.rows(), b.rows()); i += rows_per_call) {
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, a.columns, b.columns,
                static_cast<int>(std::min(rows_per_call, a.rows() - i)), 1, a.row(i), a.columns,
                b.row(i), b.columns, 1, result.row(0), b.columns);
  }
  all_reduce(comm, std::span(result.values), MPI_SUM);
  return result;
}

std::vector<double> column_dots(MPI_Comm comm, const Vectors& a, const Vectors& b) {
  std::vector<double> dots(a.columns);
  const std::int64_t rows = a.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < a.columns; ++c) dots[c] += a(i, c) * b(i, c);
  }
  all_reduce(comm, std::span(dots), MPI_SUM);
  return dots;
}

void add_to(Vectors& target, const Vectors& a, double factor) {
  for (std::size_t i = 0; i < a.values.size(); ++i) target.values[i] += factor * a.values[i];
}

void add_product(Vectors& target, const Vectors& a, const Vectors& small, double factor) {
  for (std::int64_t i = 0; i < std::min(a.rows(), target.rows()); i += rows_per_call) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans,
                static_cast<int>(std::min(rows_per_call, a.rows() - i)), small.columns, a.columns,
                factor, a.row(i), a.columns, small.row(0), small.columns, 1, target.row(i),
                target.columns);
  }
}

Vectors scaled(Vectors a, double factor) {
  for (double& value : a.values) value *= factor;
  return a;
}

Vectors scaled_rows(Vectors a, const Vectors& weights) {
  if (a.rows() != weights.rows()) {
    throw InputError("there are " + std::to_string(a.rows()) + " values for " +
                     std::to_string(weights.rows()) + " points");
  }
  for (std::int64_t i = 0; i < a.rows(); ++i) {
    for (int c = 0; c < a.columns; ++c) a(i, c) *= weights(i);
  }
  return a;
}

Vectors side_by_side(const Vectors& a, const Vectors& b) {
  const std::int64_t rows = std::max(a.rows(), b.rows());
  Vectors result(rows, a.columns + b.columns);
  for (std::int64_t i = 0; i < rows; ++i) {
    std::copy_n(b.row(i), b.columns, std::copy_n(a.row(i), a.columns, result.row(i)));
  }
  return result;
}

Vectors column_range(const Vectors& a, int first, int count) {
  const std::int64_t rows = a.rows();
  Vectors result(rows, count);
  for (std::int64_t i = 0; i < rows; ++i) std::copy_n(a.row(i) + first, count, result.row(i));
  return result;
}

Vectors row_range(const Vectors& a, std::int64_t first, std::int64_t count) {
  return Vectors(std::vector<double>(a.row(first), a.row(first + count)), a.columns);
}

Vectors rows_at(const Vectors& a, std::span<const std::int64_t> rows) {
  Vectors result(std::ssize(rows), a.columns);
  for (std::int64_t i = 0; i < std::ssize(rows); ++i) {
    std::copy_n(a.row(rows[i]), a.columns, result.row(i));
  }
  return result;
}

Vectors spread_rows(const Vectors& a, std::span<const std::int64_t> rows, std::int64_t total) {
  Vectors result(std::vector<double>(total * a.columns, NAN), a.columns);
  for (std::int64_t k = 0; k < a.rows(); ++k) std::copy_n(a.row(k), a.columns, result.row(rows[k]));
  return result;
}

// Gram-Schmidt, twice a column.
Orthogonalised orthogonalise(MPI_Comm comm, const Vectors& plain) {
  // A column of which less than this share is new would be made of rounding errors.
  constexpr double least_new_share = 1e-8;
  const int count = plain.columns;
  const auto total = static_cast<double>(global_sum(comm, plain.rows()));
  const std::vector<double> squares = column_dots(comm, plain, plain);
  Orthogonalised found{Vectors(plain.rows(), count), Vectors(count, count)};
  for (int& j = found.independent; j < count; ++j) {
    Vectors column = column_range(plain, j, 1);
    Vectors mix(count, 1);
    mix(j) = 1;
    for (int pass = 0; pass < 2; ++pass) {
      const Vectors overlap = inner_products(comm, found.columns, column);
      add_product(column, found.columns, overlap, -1 / total);
      add_product(mix, found.mixing, overlap, -1 / total);
    }
    const double square = column_dots(comm, column, column)[0];
    const bool is_new = square > least_new_share * least_new_share * squares[j];
    const double factor = is_new ? std::sqrt(total / square) : 1;
    for (int i = 0; i < count; ++i) found.mixing(i, j) = factor * mix(i);
    if (!is_new) break;
    for (std::int64_t i = 0; i < plain.rows(); ++i) found.columns(i, j) = factor * column(i);
  }
  return found;
}

Vectors without_span(MPI_Comm comm, const Vectors& orthogonal, Vectors x) {
  if (orthogonal.columns == 0) return x;
  const auto total = static_cast<double>(global_sum(comm, x.rows()));
  add_product(x, orthogonal, inner_products(comm, orthogonal, x), -1 / total);
  return x;
}

std::optional<Vectors> small_inverse(const Vectors& a) {
  const int n = a.columns;
  Vectors result(n, n);
  if (n == 0) return result;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) result(i, j) = (a(i, j) + a(j, i)) / 2;
  }
  int info = 0;
  LAPACK_dpotrf("L", &n, result.row(0), &n, &info);
  if (info == 0) LAPACK_dpotri("L", &n, result.row(0), &n, &info);
  if (info != 0) return std::nullopt;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) result(i, j) = result(j, i);
  }
  return result;
}

double quadratic_form(const Vectors& small, const double* x) {
  double sum = 0;
  for (int i = 0; i < small.columns; ++i) {
    for (int j = 0; j < small.columns; ++j) sum += x[i] * small(i, j) * x[j];
  }
  return sum;
}

std::int64_t first_global_row(MPI_Comm comm, std::int64_t local_rows) {
  return rank_offsets(comm, local_rows)[rank_of(comm)];
}

Vectors shared_rows(MPI_Comm comm, const Vectors& a, const RowSample& rows) {
  const std::int64_t first = first_global_row(comm, a.rows());
  std::vector<std::int64_t> mine;
  for (const std::int64_t row : rows) {
    if (row >= first && row < first + a.rows()) mine.push_back(row - first);
  }
  return Vectors(all_concatenated(comm, rows_at(a, mine).values), a.columns);
}

RowSample random_rows(std::int64_t total, int count, const char* purpose) {
  return stratified_sample(total, count, Random(1, purpose));
}

RowSample extreme_rows(MPI_Comm comm, const Vectors& a, int column, int count) {
  const std::int64_t rows = a.rows();
  const std::int64_t first = first_global_row(comm, rows);
  RowSample found;
  for (const double sign : {1.0, -1.0}) {
    std::vector<RankedRow> best;
    for (std::int64_t i = 0; i < rows; ++i) {
      // NaN ranks as the most extreme value, so that a check cannot miss it.
      const double key = std::isnan(a(i, column)) ? -HUGE_VAL : sign * a(i, column);
      best.push_back({key, first + i});
      // Pruning only after a conventional 4,096 new rows keeps both the time and the memory small.
      if (std::ssize(best) > 4096 + count) keep_smallest(best, count);
    }
    keep_smallest(best, count);
    best = all_concatenated(comm, best);
    keep_smallest(best, count);
    for (const RankedRow& ranked : best) found.push_back(ranked.row);
  }
  return united(found, {});
}

RowSample united(RowSample a, const RowSample& b) {
  a.insert(a.end(), b.begin(), b.end());
  std::sort(a.begin(), a.end());
  a.erase(std::unique(a.begin(), a.end()), a.end());
  return a;
}

}  // namespace samplet::detail
