#pragma once

// A structured binding such as `auto [column, required] = field` must name every member, so a new
// member would break it. A struct that has grown since its release therefore lists the members that
// such a binding gives.

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace samplet {

template <auto... Members>
struct BoundMembers {
  static constexpr std::tuple pointers{Members...};
  static constexpr std::size_t count = sizeof...(Members);
};

template <class T>
concept HasBoundMembers = !std::is_const_v<T> && requires {
  T::Bound::pointers;
};

template <std::size_t Index, class T>
requires HasBoundMembers<std::remove_cvref_t<T>>
constexpr auto&& get(T&& value) {
  return std::forward<T>(value).*std::get<Index>(std::remove_cvref_t<T>::Bound::pointers);
}

}  // namespace samplet

template <samplet::HasBoundMembers T>
struct std::tuple_size<T> : std::integral_constant<std::size_t, T::Bound::count> {};

template <std::size_t Index, samplet::HasBoundMembers T>
struct std::tuple_element<Index, T> {
  using type = std::remove_reference_t<decltype(samplet::get<Index>(std::declval<T>()))>;
};
