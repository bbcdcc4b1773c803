#include "samplet/io/detail/input/binary_records.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/partition.hpp"

namespace samplet::detail::input {

void for_each_record(MPI_Comm comm, const File& file, const RecordBlock& block,
                     const std::function<void(const char*, std::int64_t)>& visit) {
  const auto held = std::max<std::int64_t>(0, file.size() - block.offset) / block.record_bytes;
  if (held < block.count) throw too_few_points(file, block.count, held);
  const std::int64_t first = even_split(block.count, size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(block.count, size_of(comm), rank_of(comm) + 1);
  const std::int64_t batch = 1 + (1 << 20) / block.record_bytes;
  std::string bytes;
  for (std::int64_t start = first; start < last; start += batch) {
    const std::int64_t count = std::min(batch, last - start);
    bytes.resize(count * block.record_bytes);
    file.read(block.offset + start * block.record_bytes, bytes);
    for (std::int64_t i = 0; i < count; ++i) visit(&bytes[i * block.record_bytes], start + i + 1);
  }
}

InputError too_few_points(const File& file, std::int64_t declared, std::int64_t held) {
  return file.error(
      fmt::format("it declares {} points, but holds {}; is it cut short?", declared, held));
}

}  // namespace samplet::detail::input
