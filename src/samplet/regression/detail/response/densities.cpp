#include "samplet/regression/detail/response/densities.hpp"

#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>

namespace samplet::detail {
namespace {

// Unlike the standard function, this one writes to no global variable.
double log_gamma(double x) {
  using namespace boost::math::policies;
  return boost::math::lgamma(x, policy<promote_double<false>>());
}

double logistic(double x) { return 1 / (1 + std::exp(-x)); }
/// Returns log(1 + exp(x)) without overflow.
double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }
bool is_count(double x) { return x >= 0 && x == std::floor(x); }

double poisson_draw(double mean, std::minstd_rand& engine) {
  // Beyond this, a count does not fit an integer, and its spread is negligible.
  if (!(mean > 0 && mean < 1e18)) return std::round(mean);
  return static_cast<double>(std::poisson_distribution<std::int64_t>(mean)(engine));
}

class Gaussian : public Density {
 public:
  Gaussian(double noise, double /*degrees*/) : noise_(noise) {}
  bool admits(Response /*y*/) const override { return true; }
  double log_density(Response y, double f) const override {
    return -(std::pow(y.value - f, 2) / noise_ + std::log(2 * std::numbers::pi * noise_)) / 2;
  }
  Slopes slopes(Response y, double f) const override {
    return {(y.value - f) / noise_, 1 / noise_};
  }
  double information(double /*size*/, double /*f*/) const override { return 1 / noise_; }
  double start(Response y) const override { return y.value; }
  double draw(double /*size*/, double f, std::minstd_rand& engine) const override {
    return f + std::sqrt(noise_) * std::normal_distribution()(engine);
  }

 private:
  double noise_;
};

class Binomial : public Density {
 public:
  Binomial(double /*noise*/, double /*degrees*/) {}
  bool admits(Response y) const override { return is_count(y.value) && y.value <= y.size; }
  double log_density(Response y, double f) const override {
    const double misses = y.size - y.value;
    const double ways =
        y.size == 1 ? 0 : log_gamma(y.size + 1) - log_gamma(y.value + 1) - log_gamma(misses + 1);
    return ways - y.value * softplus(-f) - misses * softplus(f);
  }
  Slopes slopes(Response y, double f) const override {
    return {y.value * logistic(-f) - (y.size - y.value) * logistic(f), information(y.size, f)};
  }
  double information(double size, double f) const override {
    return size * logistic(f) * logistic(-f);
  }
  double start(Response y) const override {
    return std::log((y.value + 0.25) / (y.size - y.value + 0.25));
  }
  double draw(double size, double f, std::minstd_rand& engine) const override {
    return static_cast<double>(
        std::binomial_distribution(static_cast<std::int64_t>(size), logistic(f))(engine));
  }
};

class Poisson : public Density {
 public:
  Poisson(double /*noise*/, double /*degrees*/) {}
  bool admits(Response y) const override { return is_count(y.value); }
  double log_density(Response y, double f) const override {
    return y.value * (f + std::log(y.size)) - y.size * std::exp(f) - log_gamma(y.value + 1);
  }
  Slopes slopes(Response y, double f) const override {
    const double mean = y.size * std::exp(f);
    return {y.value - mean, mean};
  }
  double information(double size, double f) const override { return size * std::exp(f); }
  double start(Response y) const override { return std::log((y.value + 0.5) / y.size); }
  double draw(double size, double f, std::minstd_rand& engine) const override {
    return poisson_draw(size * std::exp(f), engine);
  }
};

class NegativeBinomial : public Poisson {
 public:
  NegativeBinomial(double noise, double degrees) : Poisson(noise, degrees), shape_(1 / noise) {}
  double log_density(Response y, double f) const override {
    const double odds = log_odds(y.size, f);
    return log_ways(y.value) - y.value * softplus(-odds) - shape_ * softplus(odds);
  }
  Slopes slopes(Response y, double f) const override {
    const double p = logistic(log_odds(y.size, f));
    const double q = logistic(-log_odds(y.size, f));
    return {y.value * q - shape_ * p, (y.value + shape_) * p * q};
  }
  double information(double size, double f) const override {
    return shape_ * logistic(log_odds(size, f));
  }
  double draw(double size, double f, std::minstd_rand& engine) const override {
    return poisson_draw(size * std::exp(f) * std::gamma_distribution(shape_, 1 / shape_)(engine),
                        engine);
  }

 private:
  double log_odds(double size, double f) const { return f + std::log(size / shape_); }
  /// A difference of log-gamma functions would lose its digits as the noise vanishes.
  double log_ways(double count) const {
    if (shape_ < 1e5) return log_gamma(count + shape_) - log_gamma(shape_) - log_gamma(count + 1);
    return (count + shape_ - 0.5) * std::log1p(count / shape_) + count * (std::log(shape_) - 1) -
           count / (12 * shape_ * (count + shape_)) - log_gamma(count + 1);
  }

  double shape_;
};

class Gamma : public Density {
 public:
  Gamma(double noise, double /*degrees*/)
      : shape_(1 / noise), constant_(shape_ * std::log(shape_) - log_gamma(shape_)) {}
  bool admits(Response y) const override { return y.value > 0; }
  double log_density(Response y, double f) const override {
    const double excess = std::log(y.value) - f;
    return constant_ + shape_ * (excess - std::exp(excess)) - std::log(y.value);
  }
  Slopes slopes(Response y, double f) const override {
    const double ratio = y.value * std::exp(-f);
    return {shape_ * (ratio - 1), shape_ * ratio};
  }
  double information(double /*size*/, double /*f*/) const override { return shape_; }
  double start(Response y) const override { return std::log(y.value); }
  double draw(double /*size*/, double f, std::minstd_rand& engine) const override {
    return std::exp(f) * std::gamma_distribution(shape_, 1 / shape_)(engine);
  }

 private:
  double shape_;
  double constant_;
};

class StudentT : public Density {
 public:
  StudentT(double noise, double degrees)
      : degrees_(degrees),
        width_(degrees * noise),
        constant_(-std::log(boost::math::beta(degrees / 2, 0.5)) - std::log(width_) / 2) {}
  bool admits(Response /*y*/) const override { return true; }
  double log_density(Response y, double f) const override {
    return constant_ - (degrees_ + 1) / 2 * std::log1p(std::pow(y.value - f, 2) / width_);
  }
  Slopes slopes(Response y, double f) const override {
    const double weight = safe_curvature(y, f);
    return {weight * (y.value - f), weight * (2 * weight * width_ / (degrees_ + 1) - 1)};
  }
  double information(double /*size*/, double /*f*/) const override {
    return degrees_ * (degrees_ + 1) / (degrees_ + 3) / width_;
  }
  double start(Response y) const override { return y.value; }
  double draw(double /*size*/, double f, std::minstd_rand& engine) const override {
    return f + std::sqrt(width_ / degrees_) * std::student_t_distribution(degrees_)(engine);
  }
  double safe_curvature(Response y, double f) const override {
    return (degrees_ + 1) / (width_ + std::pow(y.value - f, 2));
  }
  double least_curvature() const override { return 1e-3 * (degrees_ + 1) / width_; }

 private:
  double degrees_;
  double width_;
  double constant_;
};

template <class Kind>
std::unique_ptr<Density> make(double noise, double degrees) {
  return std::make_unique<Kind>(noise, degrees);
}

constexpr const char* counts = "whole numbers from 0 up";
constexpr std::array<LikelihoodTraits, 7> likelihoods{{
    {"gaussian", Link::identity, true, nullptr, "finite values", make<Gaussian>},
    {"bernoulli", Link::logit, false, nullptr, "values of 0 or 1", make<Binomial>},
    {"binomial", Link::logit, false, "trials", "whole numbers from 0 to the trials",
     make<Binomial>},
    {"poisson", Link::log, false, "exposure", counts, make<Poisson>},
    {"negative_binomial", Link::log, true, "exposure", counts, make<NegativeBinomial>},
    {"gamma", Link::log, true, nullptr, "values above 0", make<Gamma>},
    {"student_t", Link::identity, true, nullptr, "finite values", make<StudentT>},
}};

}  // namespace

std::span<const LikelihoodTraits> all_likelihoods() { return likelihoods; }

const LikelihoodTraits& traits_of(Likelihood likelihood) {
  return likelihoods.at(static_cast<std::size_t>(likelihood));
}

std::unique_ptr<Density> density_of(const ProcessModel& model) {
  return traits_of(model.likelihood())
      .make(std::isnan(model.noise()) ? 1 : model.noise(), model.degrees_of_freedom());
}

double inverse_link(Link link, double latent) {
  return link == Link::identity ? latent : link == Link::log ? std::exp(latent) : logistic(latent);
}

}  // namespace samplet::detail
