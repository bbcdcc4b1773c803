#include "samplet/parallel/detail/row_fetch.hpp"

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

RowFetch::RowFetch(MPI_Comm comm, std::int64_t local_rows, std::span<const std::int64_t> wanted)
    : comm_(comm),
      local_rows_(local_rows),
      wanted_rows_(static_cast<std::int64_t>(wanted.size())),
      placed_(size_of(comm)) {
  const auto offsets = rank_offsets(comm, local_rows);
  RowsByRank requests(placed_.size());
  for (std::int64_t i = 0; i < wanted_rows_; ++i) {
    if (wanted[i] < 0 || wanted[i] >= offsets.back()) {
      throw Error(Status::defect, "a row outside the vector was requested");
    }
    const int holder = rank_holding(offsets, wanted[i]);
    requests[holder].push_back(wanted[i] - offsets[holder]);
    placed_[holder].push_back(i);
  }
  served_ = exchange(comm, std::move(requests));
}

Vectors RowFetch::fetch(const Vectors& source) const {
  return move_rows(source, served_, placed_, wanted_rows_);
}

Vectors RowFetch::add_back(const Vectors& fetched) const {
  return move_rows(fetched, placed_, served_, local_rows_);
}

Vectors RowFetch::move_rows(const Vectors& source, const RowsByRank& from, const RowsByRank& to,
                            std::int64_t result_rows) const {
  const int columns = source.columns;
  std::vector<Buffer<double>> parcels(from.size());
  for (std::size_t r = 0; r < from.size(); ++r) {
    parcels[r].resize(from[r].size() * columns);
    double* next = parcels[r].data();
    for (const std::int64_t row : from[r]) next = std::copy_n(source.row(row), columns, next);
  }
  parcels = exchange(comm_, std::move(parcels));

  Vectors result(result_rows, columns);
  for (std::size_t r = 0; r < to.size(); ++r) {
    if (parcels[r].size() != to[r].size() * columns) {
      throw InputError("the ranks disagree on the number of vectors");
    }
    const double* next = parcels[r].data();
    for (const std::int64_t row : to[r]) {
      for (int c = 0; c < columns; ++c) result(row, c) += *next++;
    }
  }
  return result;
}

}  // namespace samplet::detail
