#include "samplet/geometry/detail/same_sites.hpp"

#include <algorithm>
#include <bit>
#include <tuple>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

int owner_of(const SiteRecord& record, int ranks) {
  static const Random hash(1, "sites");
  std::uint64_t key = 0;
  for (const double x : record.at) key = hash.bits(key, std::bit_cast<std::uint64_t>(x));
  return static_cast<int>(key % ranks);
}

std::vector<std::vector<SiteRecord>> send_to_owners(MPI_Comm comm,
                                                    const std::vector<SiteRecord>& records) {
  const int ranks = size_of(comm);
  std::vector<std::vector<SiteRecord>> parcels(ranks);
  for (const SiteRecord& record : records) parcels[owner_of(record, ranks)].push_back(record);
  return exchange(comm, std::move(parcels));
}

}  // namespace

SiteRecord site_record(const Points& points, std::int64_t row) {
  SiteRecord record;
  // Adding 0 turns -0 into 0, which hashes differently.
  for (int axis = 0; axis < points.columns; ++axis) record.at[axis] = points(row, axis) + 0.0;
  return record;
}

std::vector<SiteRecord> find_same_sites(MPI_Comm comm, const std::vector<SiteRecord>& records,
                                        const std::vector<SiteRecord>& queries) {
  std::vector<SiteRecord> held;
  for (const auto& parcel : send_to_owners(comm, records)) {
    held.insert(held.end(), parcel.begin(), parcel.end());
  }
  std::ranges::sort(held, {}, [](const SiteRecord& r) { return std::tie(r.at, r.number); });

  auto parcels = send_to_owners(comm, queries);
  for (auto& parcel : parcels) {
    for (SiteRecord& query : parcel) {
      const auto same = std::equal_range(held.begin(), held.end(), query,
                                         [](const auto& a, const auto& b) { return a.at < b.at; });
      query = same.first == same.second ? SiteRecord{} : *same.first;
      query.count = same.second - same.first;
    }
  }
  parcels = exchange(comm, std::move(parcels));

  const int ranks = size_of(comm);
  std::vector<std::size_t> next(ranks);
  std::vector<SiteRecord> answers;
  answers.reserve(queries.size());
  for (const SiteRecord& query : queries) {
    const int owner = owner_of(query, ranks);
    answers.push_back(parcels[owner][next[owner]++]);
  }
  return answers;
}

}  // namespace samplet::detail
