#include "samplet/io/detail/aligned_writes.hpp"

#include <map>
#include <string>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/parcel.hpp"

namespace samplet::detail {
namespace {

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

void write_aligned(MPI_Comm comm, std::int64_t stripe, std::span<const FilePiece> pieces,
                   const std::function<void(std::int64_t, std::string_view)>& write) {
  std::vector<Parcel> parcels(size_of(comm));
  std::vector<FilePiece> whole;
  for (auto [position, bytes] : pieces) {
    while (!bytes.empty()) {
      const std::int64_t left = std::ssize(bytes);
      const bool fills = position % stripe == 0 && left >= stripe;
      const std::int64_t length =
          fills ? left - left % stripe : std::min(left, stripe - position % stripe);
      if (fills) {
        whole.push_back({position, bytes.substr(0, length)});
      } else {
        Parcel& parcel = parcels[position / stripe % size_of(comm)];
        pack(parcel, position);
        pack(parcel, std::string(bytes.substr(0, length)));
      }
      position += length;
      bytes.remove_prefix(length);
    }
  }
  write_joined(exchange(comm, std::move(parcels)), write);
  for (const auto& [position, bytes] : whole) write(position, bytes);
}

}  // namespace samplet::detail
