#pragma once

// Numbers and fixed-size records of binary formats.

#include <mpi.h>

#include <bit>
#include <cstdint>
#include <functional>

#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

struct NumberType {
  enum class Kind { signed_integer, unsigned_integer, real };
  Kind kind = Kind::real;
  int bytes = 4;
};

inline std::uint64_t unsigned_at(const char* bytes, int count, bool big_endian = false) {
  std::uint64_t bits = 0;
  for (int i = 0; i < count; ++i) {
    bits = bits << 8 | static_cast<unsigned char>(bytes[big_endian ? i : count - 1 - i]);
  }
  return bits;
}

inline double number_at(const char* bytes, NumberType type, bool big_endian = false) {
  const std::uint64_t bits = unsigned_at(bytes, type.bytes, big_endian);
  if (type.kind == NumberType::Kind::unsigned_integer) return static_cast<double>(bits);
  if (type.kind == NumberType::Kind::signed_integer) {
    const int unused = 64 - 8 * type.bytes;
    return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
  }
  if (type.bytes == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  return std::bit_cast<double>(bits);
}

struct RecordBlock {
  std::int64_t offset = 0;
  std::int64_t count = 0;
  std::int64_t record_bytes = 1;
};

/// Not collective. Visits this rank's even share of the points, with their numbers from 1. Throws
/// InputError if the block does not lie within the file.
void for_each_record(MPI_Comm comm, const File& file, const RecordBlock& block,
                     const std::function<void(const char*, std::int64_t)>& visit);

/// The error for a file with fewer points than it says.
InputError too_few_points(const File& file, std::int64_t declared, std::int64_t held);

}  // namespace samplet::detail::input
