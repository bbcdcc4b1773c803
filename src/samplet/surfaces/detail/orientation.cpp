#include "samplet/surfaces/detail/orientation.hpp"

#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/surfaces/detail/components.hpp"
#include "samplet/surfaces/detail/planes.hpp"

namespace samplet::detail {
namespace {

/// The mean normal of a closed surface is 0. It is this long if about a tenth of it is missing.
constexpr double least_opening = 0.1;
/// Votes are whole numbers, and this stands for an agreement of 1.
constexpr double full_vote = 1e6;

/// Returns a number from 1, if both normals surely point to the same side, to -1. On a circular
/// arc, one is the other mirrored along the step. That also holds across a thin part, but less
/// surely, so a step along the normals counts a tenth. The cube weakens unclear votes and keeps
/// their sign.
double agreement(Vec3 normal, Vec3 step, Vec3 other) {
  const Vec3 along = unit(step);
  const double a = dot(normal, along);
  const double b = dot(other, along);
  const double mirrored = dot(normal, other) - 2 * a * b;
  return mirrored * mirrored * mirrored * (1 - 0.9 * std::max(std::abs(a), std::abs(b)));
}

/// Tells whether a point's neighbours with opposite normals lie on a second surface that touches
/// its own. Those of a flipped region lie in the same surface, and to one side.
class ContactTest {
 public:
  void add(Vec3 normal, Vec3 step, Vec3 other) {
    const double sign = dot(normal, other) < 0 ? -1 : 1;
    // A chord of a smooth surface is normal to the sum of the normals at its ends.
    const double height = dot(step, normal + sign * other) / 2;
    Group& group = groups_[sign < 0 ? 1 : 0];
    ++group.count;
    group.steps = group.steps + step - dot(step, normal) * normal;
    group.heights += height;
    group.squares += height * height;
    reach_ = std::max(reach_, norm(step));
  }

  bool is_contact() const {
    const auto& [own, opposite] = groups_;
    if (own.count < 3 || opposite.count == 0) return false;
    const double scatter = std::sqrt(own.squares / own.count) + 1e-3 * reach_;
    if (std::abs(opposite.heights) / opposite.count > 4 * scatter) return true;
    const Vec3 shift = (1 / (own.count + 1)) * own.steps - (1 / opposite.count) * opposite.steps;
    return opposite.count > 3 && norm(shift) < 0.55 * reach_;
  }

 private:
  struct Group {
    double count = 0;
    Vec3 steps{};
    double heights = 0;
    double squares = 0;
  };
  std::array<Group, 2> groups_;
  double reach_ = 0;
};

class Orienter {
 public:
  Orienter(MPI_Comm comm, Cloud& cloud)
      : comm_(comm),
        cloud_(cloud),
        rows_(cloud.points.rows()),
        box_(bounding_box(comm, cloud.points)),
        near_(NeighbourSearch(comm, cloud.points).nearest(cloud.points, usual_neighbours)),
        areas_(rows_) {
    // Stray points have huge areas, which are capped so that they do not dominate the flux.
    for (std::int64_t i = 0; i < rows_; ++i) areas_[i] = area_around(near_, i);
    const double largest = 4 * quantile(comm, areas_, 0.9);
    for (double& area : areas_) area = std::min(area, largest);
    centroid_ = average([&](std::int64_t i) { return position(i); });
  }

  void orient_anew(const Vectors& settled) {
    std::vector<Link> links = votes(false);
    const Vectors around = near_.rows.fetch(settled);
    auto link = links.begin();
    for (std::int64_t i = 0; i < rows_; ++i) {
      for (int k = 1; k < near_.count; ++k, ++link) {
        if (settled(i) > 0 && around(i * near_.count + k) > 0)
          link->vote = std::llround(2 * full_vote);
      }
    }
    const Components pieces = align(std::move(links));
    turn(outward_signs(pieces));
    // The flux through a flat scan says nothing. Ground is seen from above.
    const Vec3 net = mean_normal();
    const double flux = average([&](std::int64_t i) {
      return Vec3{dot(normal(i), position(i) - centroid_), 0, 0};
    })[0];
    const double along = std::ranges::max(net, {}, [](double x) { return std::abs(x); });
    if (norm(net) > 0.8 && std::abs(flux) < 0.02 * box_.diameter() && along < 0) reverse();
  }

  bool mend(bool closed) {
    std::vector<Link> links = votes(true);
    std::array<std::int64_t, 2> against_and_all{};
    for (const Link& link : links) {
      against_and_all[0] += link.vote < 0 ? 1 : 0;
      ++against_and_all[1];
    }
    all_reduce(comm_, std::span(against_and_all), MPI_SUM);
    // Random signs make half of the votes negative, and sharp edges only a few.
    if (against_and_all[0] > against_and_all[1] / 7) {
      orient_anew(Vectors(rows_, 1));
      return false;
    }
    if (against_and_all[0] > 0) turn_regions(with_contacts_kept(std::move(links)));
    if (!closed || norm(mean_normal()) > least_opening) return false;
    // All pieces are judged together, so that a cavity keeps its side.
    const Vectors flux = flux_from(centroid_, {std::vector<std::int64_t>(rows_, 0), {}});
    const bool is_inward = on_any_rank(comm_, rows_ > 0 && flux(0) < 0);
    if (is_inward) reverse();
    return is_inward;
  }

 private:
  Vec3 position(std::int64_t i) const { return row3(cloud_.points, i) - vec3(box_.lower.data()); }
  Vec3 normal(std::int64_t i) const { return row3(cloud_.normals, i); }
  Vec3 mean_normal() const {
    return average([&](std::int64_t i) { return normal(i); });
  }

  template <class Of>
  Vec3 average(const Of& of) const {
    Moments moments;
    for (std::int64_t i = 0; i < rows_; ++i) moments.add(of(i), areas_[i]);
    all_reduce(comm_, std::span(moments.sums), MPI_SUM);
    return moments.mean();
  }

  void turn(const std::vector<double>& signs) {
    for (std::int64_t i = 0; i < rows_; ++i) set_row3(cloud_.normals, i, signs[i] * normal(i));
  }
  void reverse() { turn(std::vector<double>(rows_, -1)); }

  /// Where the signs are `trusted`, only a neighbour in the same plane can vote against them, and
  /// with half its weight. So the two sides of a thin part stay as they are.
  std::vector<Link> votes(bool trusted) const {
    const std::int64_t first = first_global_row(comm_, rows_);
    std::vector<Link> links;
    for_pairs(cloud_, cloud_.points, near_,
              [&](std::int64_t i, std::int64_t j, Vec3 step, Vec3 other) {
                double vote = agreement(normal(i), step, other);
                if (trusted && vote < 0) {
                  const double rise =
                      std::max(std::abs(dot(step, normal(i))), std::abs(dot(step, other)));
                  const bool is_back_to_back = dot(step, normal(i)) < 0 && dot(step, other) > 0;
                  if (vote > -0.5 || rise > 0.25 * norm(step) || is_back_to_back) return;
                  vote /= 2;
                }
                links.push_back({first + i, j, std::llround(full_vote * vote)});
              });
    return links;
  }

  /// Where two objects touch, opposite normals are right.
  std::vector<Link> with_contacts_kept(std::vector<Link> links) const {
    std::vector<ContactTest> tests(rows_);
    for_pairs(cloud_, cloud_.points, near_,
              [&](std::int64_t i, std::int64_t /*j*/, Vec3 step, Vec3 other) {
                tests[i].add(normal(i), step, other);
              });
    const std::int64_t first = first_global_row(comm_, rows_);
    for (Link& link : links) {
      if (link.vote < 0 && tests[link.from - first].is_contact()) link.vote = -link.vote;
    }
    return links;
  }

  Components align(std::vector<Link> links) {
    Components pieces = join_components(comm_, rows_, std::move(links));
    turn(pieces.sign);
    return pieces;
  }

  Vectors flux_from(Vec3 centre, const Components& pieces) const {
    Vectors flux(rows_, 1);
    for (std::int64_t i = 0; i < rows_; ++i)
      flux(i) = areas_[i] * dot(normal(i), position(i) - centre);
    return sum_by_component(comm_, pieces, flux);
  }

  /// These make the flux of x - centre through each piece positive. For a closed one, that is three
  /// times its volume wherever the centre is. A one-sided scan has a net normal, and its fragments
  /// are judged from a centre far behind it.
  std::vector<double> outward_signs(const Components& pieces) const {
    Vectors flux = flux_from(centroid_, pieces);
    const Vec3 net = average([&](std::int64_t i) { return (flux(i) < 0 ? -1 : 1) * normal(i); });
    flux = flux_from(centroid_ - box_.diameter() * net, pieces);
    for (double& value : flux.values) value = value < 0 ? -1 : 1;
    return std::move(flux.values);
  }

  /// Each piece takes the side of most of its given normals. Where those are split nearly evenly,
  /// as when they all face a camera, it points outward.
  void turn_regions(std::vector<Link> links) {
    const Components pieces = align(std::move(links));
    Vectors tally(rows_, 2);
    for (std::int64_t i = 0; i < rows_; ++i) {
      tally(i, 0) = areas_[i] * pieces.sign[i];
      tally(i, 1) = areas_[i];
    }
    tally = sum_by_component(comm_, pieces, tally);
    std::vector<double> signs = outward_signs(pieces);
    for (std::int64_t i = 0; i < rows_; ++i) {
      if (std::abs(tally(i, 0)) > 0.3 * tally(i, 1)) signs[i] = tally(i, 0) < 0 ? -1 : 1;
    }
    turn(signs);
  }

  MPI_Comm comm_;
  Cloud& cloud_;
  std::int64_t rows_;
  Box box_;
  Neighbours near_;
  std::vector<double> areas_;
  Vec3 centroid_{};
};

}  // namespace

void orient_anew(MPI_Comm comm, Cloud& cloud, const Vectors& settled) {
  Orienter(comm, cloud).orient_anew(settled);
}

bool mend_orientation(MPI_Comm comm, Cloud& cloud, bool closed) {
  return Orienter(comm, cloud).mend(closed);
}

}  // namespace samplet::detail
