#include "samplet/surfaces/detail/components.hpp"

#include <boost/pending/disjoint_sets.hpp>
#include <numeric>
#include <tuple>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

/// Sends each link to the rank of its start, and merges those with the same ends.
std::vector<Link> collect(MPI_Comm comm, std::span<const std::int64_t> offsets,
                          std::vector<Link> links) {
  std::vector<std::vector<Link>> parcels(size_of(comm));
  for (const Link& link : links) {
    if (link.from != link.to) parcels[rank_holding(offsets, link.from)].push_back(link);
  }
  links.clear();
  for (const auto& parcel : exchange(comm, std::move(parcels))) {
    links.insert(links.end(), parcel.begin(), parcel.end());
  }
  const auto ends = [](const Link& link) { return std::pair(link.from, link.to); };
  std::sort(links.begin(), links.end(), [&](auto& a, auto& b) { return ends(a) < ends(b); });
  std::size_t kept = 0;
  for (const Link link : links) {
    if (kept > 0 && ends(links[kept - 1]) == ends(link)) {
      links[kept - 1].vote += link.vote;
      links[kept - 1].voters += link.voters;
    } else {
      links[kept++] = link;
    }
  }
  links.resize(kept);
  return links;
}

/// The weight is the same from both ends and never tied, so the chosen links form no cycles other
/// than mutual pairs. It is the mean vote, with four neutral voters added so that a link with few
/// voters counts less.
auto strength(const Link& link) {
  static const Random random(0, "links");
  const auto [low, high] = std::minmax(link.from, link.to);
  const double agreement =
      static_cast<double>(std::abs(link.vote)) / static_cast<double>(link.voters + 4);
  return std::tuple(agreement, random.bits(low, high), low, high);
}

/// Fetches the root and sign of any vertices. Doubles hold vertex numbers exactly.
Components look_up(MPI_Comm comm, const Components& forest, std::span<const std::int64_t> wanted) {
  Vectors table(std::ssize(forest.root), 2);
  for (std::int64_t i = 0; i < table.rows(); ++i) {
    table(i, 0) = static_cast<double>(forest.root[i]);
    table(i, 1) = forest.sign[i];
  }
  table = RowFetch(comm, table.rows(), wanted).fetch(table);
  Components found;
  for (std::int64_t i = 0; i < table.rows(); ++i) {
    found.root.push_back(static_cast<std::int64_t>(table(i, 0)));
    found.sign.push_back(table(i, 1));
  }
  return found;
}

/// Points each root along its strongest link. Of a mutual pair, the lower stays a root.
void hook(MPI_Comm comm, std::int64_t first, std::span<const Link> links, Components& forest) {
  for (std::size_t i = 0; i < links.size();) {
    Link best = links[i];
    for (; i < links.size() && links[i].from == best.from; ++i) {
      if (strength(links[i]) > strength(best)) best = links[i];
    }
    forest.root[best.from - first] = best.to;
    forest.sign[best.from - first] = best.vote < 0 ? -1 : 1;
  }
  const Components above = look_up(comm, forest, forest.root);
  for (std::int64_t i = 0; i < std::ssize(forest.root); ++i) {
    if (above.root[i] != first + i || forest.root[i] < first + i) continue;
    forest.root[i] = first + i;
    forest.sign[i] = 1;
  }
}

/// Pointer jumping: every vertex takes its parent's parent, until all point at a root.
void flatten(MPI_Comm comm, Components& forest) {
  for (bool moved = true; moved;) {
    Components above = look_up(comm, forest, forest.root);
    moved = on_any_rank(comm, above.root != forest.root);
    forest.root = std::move(above.root);
    for (std::size_t i = 0; i < forest.sign.size(); ++i) forest.sign[i] *= above.sign[i];
  }
}

}  // namespace

Components join_components(MPI_Comm comm, std::int64_t local_vertices, std::vector<Link> links) {
  const auto offsets = rank_offsets(comm, local_vertices);
  const std::int64_t first = offsets[rank_of(comm)];
  Components forest{std::vector<std::int64_t>(local_vertices),
                    std::vector<double>(local_vertices, 1)};
  std::iota(forest.root.begin(), forest.root.end(), first);

  links.reserve(2 * links.size());
  for (std::size_t i = 0, given = links.size(); i < given; ++i) {
    links.push_back({links[i].to, links[i].from, links[i].vote, links[i].voters});
  }
  while (true) {
    links = collect(comm, offsets, std::move(links));
    if (!on_any_rank(comm, !links.empty())) return forest;
    hook(comm, first, links, forest);
    flatten(comm, forest);

    std::vector<std::int64_t> targets(links.size());
    for (std::size_t i = 0; i < links.size(); ++i) targets[i] = links[i].to;
    const Components there = look_up(comm, forest, targets);
    for (std::size_t i = 0; i < links.size(); ++i) {
      const std::int64_t here = links[i].from - first;
      if (forest.sign[here] != there.sign[i]) links[i].vote = -links[i].vote;
      links[i].from = forest.root[here];
      links[i].to = there.root[i];
    }
  }
}

Components connect(MPI_Comm comm, std::int64_t local_vertices, std::vector<Link> links) {
  const std::int64_t first = rank_offsets(comm, local_vertices)[rank_of(comm)];
  boost::disjoint_sets_with_storage<> sets(local_vertices);
  const auto is_own = [&](std::int64_t v) { return v >= first && v < first + local_vertices; };
  std::erase_if(links, [&](const Link& link) {
    if (!is_own(link.from) || !is_own(link.to)) return false;
    sets.union_set(link.from - first, link.to - first);
    return true;
  });
  Components local{std::vector<std::int64_t>(local_vertices),
                   std::vector<double>(local_vertices, 1)};
  for (std::int64_t v = 0; v < local_vertices; ++v)
    local.root[v] = first + static_cast<std::int64_t>(sets.find_set(v));
  std::vector<std::int64_t> ends;
  for (const Link& link : links) ends.insert(ends.end(), {link.from, link.to});
  ends = look_up(comm, local, ends).root;
  for (std::size_t k = 0; k < links.size(); ++k) links[k] = {ends[2 * k], ends[2 * k + 1]};
  return look_up(comm, join_components(comm, local_vertices, std::move(links)), local.root);
}

Vectors sum_by_component(MPI_Comm comm, const Components& components, const Vectors& rows) {
  const RowFetch roots(comm, rows.rows(), components.root);
  return roots.fetch(roots.add_back(rows));
}

}  // namespace samplet::detail
