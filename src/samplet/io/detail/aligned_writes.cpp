#include "samplet/io/detail/aligned_writes.hpp"

#include <map>
#include <string>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/parcel.hpp"

namespace samplet::detail {
namespace {

struct Range {
  std::int64_t first;
  std::int64_t end;
};

void write_joined(const std::vector<Parcel>& parcels,
                  const std::function<void(std::int64_t, std::string_view)>& write) {
  std::map<std::int64_t, std::string> pieces;
  for (const Parcel& parcel : parcels) {
    for (const std::byte* next = parcel.data(); next != parcel.data() + parcel.size();) {
      std::int64_t position = 0;
      unpack(next, position);
      unpack(next, pieces[position]);
    }
  }
  for (auto piece = pieces.begin(); piece != pieces.end();) {
    auto& [position, joined] = *piece;
    while (++piece != pieces.end() && piece->first == position + std::ssize(joined))
      joined += piece->second;
    write(position, joined);
  }
}

}  // namespace

void write_aligned(MPI_Comm comm, std::int64_t stripe, std::int64_t position,
                   std::string_view bytes,
                   const std::function<void(std::int64_t, std::string_view)>& write) {
  const std::int64_t end = position + std::ssize(bytes);
  const std::vector<Range> ranges = all_gather(comm, Range{position, end});
  const std::int64_t first_whole = std::min(end, (position + stripe - 1) / stripe * stripe);
  const std::int64_t end_whole = std::max(first_whole, end / stripe * stripe);
  const auto part = [&](Range range) {
    return bytes.substr(range.first - position, range.end - range.first);
  };

  std::vector<Parcel> parcels(ranges.size());
  for (const Range piece : {Range{position, first_whole}, Range{end_whole, end}}) {
    if (piece.first == piece.end) continue;
    const std::int64_t start = piece.first / stripe * stripe;
    const auto writer = std::ranges::find_if(ranges, [&](Range range) {
      return std::max(range.first, start) < std::min(range.end, start + stripe);
    });
    Parcel& parcel = parcels[writer - ranges.begin()];
    pack(parcel, piece.first);
    pack(parcel, std::string(part(piece)));
  }
  write_joined(exchange(comm, std::move(parcels)), write);
  if (first_whole < end_whole) write(first_whole, part({first_whole, end_whole}));
}

}  // namespace samplet::detail
