#include "graphblas.hpp"

#include <cmath>
#include <complex>
#include <memory>
extern "C" {
#include <GraphBLAS.h>
}

#include "samplet/compression/detail/storage.hpp"
#include "samplet/support/error.hpp"

namespace benchmark {
namespace {

void check(GrB_Info info) {
  if (info != GrB_SUCCESS)
    throw samplet::Error(samplet::Status::defect, "GraphBLAS error " + std::to_string(info));
}

struct Free {
  void operator()(GrB_Matrix matrix) const { GrB_Matrix_free(&matrix); }
};
using Handle = std::unique_ptr<std::remove_pointer_t<GrB_Matrix>, Free>;

Handle imported(const samplet::Matrix& matrix) {
  const auto& part = matrix.pattern().sparsity().inner;
  const std::vector<GrB_Index> starts(part.starts.begin(), part.starts.end());
  const std::vector<GrB_Index> columns(part.columns.begin(), part.columns.end());
  GrB_Matrix result = nullptr;
  check(GrB_Matrix_import_FP64(&result, GrB_FP64, matrix.size(), matrix.size(), starts.data(),
                               columns.data(), matrix.data().values.data(), starts.size(),
                               columns.size(), columns.size(), GrB_CSR_FORMAT));
  return Handle(result);
}

double largest_entry(GrB_Matrix matrix) {
  double largest = 0;
  check(GrB_Matrix_apply(matrix, nullptr, nullptr, GrB_ABS_FP64, matrix, nullptr));
  check(GrB_Matrix_reduce_FP64(&largest, nullptr, GrB_MAX_MONOID_FP64, matrix, nullptr));
  return largest;
}

}  // namespace

Baseline graphblas_product(const samplet::Matrix& a, const samplet::Matrix& b,
                           const samplet::Matrix& ours) {
  static const GrB_Info started = GrB_init(GrB_BLOCKING);
  check(started);
  const Handle left = imported(a);
  const Handle right = imported(b);
  const Handle mask = imported(ours);
  GrB_Matrix created = nullptr;
  check(GrB_Matrix_new(&created, GrB_FP64, a.size(), a.size()));
  const Handle product(created);

  const Measurement measurement;
  check(GrB_mxm(product.get(), mask.get(), nullptr, GrB_PLUS_TIMES_SEMIRING_FP64, left.get(),
                right.get(), GrB_DESC_S));
  const Result result = measurement.finish();

  check(GrB_Matrix_eWiseAdd_BinaryOp(product.get(), nullptr, nullptr, GrB_MINUS_FP64, product.get(),
                                     mask.get(), nullptr));
  return {result, largest_entry(product.get()) / largest_entry(mask.get())};
}

}  // namespace benchmark
