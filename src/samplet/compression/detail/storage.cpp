#include "samplet/compression/detail/storage.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

void allocate_part(Sparsity::Part& part, std::span<const std::int64_t> counts) {
  const std::int64_t total = std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
  require_index_range(total, "entries on one rank");
  part.starts.assign(counts.size() + 1, 0);
  for (std::size_t i = 0; i < counts.size(); ++i)
    part.starts[i + 1] = part.starts[i] + static_cast<PetscInt>(counts[i]);
  part.columns.resize(total);
}

}  // namespace

void require_index_range(std::int64_t count, const char* things) {
  if (count <= std::numeric_limits<PetscInt>::max()) return;
  throw ResourceError(fmt::format(
      "{} {} are more than PETSc's 32-bit indices can count; use more ranks, or build against a "
      "PETSc with 64-bit indices",
      count, things));
}

std::shared_ptr<Sparsity> allocate_sparsity(const Basis& basis,
                                            std::span<const std::int64_t> inner_counts,
                                            std::span<const std::int64_t> outer_counts) {
  require_index_range(basis.size(), "points");
  auto sparsity = std::make_shared<Sparsity>(
      Sparsity{basis, basis.first_row(), basis.local_rows(), 0, {}, {}, {}});
  allocate_part(sparsity->inner, inner_counts.first(sparsity->rows));
  allocate_part(sparsity->outer, outer_counts.first(sparsity->rows));
  allocate_part(sparsity->split, inner_counts.subspan(sparsity->rows));
  sparsity->global_entries = global_sum(basis.comm(), sparsity->entries());
  return sparsity;
}

Matrix make_matrix(const Pattern& pattern, Buffer<double> values, bool symmetric) {
  return Matrix(
      std::make_shared<const MatrixData>(MatrixData{pattern, std::move(values), symmetric}));
}

void require_same_basis(const Pattern& a, const Pattern& b) {
  if (a.basis() == b.basis()) return;
  throw InputError(fmt::format("the operands belong to different bases, of {} and {} points",
                               a.basis().size(), b.basis().size()));
}

}  // namespace samplet::detail
