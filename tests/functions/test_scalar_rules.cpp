#include <cmath>

#include "common/distributed.hpp"
#include "samplet/algebra/detail/functions/quadrature.hpp"
#include "samplet/algebra/detail/functions/series_plan.hpp"
#include "samplet/algebra/detail/functions/short_series.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using Complex = std::complex<double>;

/// Nothing here is distributed, so one rank's run is enough.
class ScalarRules : public testing::Test {
  void SetUp() override {
    if (size_of(MPI_COMM_WORLD) > 1) GTEST_SKIP() << "runs on one rank";
  }
};

Spectrum exactly(double lower, double upper) { return {{lower, upper}, {lower, upper}}; }
RuleGoal within(double tolerance) { return {tolerance, 200}; }

/// The largest of error(x) at the ends and at random points, which the rules have not seen.
template <class Error>
double largest_over(const Interval& interval, const Error& error) {
  const Random random(3, "points");
  double largest = std::max(std::abs(error(interval.lower)), std::abs(error(interval.upper)));
  for (int i = 0; i < 4000; ++i) {
    const double t = random.uniform(i);
    const double x = interval.lower > 0 && i % 2 == 0
                         ? interval.lower * std::pow(interval.upper / interval.lower, t)
                         : interval.lower + t * interval.width();
    const double here = std::abs(error(x));
    if (!(here <= largest)) largest = std::isnan(here) ? HUGE_VAL : here;
  }
  return largest;
}

TEST_F(ScalarRules, PowersBetweenMinusOneAndOneHaveASmallRelativeError) {
  for (const double exponent : {-0.999999, -0.5, -0.3, -1e-9, 0.01, 0.5, 0.8}) {
    for (const double ratio : {1.02, 30.0, 1e5}) {
      const Spectrum spectrum = exactly(7e5, 7e5 * ratio);
      const RealShiftRule rule = power_rule(exponent, spectrum, within(1e-7));
      const double error = largest_over(
          spectrum.bounds, [&](double x) { return rule(x) / std::pow(x, exponent) - 1; });
      EXPECT_LE(error, rule.error) << exponent << " " << ratio;
      EXPECT_LE(rule.error, 1e-7) << exponent << " " << ratio;
      EXPECT_LE(rule.polynomial.size(), 2U) << "it would need a product";
    }
  }
}

TEST_F(ScalarRules, OtherPowersHaveASmallErrorBesideTheirLargestValue) {
  for (const double exponent : {-3.0, -2.5, -2.0, -1.9, -1.5, -1.001, 1.001, 1.5, 1.999}) {
    const Spectrum spectrum = exactly(2e-3, 3);
    const RealShiftRule rule = power_rule(exponent, spectrum, within(1e-8));
    const double largest = std::pow(exponent < 0 ? 2e-3 : 3, exponent);
    const double error =
        largest_over(spectrum.bounds, [&](double x) { return rule(x) - std::pow(x, exponent); });
    EXPECT_LE(error / largest, 1e-8) << exponent;
    EXPECT_LE(rule.error, 1e-8) << exponent;
    EXPECT_LE(rule.nodes.size(), 16U) << exponent;
    for (const auto& node : rule.nodes) EXPECT_GT(node.shift, -spectrum.bounds.lower);
  }
}

TEST_F(ScalarRules, NodesAreAsFewAsZolotarevsBestApproximationNeeds) {
  for (const double ratio : {1e2, 1e4, 1e8, 1e14}) {
    const Spectrum spectrum = exactly(1 / ratio, 1);
    // His error is 4 exp(-2 pi^2 n / log(16 ratio)), for the inverse square root.
    const double best = std::log(4 / 1e-8) * std::log(16 * ratio) / (2 * M_PI * M_PI);
    for (const double exponent : {-0.5, -0.3, 0.5}) {
      const RealShiftRule rule = power_rule(exponent, spectrum, within(1e-8));
      EXPECT_LE(rule.error, 1e-8);
      EXPECT_LE(rule.nodes.size(), std::ceil(best)) << exponent << " " << ratio;
    }
    const RealShiftRule rule = log_rule(spectrum, within(1e-8));
    EXPECT_LE(largest_over(spectrum.bounds, [&](double x) { return rule(x) - std::log(x); }), 1e-8);
    EXPECT_LE(rule.nodes.size(), std::ceil(best) + 1) << ratio;
  }
}

TEST_F(ScalarRules, AGivenNumberOfNodesIsUsedUntilRoundingRules) {
  const Spectrum spectrum = exactly(1e-4, 1);
  const RealShiftRule seven = power_rule(0.5, spectrum, {0, 7});
  EXPECT_EQ(seven.nodes.size(), 7U);
  EXPECT_LT(seven.error, 1.5e-5);  // The paper's rule has 4e-5.
  const RealShiftRule many = power_rule(0.5, spectrum, {0, 1000});
  EXPECT_LT(many.nodes.size(), 40U);
  EXPECT_LT(largest_over(spectrum.bounds, [&](double x) { return many(x) - std::sqrt(x); }), 1e-12);
}

TEST_F(ScalarRules, AToleranceBelowRoundingShowsAsMissed) {
  EXPECT_GT(power_rule(-0.5, exactly(1e-4, 1), within(1e-17)).error, 1e-17);
}

TEST_F(ScalarRules, TheContourAvoidsTheSingularitiesOfEachFunction) {
  struct Case {
    const char* name;
    HolomorphicFunction f;
    Interval interval;
    std::size_t most_nodes;
  };
  const std::vector<Case> cases{
      {"cut", [](Complex z) { return std::sqrt(z) * std::exp(-z); }, {1e-4, 1}, 40},
      {"entire", [](Complex z) { return std::cos(z); }, {-3, 5}, 14},
      {"steep", [](Complex z) { return std::exp(-40.0 * z); }, {0, 1}, 30},
      {"poles above", [](Complex z) { return 1.0 / (1.0 + 4.0 * z * z); }, {-1, 1}, 70},
      {"pole right", [](Complex z) { return 1.0 / (1.2 - z); }, {0, 1}, 40},
      {"pole left", [](Complex z) { return z / (z + 0.01); }, {0, 1}, 25},
      {"high power", [](Complex z) { return std::pow(z, -12.5); }, {1e-3, 1}, 60}};
  for (const Case& c : cases) {
    const ContourRule rule = contour_rule(c.f, {c.interval, c.interval}, within(1e-8));
    const double size = largest_over(c.interval, [&](double x) { return c.f(x).real(); });
    const double error =
        largest_over(c.interval, [&](double x) { return rule(x) - c.f(x).real(); });
    EXPECT_LE(error / size, 1e-8) << c.name;
    EXPECT_LE(rule.error, 1e-8) << c.name;
    EXPECT_LE(rule.nodes.size(), c.most_nodes) << c.name;
  }
}

TEST_F(ScalarRules, AFunctionThatIsNotHolomorphicOrNotRealShows) {
  const auto modulus = [](Complex z) { return Complex(std::abs(z)); };
  EXPECT_GT(contour_rule(modulus, exactly(-1, 1), {1e-8, 40}).error, 1e-4);
  EXPECT_THAT(
      [] { contour_rule([](Complex z) { return std::sqrt(z); }, exactly(-1, 1), within(1e-8)); },
      oracle::throws<NumericalError>("not real"));
}

TEST_F(ScalarRules, TheShortSeriesBoundsItsErrorClosely) {
  for (const double radius : {0.0, 1e-6, 0.05, 0.2, 0.33, 0.6, 1.0}) {
    const ShortSeries p = short_series(radius, 1e-6).value_or(ShortSeries{});
    double worst = 0;
    for (int i = -100; i <= 100; ++i) {
      const double x = radius * i / 100;
      const double y = x * x * (p.c4 * x * x + p.c3 * x);
      const double value = (y + p.d2 * x * x + p.d1 * x) * (y + p.e2 * x * x) + p.e0 * y +
                           p.b2 * x * x + p.b1 * x + p.b0;
      worst = std::max(worst, std::abs(value / std::exp(x) - 1));
    }
    EXPECT_LT(worst, p.error + 1e-15) << radius;
    EXPECT_LT(p.error, 2 * worst + 1e-15) << radius;
  }
  EXPECT_TRUE(short_series(0.33, 1e-12));
  EXPECT_FALSE(short_series(0.4, 1e-12));
  EXPECT_FALSE(short_series(2, 0.1));
}

TEST_F(ScalarRules, TheSeriesPlanBoundsItsError) {
  for (const double norm : {0.0, 1e-7, 0.2, 1.0, 3.0, 60.0}) {
    const SeriesPlan plan = plan_series(norm, 1e-9);
    EXPECT_LE(plan.error, 1e-9);
    for (const double x : {-norm, norm}) {
      double sum = 1;
      for (int k = plan.degree; k > 0; --k) sum = 1 + sum * std::ldexp(x, -plan.squarings) / k;
      EXPECT_NEAR(std::pow(sum, std::ldexp(1, plan.squarings)) / std::exp(x), 1,
                  plan.error + 1e-13);
    }
  }
  EXPECT_EQ(plan_series(0.2, 1e-12).products(), 4);  // The plain series would take 8.
}

}  // namespace
