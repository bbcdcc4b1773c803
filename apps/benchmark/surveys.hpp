#pragma once

// Made-up surveys on which kriging has been slow, or might be. All calls are collective, and print
// their rows. Each run is a whole job, from CSV files to the result.

#include <cstdint>

namespace benchmark {

/// Heights on a lattice of this many nodes, with standard deviations at a tenth of them. It runs a
/// tenth of that size first.
void lattice(std::int64_t nodes);
/// One long, thin kernel, and two of those at right angles.
void crossed_kernels(std::int64_t count);
/// An even noise, twelve precise points among noisy ones, and a noise over eight orders of
/// magnitude.
void uneven_noise(std::int64_t count);
/// Fits on the sphere: a satellite's tracks, stations with a time and two kernels, and stations
/// with `kernel: auto`.
void fits_on_the_sphere();
/// Each layout of points with several kernels and noises. It names the runs that take ten times the
/// median.
void spread(std::int64_t count);
/// Poisson counts, with the true kernel and with a fitted one.
void counts(std::int64_t count);
/// Blocks, zones and a validation, beside plain sites.
void averages(std::int64_t count);

}  // namespace benchmark
