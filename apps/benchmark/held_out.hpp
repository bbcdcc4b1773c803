#pragma once

#include <filesystem>

namespace benchmark {

/// Collective. Splits the canopy heights by their column `holdout`, into canopy_train.csv and
/// canopy_test.csv.
void split_canopy(const std::filesystem::path& file);
/// Collective. Writes hemlock_test.csv with the first row and every fifth, and hemlock_train.csv.
void split_hemlock(const std::filesystem::path& file);

}  // namespace benchmark
