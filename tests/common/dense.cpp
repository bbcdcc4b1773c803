#include "common/dense.hpp"

#include <cblas.h>
#include <lapack.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace oracle {
namespace {

Dense cholesky(Dense a) {
  const int n = a.columns;
  int info = 0;
  LAPACK_dpotrf("L", &n, a.values.data(), &n, &info);
  if (info != 0) throw std::runtime_error("the oracle's matrix is not positive definite");
  return a;
}

}  // namespace

Dense identity(int n) {
  Dense result(n, n);
  for (int i = 0; i < n; ++i) result(i, i) = 1;
  return result;
}

Dense transposed(const Dense& a) {
  const int rows = static_cast<int>(a.rows());
  Dense result(a.columns, rows);
  cblas_domatcopy(CblasRowMajor, CblasTrans, rows, a.columns, 1, a.values.data(), a.columns,
                  result.values.data(), rows);
  return result;
}

Dense product(const Dense& a, const Dense& b) {
  Dense result(a.rows(), b.columns);
  cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, static_cast<int>(a.rows()), b.columns,
              a.columns, 1, a.values.data(), a.columns, b.values.data(), b.columns, 0,
              result.values.data(), b.columns);
  return result;
}

Dense sum(const Dense& a, const Dense& b, double factor) {
  Dense result = a;
  for (std::size_t i = 0; i < a.values.size(); ++i) result.values[i] += factor * b.values.at(i);
  return result;
}

Dense inverse(const Dense& a) {
  Dense result = cholesky(a);
  const int n = a.columns;
  int info = 0;
  LAPACK_dpotri("L", &n, result.values.data(), &n, &info);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) result(i, j) = result(j, i);
  }
  return result;
}

Dense solve(const Dense& a, const Dense& b) {
  const Dense factor = cholesky(a);
  Dense x = transposed(b);
  const int n = a.columns;
  int info = 0;
  LAPACK_dpotrs("L", &n, &b.columns, factor.values.data(), &n, x.values.data(), &n, &info);
  return transposed(x);
}

double logdet(const Dense& a) {
  const Dense factor = cholesky(a);
  double total = 0;
  for (int i = 0; i < a.columns; ++i) total += 2 * std::log(factor(i, i));
  return total;
}

Dense function_of(const Dense& a, const std::function<double(double)>& f) {
  const int n = a.columns;
  Dense vectors = a;
  std::vector<double> values(n);
  const int work_size = 1 + 6 * n + 2 * n * n;
  const int integer_size = 3 + 5 * n;
  std::vector<double> work(work_size);
  std::vector<int> integers(integer_size);
  int info = 0;
  LAPACK_dsyevd("V", "L", &n, vectors.values.data(), &n, values.data(), work.data(), &work_size,
                integers.data(), &integer_size, &info);
  if (info != 0) throw std::runtime_error("the oracle's eigendecomposition failed");
  Dense scaled = vectors;
  for (int i = 0; i < n; ++i) cblas_dscal(n, f(values[i]), scaled.row(i), 1);
  return product(transposed(vectors), scaled);
}

double frobenius_norm(const Dense& a) {
  return cblas_dnrm2(static_cast<int>(a.values.size()), a.values.data(), 1);
}

double largest_entry(const Dense& a) {
  double largest = 0;
  for (const double value : a.values) {
    if (std::isnan(value)) return INFINITY;
    largest = std::max(largest, std::abs(value));
  }
  return largest;
}

double largest_difference(const Dense& a, const Dense& b) {
  if (a.columns != b.columns || a.rows() != b.rows()) return INFINITY;
  return largest_entry(sum(a, b, -1));
}

}  // namespace oracle
