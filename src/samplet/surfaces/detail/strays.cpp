#include "samplet/surfaces/detail/strays.hpp"

#include "samplet/geometry/detail/same_sites.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/surfaces/detail/patch.hpp"
#include "samplet/surfaces/detail/planes.hpp"

namespace samplet::detail {
namespace {

/// Fewer points do not show what a usual neighbourhood is like.
constexpr std::int64_t fewest_judged_points = 100;
/// Strays that hid each other show once the first are gone. That takes one in a thousand.
constexpr int most_rounds = 4;

/// A point on a sharp edge lies in few planes too, but is nearer to its first neighbour than this
/// share of a neighbourhood's radius.
constexpr double least_gap = 0.5;

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// Twelve random points in a volume lie this close to a quadric about once in 10,000 times.
bool is_smooth(const Patch& patch) {
  constexpr double largest_misfit = 0.02;
  const Patch::Terms fitted =
      patch.fit(std::vector<double>(patch.size()), std::vector<double>(patch.size(), 1));
  double squares = 0;
  for (int k = 0; k < patch.size(); ++k) squares += std::pow(patch.misfit(fitted, k, 0), 2);
  return squares < largest_misfit * largest_misfit * patch.size();
}

/// A point is a stray if it floats above its neighbours' planes, or if it is alone in a volume. A
/// sparse or a small part of the surface is neither, since its points lie in each other's planes.
/// Where it is also curved, they lie on each other's quadrics.
std::vector<bool> find_strays(MPI_Comm comm, const Points& points) {
  const Neighbours near = NeighbourSearch(comm, points).nearest(points, usual_neighbours);
  const std::vector<Plane> planes = fit_planes(points, points, near);
  Vectors table(0, 8);
  for (const Plane& plane : planes) {
    append_row3(table, plane.centre);
    append_row3(table, plane.normal);
    table.values.insert(table.values.end(), {plane.thickness, plane.reach});
  }
  const double usual_reach = quantile(comm, column_range(table, 7, 1).values, 0.5);
  table = near.rows.fetch(table);

  std::vector<bool> strays(points.rows());
  std::vector<double> reaches;
  const Points around = near.rows.fetch(points);
  Vectors on_quadric(around.rows(), 1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    reaches.clear();
    int supporters = 0;
    for (int k = 1; k < near.count; ++k) {
      const double* other = table.row(i * near.count + k);
      const double height = std::abs(dot(row3(points, i) - vec3(other), vec3(other + 3)));
      supporters += height < std::max(0.3 * near.distances(i, k), 3 * other[6]) ? 1 : 0;
      reaches.push_back(other[7]);
    }
    const Plane& own = planes[i];
    const double their_reach = median_of(reaches);
    const bool floats = supporters < 2 && near.distances(i, 1) > least_gap * their_reach;
    const bool is_flat = own.roughness < 0.03 && own.roundness > 0.05;
    const bool is_alone = own.reach > 4 * usual_reach && (!is_flat || own.reach > 10 * their_reach);
    strays[i] = floats || is_alone;
    // A quadric would pass through a stray and any far clump, so the spacing must be even.
    const bool is_sparse = own.reach > 2 * usual_reach && own.reach < 2 * their_reach;
    if (is_sparse && own.roundness > 0.1 && is_smooth(Patch(around, near, i)))
      std::fill_n(on_quadric.row(i * near.count), near.count, 1);
  }
  on_quadric = near.rows.add_back(on_quadric);
  for (std::int64_t i = 0; i < points.rows(); ++i) strays[i] = strays[i] && on_quadric(i) == 0;
  return strays;
}

}  // namespace

std::vector<std::int64_t> stray_rows(MPI_Comm comm, const Points& points) {
  // Pixels without a depth all lie in one place, and must count as one point.
  const std::int64_t first = first_global_row(comm, points.rows());
  std::vector<SiteRecord> records(points.rows());
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    records[i] = {{points(i, 0) + 0.0, points(i, 1) + 0.0, points(i, 2) + 0.0}, first + i};
  }
  std::vector<std::int64_t> originals;
  std::vector<std::int64_t> kept;
  for (const SiteRecord& earliest : find_same_sites(comm, records, records)) {
    if (earliest.number == first + std::ssize(originals)) kept.push_back(std::ssize(originals));
    originals.push_back(earliest.number);
  }
  Vectors is_stray(points.rows(), 1);
  for (int round = 0; round < most_rounds; ++round) {
    if (global_sum<std::int64_t>(comm, std::ssize(kept)) < fewest_judged_points) break;
    const std::vector<bool> found = find_strays(comm, rows_at(points, kept));
    for (std::size_t k = 0; k < kept.size(); ++k) is_stray(kept[k]) = found[k] ? 1 : 0;
    const auto count = static_cast<std::int64_t>(
        std::erase_if(kept, [&](std::int64_t i) { return is_stray(i) != 0; }));
    if (global_sum(comm, 1000 * count - std::ssize(kept)) < 0) break;
  }
  is_stray = RowFetch(comm, points.rows(), originals).fetch(is_stray);
  std::vector<std::int64_t> rows;
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    if (is_stray(i) != 0) rows.push_back(i);
  }
  return rows;
}

}  // namespace samplet::detail
