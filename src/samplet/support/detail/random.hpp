#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace samplet::detail {

/// Counter-based random numbers: each is a function of the seed, the purpose and two indices, so
/// none depends on the number of ranks or threads.
class Random {
 public:
  /// `purpose` separates the streams that share a user's seed.
  Random(std::uint64_t seed, const char* purpose) : key_(mix(seed)) {
    for (; *purpose != '\0'; ++purpose) key_ = mix(key_ ^ static_cast<unsigned char>(*purpose));
  }

  std::uint64_t bits(std::uint64_t i, std::uint64_t j = 0) const { return mix(mix(key_ ^ i) + j); }

  /// Uniform on [0, 1).
  double uniform(std::uint64_t i, std::uint64_t j = 0) const {
    return static_cast<double>(bits(i, j) >> 11) * 0x1p-53;
  }

  /// Standard normal, by the Box-Muller transform.
  double normal(std::uint64_t i, std::uint64_t j = 0) const {
    return std::sqrt(-2 * std::log(1 - uniform(i, 2 * j))) *
           std::cos(2 * std::numbers::pi * uniform(i, 2 * j + 1));
  }

 private:
  /// One step of SplitMix64, a bijection.
  static std::uint64_t mix(std::uint64_t x) {
    x += 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  std::uint64_t key_;
};

}  // namespace samplet::detail
