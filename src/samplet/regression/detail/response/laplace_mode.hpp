#pragma once

// Laplace's method replaces each observation by a normal one with the same slope and curvature at
// the posterior's mode. A Newton step towards that mode is a kriging of such observations.

#include "samplet/regression/detail/kriging/kriging.hpp"
#include "samplet/regression/detail/response/densities.hpp"

namespace samplet::detail {

inline Response response_at(const Data& data, std::int64_t row) {
  return {data.responses(row, response_value), data.responses(row, response_size)};
}

/// The latent field at a problem's points, in the user's units. All calls are collective unless
/// they say otherwise. The problem must outlive it.
class LaplaceMode {
 public:
  /// Writes the normal observations for `start` into the problem. Without columns, the start is the
  /// problem's values.
  LaplaceMode(Problem& problem, const ProcessModel& model, Vectors start = {0, 0});

  /// Takes Newton steps until the rest is negligible beside the tolerance. The kriging must be of
  /// the problem, and is then that of the last step. Throws NumericalError if there is no mode.
  void find(AdaptiveKriging& kriging, double tolerance);
  /// Makes the last step again if its factor was an old one, as variances need that.
  void refresh(AdaptiveKriging& kriging);

  const Vectors& latent() const { return latent_; }
  const Density& density() const { return *density_; }
  /// Local. Returns the variance of the normal observation that stands in for a row.
  double noise_at(const Density& density, std::int64_t row, double latent) const;
  /// Returns the log-density of the observations plus that of the field, without the latter's
  /// constant.
  double log_posterior(const Kriging& kriging) const;
  /// Returns what turns the log-likelihood of the normal observations into Laplace's.
  double likelihood_correction() const;

 private:
  void linearise(double caution);
  void solve(AdaptiveKriging& kriging, bool may_keep_factor);
  /// Moves part of the way from `from` to the latent field, where the whole way is risky.
  void shorten_step(const Vectors& from, bool keeps_direction);

  Problem& problem_;
  std::unique_ptr<Density> density_;
  Vectors latent_;
  Vectors expanded_at_;
  Vectors factor_noise_{0, 0};
};

}  // namespace samplet::detail
