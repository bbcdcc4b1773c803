#pragma once

// All are collective, and print their rows. Points are uniform in the unit square or cube, the
// kernel is exp(-r) / N, and the compression is the default.

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "measurement.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace benchmark {

struct Settings {
  int repeats = 3;
  bool baselines = true;
};

void dgemm_rate();
/// From points to MPIAIJ.
void assembly(const Settings& settings, std::int64_t count, int dimension);
/// K times its perturbed copy, against GraphBLAS.
void product(const Settings& settings, std::int64_t count, int dimension);
/// The sum of K and its perturbed copy, and K times one vector and times ten.
void sum_and_apply(const Settings& settings, std::int64_t count, int dimension);
/// Ordering, factorisation and selected inverse of K + 1e-4 I, against MUMPS.
void inverse(const Settings& settings, std::int64_t count, int dimension);
/// The same by the incomplete engine, against the formatted product and the supernodal engine.
void incomplete_inverse(const Settings& settings, std::int64_t count, int dimension);
/// The square root of K + 1e-4 I, against one of its nodes' selected inverses.
void square_root(std::int64_t count, int dimension);
/// The same by the incomplete engine, against the supernodal one.
void incomplete_root(const Settings& settings, std::int64_t count, int dimension);
/// With Matern 3/2 of length 0.2 and variance 1: a solve and a log-determinant, their estimates of
/// the kernel error, and the exact results.
void exact_solve(std::int64_t count, int dimension);
/// Interpolation of a smooth function by the thin-plate kernel, and its values at as many sites.
void thin_plate(std::int64_t count, int dimension);
/// An assembly and a kriging with Matern 3/2, and with its formula.
void formula(const Settings& settings, std::int64_t count, int dimension);
/// K_ZX for ten sites a point, and its product with a vector.
void rectangular(std::int64_t count, int dimension);
/// A whole `samplet run`, with settings as for its --set. The first returns what the second prints.
std::pair<Result, samplet::detail::Summary> job(const std::filesystem::path& file,
                                                const std::vector<std::string>& settings);
void configuration(const std::filesystem::path& file, const std::vector<std::string>& settings);

}  // namespace benchmark
