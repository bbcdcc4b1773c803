#include "samplet/surfaces/detail/nearby_constraints.hpp"

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

Box box_of(Vec3 point) {
  Box box;
  box.include(point.data(), 3);
  return box;
}

}  // namespace

NearbyConstraints::NearbyConstraints(MPI_Comm comm, const KernelExpansion& all, const Box& box,
                                     double reach)
    : kernel_(all.kernel()), prior_variance_(all.prior_variance()) {
  const std::int64_t rows = all.points().rows();
  const Vectors distances = NeighbourSearch(comm, all.points()).nearest(all.points(), 5).distances;
  const std::vector<double> spacings = column_range(distances, distances.columns - 1, 1).values;
  const Vec3 origin{};
  const Vec3 step{quantile(comm, spacings, 0.5), 0, 0};
  if (step[0] > 0) slope_ = 2 * (prior_variance_ - kernel_(origin, step)) / step[0];

  const std::vector<Box> boxes = all_gather(comm, box);
  const Random random(0, "nearby constraints");
  std::vector<std::vector<Observation>> parcels(boxes.size());
  for (std::int64_t i = 0; i < rows; ++i) {
    const Vec3 x = row3(all.points(), i);
    const auto bits = std::bit_cast<std::array<std::uint64_t, 3>>(x);
    const double draw = random.uniform(random.bits(random.bits(bits[0], bits[1]), bits[2]));
    // The least noise keeps the small problems positive definite.
    const double precision = 1 / std::max(all.noise()(i), 1e-12 * prior_variance_);
    const Observation given{
        x, all.values()(i), all.weights()(i), precision, spacings[i], precision, draw};
    for (std::size_t r = 0; r < boxes.size(); ++r) {
      if (boxes[r].lower[0] > boxes[r].upper[0]) continue;
      if (const auto seen = given.seen_from(boxes[r], reach)) parcels[r].push_back(*seen);
    }
  }
  for (const auto& parcel : exchange(comm, std::move(parcels))) {
    observations_.insert(observations_.end(), parcel.begin(), parcel.end());
  }
  build_tree();
}

NearbyConstraints::NearbyConstraints(const NearbyConstraints& wider, const Box& part)
    : kernel_(wider.kernel_), prior_variance_(wider.prior_variance_), slope_(wider.slope_) {
  for (const Observation& observation : wider.observations_) {
    if (const auto seen = observation.seen_from(part, 0)) observations_.push_back(*seen);
  }
  std::ranges::sort(observations_, {},
                    [](const Observation& a) { return std::pair(a.draw, a.own_precision); });
  build_tree();
}

std::optional<NearbyConstraints::Observation> NearbyConstraints::Observation::seen_from(
    const Box& box, double reach) const {
  const double complete = std::max(reach, complete_spacings * spacing);
  const double away = distance(box_of(position), box);
  const double share = away > complete ? complete * complete / (away * away) : 1;
  if (draw >= share) return std::nullopt;
  Observation seen = *this;
  seen.precision = own_precision / share;
  return seen;
}

void NearbyConstraints::build_tree() {
  if (observations_.empty()) return;
  clusters_.reserve(2 * observations_.size());
  clusters_.emplace_back();
  build(0, 0, static_cast<int>(observations_.size()));
}

void NearbyConstraints::build(int place, int first, int count) {
  const std::span members(&observations_[first], count);
  Box box;
  Cluster cluster{{}, {}, {}, 0, 0, Box::infinity, Box::infinity, {}, first, count, 0};
  for (const Observation& member : members) {
    box.include(member.position.data(), 3);
    cluster.precision += member.precision;
    cluster.centre = cluster.centre +
                     (member.precision / cluster.precision) * (member.position - cluster.centre);
    cluster.least_noise = std::min(cluster.least_noise, 1 / member.precision);
    cluster.least_spacing = std::min(cluster.least_spacing, member.spacing);
    if (member.value != 0) ++cluster.signed_counts[member.value < 0 ? 0 : 1];
  }
  cluster.lower = vec3(box.lower.data());
  cluster.upper = vec3(box.upper.data());
  cluster.diameter = box.diameter();
  if (count > 1) cluster.left = static_cast<int>(clusters_.size());
  clusters_[place] = cluster;
  if (count == 1) return;
  const int axis = box.longest_axis();
  std::nth_element(members.begin(), members.begin() + count / 2, members.end(),
                   [axis](const Observation& a, const Observation& b) {
                     return a.position[axis] < b.position[axis];
                   });
  clusters_.resize(clusters_.size() + 2);
  build(cluster.left, first, count / 2);
  build(cluster.left + 1, first + count / 2, count - count / 2);
}

double NearbyConstraints::gap(const Cluster& cluster, const Box& box) {
  double square = 0;
  for (int a = 0; a < 3; ++a) {
    const double step =
        std::max(0.0, std::max(cluster.lower[a] - box.upper[a], box.lower[a] - cluster.upper[a]));
    square += step * step;
  }
  return std::sqrt(square);
}

template <class Visit>
void NearbyConstraints::descend(int place, const Box& box, const Visit& visit) const {
  if (clusters_.empty()) return;
  // The nearer child comes first, so that searches can prune more.
  std::array<std::pair<int, double>, 64> pending;
  pending[0] = {place, gap(clusters_[place], box)};
  for (int size = 1; size > 0;) {
    const auto [next, away] = pending[--size];
    const Cluster& cluster = clusters_[next];
    if (!visit(cluster, away) || cluster.count == 1) continue;
    for (const int child : {cluster.left, cluster.left + 1})
      pending[size++] = {child, gap(clusters_[child], box)};
    if (pending[size - 1].second > pending[size - 2].second)
      std::swap(pending[size - 1], pending[size - 2]);
  }
}

const NearbyConstraints::Observation& NearbyConstraints::foremost_in(int place, const Box& box,
                                                                     double side) const {
  const double handicap = clusters_[place].diameter;
  int best = clusters_[place].first;
  double least = Box::infinity;
  descend(place, box, [&](const Cluster& cluster, double away) {
    const bool is_in_front = cluster.signed_counts[side < 0 ? 0 : 1] > 0;
    const double effective = away + cluster.least_noise / slope_ + (is_in_front ? 0 : handicap);
    if (effective >= least) return false;
    if (cluster.count == 1) std::tie(least, best) = std::pair(effective, cluster.first);
    return true;
  });
  return observations_[best];
}

void NearbyConstraints::terms_near(const Box& box, double radius, Points& points,
                                   std::vector<double>& weights) const {
  points.values.clear();
  weights.clear();
  descend(0, box, [&](const Cluster& cluster, double away) {
    if (away > radius) return false;
    if (cluster.count > 1 && away + cluster.diameter > radius) return true;
    for (const Observation& member : std::span(&observations_[cluster.first], cluster.count)) {
      append_row3(points, member.position);
      weights.push_back(member.weight);
    }
    return false;
  });
}

bool NearbyConstraints::is_clear(const Box& box, double radius) const {
  bool clear = true;
  descend(0, box, [&](const Cluster& cluster, double away) {
    if (!clear || away >= radius) return false;
    clear = cluster.count > 1;
    return true;
  });
  return clear;
}

bool NearbyConstraints::is_crowded(const Box& box) const {
  const double diameter = box.diameter();
  bool crowded = false;
  descend(0, box, [&](const Cluster& cluster, double away) {
    if (crowded || diameter <= std::max(widest_in_distances * away,
                                        widest_in_spacings * cluster.least_spacing))
      return false;
    crowded = cluster.count == 1;
    return true;
  });
  return crowded;
}

// Noise makes a point act as if it were farther away.
double NearbyConstraints::screening_distance(const Box& box) const {
  double least = Box::infinity;
  descend(0, box, [&](const Cluster& cluster, double away) {
    const double effective = away + std::max(cluster.least_noise / slope_, cluster.least_spacing);
    if (effective >= least) return false;
    if (cluster.count == 1) least = effective;
    return true;
  });
  return least;
}

void NearbyConstraints::screening_set(const Box& box, double side, double fineness,
                                      LocalData& data) const {
  data.points.values.clear();
  data.values.clear();
  data.weights.clear();
  data.noise.clear();
  double screened = screening_distance(box);
  // Sites among the points are screened much better than those at a distance.
  if (screened < box.diameter()) fineness *= 0.8;
  screened += box.diameter() / 4;

  const Box middle = box_of(0.5 * (vec3(box.lower.data()) + vec3(box.upper.data())));
  descend(0, box, [&](const Cluster& cluster, double away) {
    if (cluster.diameter > away / fineness * std::max(1.0, away / screened)) return true;
    const Observation& nearest =
        foremost_in(static_cast<int>(&cluster - clusters_.data()), middle, side);
    // Noisy points do not screen each other, so their information lies at their centre.
    const double noise = 1 / nearest.precision;
    const double pull = noise / (noise + slope_ * cluster.diameter);
    append_row3(data.points, nearest.position + pull * (cluster.centre - nearest.position));
    data.values.push_back(nearest.value);
    data.weights.push_back(nearest.weight);
    data.noise.push_back(1 / cluster.precision);
    return false;
  });
}

}  // namespace samplet::detail
