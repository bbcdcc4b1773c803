#pragma once

#include <cstdint>

#include "samplet/basis/detail/numbering.hpp"
#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Estimates how many entries `compress` will keep, for uniform points and an exponential kernel
/// whose length scale is their domain's width. Smoother kernels keep fewer, and so do points on a
/// curve or a surface.
double forecast_nonzeros(std::int64_t points, int dimension, int vanishing_moments, double eta,
                         double threshold);

/// Does the same for points that fill only `dimension` dimensions.
double modelled_nonzeros(const Numbering& numbering, double dimension, int vanishing_moments,
                         double eta, double threshold);

/// Collective. Estimates the dimension that the points fill, from how fast the clusters shrink.
double filled_dimension(const ClusterTree& tree);

}  // namespace samplet::detail
