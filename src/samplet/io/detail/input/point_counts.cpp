#include "samplet/io/detail/input/point_counts.hpp"

#include <fmt/format.h>

#include <limits>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {

void check_point_counts(MPI_Comm comm, const File& file, const std::vector<PointCount>& counts,
                        std::int64_t local_rows) {
  constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
  const auto offsets = rank_offsets(comm, local_rows);
  const int rank = rank_of(comm);
  const auto firsts =
      all_gather(comm, counts.empty() ? never : offsets[rank] + counts[0].rows_before);
  std::int64_t end = offsets.back();
  for (int r = rank + 1; r < std::ssize(firsts); ++r) end = std::min(end, firsts[r]);

  std::int64_t exceeded = never;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const std::int64_t next =
        k + 1 < counts.size() ? counts[k + 1].rows_before : end - offsets[rank];
    const std::int64_t held = next - counts[k].rows_before;
    if (held > counts[k].declared) exceeded = std::min(exceeded, counts[k].line);
    if (held >= counts[k].declared) continue;
    throw file.error(counts[k].line,
                     fmt::format("it declares {} points, but {} follow; is the file cut short? If "
                                 "this line is a title, set `skip`",
                                 counts[k].declared, held));
  }
  if (exceeded = global_min(comm, exceeded); exceeded != never) {
    log_warning(fmt::format("{}, line {}: more points follow than it declares; all are read",
                            file.name(), exceeded));
  }
}

}  // namespace samplet::detail::input
