#include "samplet/regression/detail/data/value_checks.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/response/densities.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

void require_of_rows(MPI_Comm comm, std::int64_t rows, const std::vector<std::int64_t>& lines,
                     const std::function<bool(std::int64_t)>& holds, const std::string& need,
                     const std::string& advice) {
  constexpr std::size_t most_named = 10;
  const std::int64_t first = first_global_row(comm, rows);
  std::vector<std::int64_t> places;
  std::int64_t count = 0;
  for (std::int64_t i = 0; i < rows; ++i) {
    if (!holds(i) && ++count <= std::int64_t{most_named})
      places.push_back(lines.empty() ? first + i + 1 : lines[i]);
  }
  count = global_sum(comm, count);
  if (count == 0) return;
  places = all_concatenated(comm, places);
  places.resize(std::min(places.size(), most_named));
  const char* unit = on_any_rank(comm, !lines.empty()) ? "line" : "row";
  throw InputError(fmt::format("{}, but {} of them {} not, on {}{} {}{}: {}", need, count,
                               count == 1 ? "is" : "are", unit, count == 1 ? "" : "s",
                               fmt::join(places, ", "),
                               count > std::ssize(places) ? " and more" : "", advice));
}

void require_responses(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                       const Vectors& sizes, const std::vector<std::int64_t>& lines) {
  const LikelihoodTraits& traits = traits_of(model.likelihood());
  const std::string needs = fmt::format("the likelihood {} needs ", traits.name);
  if (sizes.columns > 0 && traits.size == nullptr) {
    throw InputError(
        fmt::format("the likelihood {} takes no noise, trials or exposure per point", traits.name));
  }
  const bool are_trials = traits.link == Link::logit;
  require_of_rows(
      comm, sizes.rows(), lines,
      [&](std::int64_t i) {
        const double size = sizes(i);
        return std::isnan(size) ||
               (size > 0 && std::isfinite(size) && (!are_trials || size == std::floor(size)));
      },
      needs + (are_trials ? "trials that are whole numbers above 0" : "exposures above 0"),
      "correct or remove those rows");
  const auto density = density_of(model);
  require_of_rows(
      comm, values.rows(), lines,
      [&](std::int64_t i) {
        const double size = sizes.columns > 0 ? sizes(i) : 1;
        return std::isnan(values(i)) || std::isnan(size) || density->admits({values(i), size});
      },
      needs + traits.range, "correct or remove those rows, or take another likelihood");
}

bool are_binary(MPI_Comm comm, const Vectors& values) {
  constexpr std::int64_t fewest = 10;
  std::array<std::int64_t, 3> counts{std::ranges::count(values.values, 0.0),
                                     std::ranges::count(values.values, 1.0), values.rows()};
  all_reduce(comm, std::span(counts), MPI_SUM);
  const auto [zeros, ones, all] = counts;
  return zeros > 0 && ones > 0 && zeros + ones == all && all >= fewest;
}

}  // namespace samplet::detail
