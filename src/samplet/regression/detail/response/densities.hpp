#pragma once

// The distributions of an observation, given the latent field at its site. A new likelihood is one
// class and one row in densities.cpp, besides its name in the enumeration.

#include <memory>
#include <random>
#include <span>

#include "samplet/models/process_model.hpp"

namespace samplet::detail {

struct Response {
  double value;
  /// This is the number of trials, or the exposure.
  double size = 1;
};

/// The first derivative of a log-density by the latent value, and minus the second.
struct Slopes {
  double gradient;
  double curvature;
};

class Density {
 public:
  virtual ~Density() = default;

  virtual bool admits(Response y) const = 0;
  virtual double log_density(Response y, double latent) const = 0;
  virtual Slopes slopes(Response y, double latent) const = 0;
  /// This is the mean of the curvature over all values.
  virtual double information(double size, double latent) const = 0;
  /// Returns a finite latent value that suits this observation alone.
  virtual double start(Response y) const = 0;
  virtual double draw(double size, double latent, std::minstd_rand& engine) const = 0;

  /// A density that is not log-concave gives the curvature of a parabola that stays below its
  /// logarithm, and the least curvature that Laplace's method is to take.
  virtual double safe_curvature(Response /*y*/, double /*latent*/) const { return 0; }
  virtual double least_curvature() const { return 0; }
  bool is_log_concave() const { return least_curvature() == 0; }
};

struct LikelihoodTraits {
  const char* name;
  Link link;
  bool has_noise;
  const char* size;   ///< what Response::size is called, if there is one
  const char* range;  ///< of the values, for messages
  std::unique_ptr<Density> (*make)(double noise, double degrees_of_freedom);
};

/// These are in the order of the enumeration.
std::span<const LikelihoodTraits> all_likelihoods();
const LikelihoodTraits& traits_of(Likelihood likelihood);

/// An unknown noise counts as 1.
std::unique_ptr<Density> density_of(const ProcessModel& model);

double inverse_link(Link link, double latent);

}  // namespace samplet::detail
