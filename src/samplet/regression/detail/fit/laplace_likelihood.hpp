#pragma once

#include <functional>

#include "samplet/regression/detail/fit/marginal_likelihood.hpp"
#include "samplet/regression/detail/response/laplace_mode.hpp"

namespace samplet::detail {

/// Laplace's approximation for observations that are not normal. The mode comes from kriging, and
/// only the log-determinant from a Gaussian likelihood. The data and the frame must outlive it.
class LaplaceLikelihood : public MarginalLikelihood {
 public:
  /// Returns the Gaussian likelihood of some data, whose noise may change between its calls.
  using Factory = std::function<std::unique_ptr<MarginalLikelihood>(const Data&)>;

  /// `last_mode` is where the search for the next mode starts, if it has a column. It is kept up to
  /// date, and must outlive this object.
  LaplaceLikelihood(const Data& data, const Frame& frame, const Crossovers& crossovers,
                    Factory gaussian, Vectors& last_mode);

  Estimate value(const ProcessModel& model) override;
  Estimate value(const Parameters& parameters, const std::vector<double>& x) override;
  Derivatives derivatives() override;

 private:
  void find_mode(const ProcessModel& model, Vectors start);
  /// Sets the noise of the Gaussian data, and returns what it adds to their log-likelihood.
  double expand_at(const Density& density, const Vectors& latent);
  /// Returns how the mode moves if the problem's values change by minus these columns.
  Vectors mode_changes(const Vectors& images, Vectors& solved) const;
  void correct_by_secant(Derivatives& derivatives) const;

  const Data& data_;
  const Frame& frame_;
  Crossovers crossovers_;
  Factory factory_;
  Vectors& last_mode_;
  /// These have no values, so their log-likelihood is that of the determinant alone.
  Data zeros_;
  std::unique_ptr<MarginalLikelihood> gaussian_;
  std::unique_ptr<Problem> problem_;
  std::unique_ptr<LaplaceMode> mode_;
  std::unique_ptr<AdaptiveKriging> kriging_;
  const Parameters* parameters_ = nullptr;
  std::vector<double> x_;
  double of_determinant_ = 0;
  /// These are from the last point whose derivatives were taken.
  std::vector<double> accepted_x_;
  std::vector<double> accepted_gradient_;
  Vectors mode_slopes_{0, 0};
};

}  // namespace samplet::detail
