#pragma once

// Where a fit begins: on a subset of the points, and from several starts. Calls are collective.

#include "samplet/regression/detail/fit/search.hpp"

namespace samplet::detail {

/// Picks about `count` of the points, in patches that are compact as `model` sees them, and spread
/// over the data. Unlike a thinned sample, they tell of the short distances as well as the long
/// ones. Their mean counts as known, since a subset may not determine it.
Data patches(const Data& data, const ProcessModel& model, std::int64_t count);

/// Climbs from the user's start and from guesses, and returns the highest point that it reaches.
/// With `thorough`, it tries the guesses that lead to the other usual maxima too.
ProcessModel best_start(const Data& data, const ProcessModel& given, const FitOptions& options,
                        const DataScales& scales, const Crossovers& crossovers, bool thorough);

/// A subset may lack the pairs that tell of a scale, as when its patches of two stations never fall
/// on the same day. The likelihood is flat there, so no step finds the way back. This tries each
/// loose scale at several sizes on more data, and returns the best.
ProcessModel with_scales_tried(const LikelihoodSearch& search, const Data& data,
                               const Maximum& found, const DataScales& scales);

}  // namespace samplet::detail
