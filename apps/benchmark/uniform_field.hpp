#pragma once

#include <cstdint>
#include <filesystem>

namespace benchmark {

/// Collective. Writes a CSV file of uniform points, with noisy values of one and the same draw from
/// the model in config/benchmark/uniform.yaml. The seed picks the points and the noise.
void write_uniform_field(const std::filesystem::path& file, std::int64_t count, int dimension,
                         std::uint64_t seed);

}  // namespace benchmark
