#pragma once

// What the information matrix says about the end of a fit.

#include "samplet/models/fitting.hpp"
#include "samplet/regression/detail/fit/parameters.hpp"

namespace samplet::detail {

/// Returns the fitted parameters in the user's terms, with standard errors by the delta method.
std::vector<ParameterEstimate> estimates_at(const Parameters& parameters,
                                            const std::vector<double>& x,
                                            const Vectors& information);

/// Returns the length and time scales that are on a bound, or uncertain by more than a factor of e.
std::vector<Parameter> loose_scales(const Parameters& parameters, const std::vector<double>& x,
                                    const Vectors& information);

/// Names the bounds and the uncertainties that can spoil a map, each with its remedy. Others are
/// harmless, such as a noise of nearly 0, or the angle of a nearly round kernel.
std::vector<std::string> warnings_at(const Parameters& parameters, const std::vector<double>& x,
                                     const Vectors& information, const DataScales& scales);

}  // namespace samplet::detail
