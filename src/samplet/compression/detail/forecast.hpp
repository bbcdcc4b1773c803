#pragma once

#include <cstdint>

namespace samplet::detail {

/// Estimates how many entries `compress` will keep, for uniform points and an exponential kernel
/// whose length scale is their domain's width. Smoother kernels keep fewer, and so do points on a
/// curve or a surface.
double forecast_nonzeros(std::int64_t points, int dimension, int vanishing_moments, double eta,
                         double threshold);

}  // namespace samplet::detail
