#pragma once

#include <cstddef>
#include <cstring>
#include <type_traits>
#include <vector>

namespace samplet::detail {

/// Bytes on their way to another rank. A type can be packed if it is trivially copyable, is a
/// vector of such a type, or has a static function `members(self, visit)` that lists its members.
using Parcel = std::vector<std::byte>;

template <class T>
void pack(Parcel& parcel, const T& item) {
  const auto append = [&](const void* data, std::size_t bytes) {
    const auto* first = static_cast<const std::byte*>(data);
    parcel.insert(parcel.end(), first, first + bytes);
  };
  if constexpr (std::is_trivially_copyable_v<T>) {
    append(&item, sizeof(T));
  } else if constexpr (requires { typename T::value_type; }) {
    static_assert(std::is_trivially_copyable_v<typename T::value_type>);
    pack(parcel, item.size());
    append(item.data(), item.size() * sizeof(typename T::value_type));
  } else {
    T::members(item, [&](const auto&... member) { (pack(parcel, member), ...); });
  }
}

/// Reads an item that `pack` wrote, and moves `next` past it.
template <class T>
void unpack(const std::byte*& next, T& item) {
  const auto take = [&](void* data, std::size_t bytes) {
    if (bytes > 0) std::memcpy(data, next, bytes);
    next += bytes;
  };
  if constexpr (std::is_trivially_copyable_v<T>) {
    take(&item, sizeof(T));
  } else if constexpr (requires { typename T::value_type; }) {
    std::size_t size = 0;
    unpack(next, size);
    item.resize(size);
    take(item.data(), size * sizeof(typename T::value_type));
  } else {
    T::members(item, [&](auto&... member) { (unpack(next, member), ...); });
  }
}

}  // namespace samplet::detail
