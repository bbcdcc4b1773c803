#include <cmath>
#include <numbers>

#include "common/distributed.hpp"
#include "common/instruction_sets.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/kernels/summand.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using Profile = std::function<double(double)>;

/// Compares at distances from 0 to about 1,000 length scales.
void expect_profile(Summand summand, const Profile& profile, double tolerance = 1e-12) {
  const Kernel kernel = summand.set("length_scale", 0.5).set("variance", 3).kernel();
  std::vector<double> distances{0, 0.5, 0.65};
  for (int j = 0; j < 1000; ++j) distances.push_back(std::exp(0.021 * j - 14.5));
  const auto count = static_cast<int>(distances.size());
  const double origin = 0;
  std::vector<double> values(count);
  kernel.evaluate({&origin, 1, 1, 1}, {distances.data(), count, 1, count}, values.data());
  for (int j = 0; j < count; ++j) {
    const double exact = 3 * profile(2 * distances[j]);
    ASSERT_NEAR(values[j], exact, tolerance * std::max(3.0, std::abs(exact)))
        << summand.describe() << " at " << 2 * distances[j];
  }
}

TEST(Families, EqualTheirFormulas) {
  const std::map<std::string, Profile> profiles{
      {"spherical", [](double r) { return r < 1 ? 1 - 1.5 * r + 0.5 * r * r * r : 0; }},
      {"wendland", [](double r) { return std::pow(std::max(1 - r, 0.0), 4) * (4 * r + 1); }},
      {"rational_quadratic", [](double r) { return 1 / (1 + r * r / 2); }},
      {"thin_plate", [](double r) { return r == 0 ? 0 : r * r * std::log(r); }},
      {"linear", [](double r) { return -r; }},
      {"cubic", [](double r) { return r * r * r; }},
      {"multiquadric", [](double r) { return -std::sqrt(1 + r * r); }}};
  on_every_instruction_set([&] {
    for (const auto& [name, profile] : profiles) expect_profile(Summand::of_family(name), profile);
    for (const double alpha : {0.01, 0.7, 100.0}) {
      expect_profile(Summand::of_family("rational_quadratic").set("alpha", alpha),
                     [&](double r) { return std::pow(1 + r * r / (2 * alpha), -alpha); });
    }
  });
}

TEST(Formulas, AreRightAlsoWhereNoTableIs) {
  const std::map<std::string, Profile> profiles{
      {"exp(-r) * (1 + r)", [](double r) { return std::exp(-r) * (1 + r); }},
      {"exp(-r^2) + 2**-r", [](double r) { return std::exp(-r * r) + std::exp2(-r); }},
      {"max(1.3 - r, 0)", [](double r) { return std::max(1.3 - r, 0.0); }},
      {"r == 0 ? 1 : exp(-r) / 2", [](double r) { return r == 0 ? 1 : std::exp(-r) / 2; }},
      {"r > 0 ? sin(pi * r) / r : pi",
       [](double r) { return r > 0 ? std::sin(std::numbers::pi * r) / r : std::numbers::pi; }},
      {"cos(40 * r) / (1 + r)", [](double r) { return std::cos(40 * r) / (1 + r); }}};
  on_every_instruction_set([&] {
    for (const auto& [formula, profile] : profiles)
      expect_profile(Summand::of_formula(formula), profile, 1e-11);
  });
}

TEST(Formulas, FaultsAreNamed) {
  const std::map<std::string, std::string> faults{
      {"exp(-x)", "\"x\""},    {"exp(-r", "parenthesis"}, {"1,5 * exp(-r)", "comma"},
      {"r = 1", "assignment"}, {"", "no function of r"},  {"sin(r) / r", "not finite at r = 0"}};
  for (const auto& fault : faults)
    EXPECT_THAT([&] { Summand::of_formula(fault.first); }, throws<InputError>(fault.second));
  const Kernel root = Summand::of_formula("sqrt(1 - r)").kernel();
  EXPECT_NEAR(root(std::array{0.0}, std::array{0.75}), 0.5, 1e-11);
  EXPECT_THAT([&] { root(std::array{0.0}, std::array{2.0}); }, throws<InputError>("at r = 2"));
}

TEST(Summands, FactorsAndPartsEqualTheirFormulas) {
  const std::array x{0.1, 0.2, 20000.0};
  const std::array y{0.4, 0.6, 20007.0};
  const auto value = [&](Dependence dependence, bool periodic) {
    Summand summand = Summand::of_family("exponential").set("length_scale", 2);
    if (periodic) summand.set_period(5, 0.8);
    return summand.set_dependence(dependence).scale("time_scale", 10).kernel()(x, y);
  };
  const double cycle = std::exp(-2 * std::pow(std::sin(std::numbers::pi * 7 / 5) / 0.8, 2));
  for (const bool periodic : {false, true}) {
    const double factor = periodic ? cycle : 1;
    EXPECT_NEAR(value(Dependence::space, periodic), std::exp(-0.25) * factor, 1e-14);
    EXPECT_NEAR(value(Dependence::time, periodic), std::exp(-0.7) * factor, 1e-14);
    EXPECT_NEAR(value(Dependence::space_and_time, periodic),
                std::exp(-std::hypot(0.25, 0.7)) * factor, 1e-14);
  }
  // Splines reproduce the linear factor 1 + 10 x, away from the grid's ends.
  const LocalDeviation local({{{10}}}, {}, {6}, {1, 2, 3, 4, 5, 6});
  EXPECT_NEAR(
      Summand::of_family("gaussian").set("length_scale", 1e9).set_local(local).kernel()(x, y),
      2 * 5, 1e-12);
  EXPECT_THAT([] { LocalDeviation({}, {}, {2}, {1, -1}); }, throws<InputError>("positive"));
}

TEST(Summands, AreRefusedWhereTheyAreNotValid) {
  for (const char* family : {"spherical", "wendland"}) {
    Summand summand = Summand::of_family(family);
    summand.validate(3);
    EXPECT_THAT([&] { summand.validate(4); }, throws<InputError>("at most 3 dimensions"));
    summand.set_dependence(Dependence::space).validate(4);
  }
  EXPECT_THAT([] { Summand::of_family("matern").set_period(1).validate(2); },
              throws<InputError>("a period needs a time"));
  EXPECT_THAT([] { Summand::of_family("matern").set_period(0).kernel(); },
              throws<InputError>("period must be positive"));
  EXPECT_THAT([] { Summand::of_family("spheric"); }, throws<InputError>("spherical"));
  EXPECT_THAT([] { Summand::of_family("wendland").set("alpha", 1); },
              throws<InputError>("no parameter alpha"));
}

// The third and the fourth axis alone are turned here.
TEST(Summands, AMetricMayMixAnyAxes) {
  const Points points = uniform_points(200, 4);
  Metric metric = euclidean_metric;
  metric[2][3] = 0.7;
  const Vectors weights = local_share(random_dense(200, 1));
  const auto sums_in = [&](const Metric& given) {
    return KernelSum(Basis(MPI_COMM_WORLD, points, {2}, given), Exponential{}, {0}).apply(weights);
  };
  EXPECT_LT(largest_difference(gathered(sums_in(metric)), gathered(sums_in(euclidean_metric))),
            1e-11);
}

/// It is defined only in the unit square, and a little beyond it on the right.
class Confined : public CovarianceFunction {
  std::string name() const override { return "confined"; }
  Kernel kernel(const KernelParameters& /*parameters*/) const override {
    return Kernel::pointwise([](auto x, auto y) {
      const auto root = [](auto z) { return std::sqrt(z[0] * (1.6 - z[0]) * z[1] * (1 - z[1])); };
      return std::exp(-std::hypot(x[0] - y[0], x[1] - y[1]) * (1 + root(x) + root(y)));
    });
  }
};

TEST(Summands, FastSumsKeepTheirAccuracyAcrossKinksAndWithinADomain) {
  constexpr int count = 4000;
  const Points points = uniform_points(count, 2);
  Points sites = uniform_points(600, 2, 2);
  for (std::int64_t i = 0; i < sites.rows(); ++i) sites(i, 0) *= 1.5;
  const Basis basis(MPI_COMM_WORLD, points, {3});
  const Vectors weights = local_share(random_dense(count, 1));
  const auto spherical = [](double range) {
    return Summand::of_family("spherical").set("length_scale", range);
  };
  for (const Kernel& kernel :
       {spherical(0.9).kernel(), spherical(0.1).kernel() + spherical(0.6).kernel(),
        spherical(1).set("length_scale", {1.2, 0.5}).set("angle", 30).kernel(),
        Summand::of_formula("max(0.77 - r, 0)^2").kernel(),
        Summand(std::make_shared<Confined>()).kernel()}) {
    const Dense all = gathered(points);
    const Dense whole = gathered(weights);
    const auto expect_sums = [&](const Points& at, const Vectors& found) {
      for (std::int64_t i = 0; i < at.rows(); i += 61) {
        double exact = 0;
        for (int j = 0; j < count; ++j) exact += kernel({at.row(i), 2}, {all.row(j), 2}) * whole(j);
        EXPECT_NEAR(found(i), exact, 1e-6) << i;
      }
    };
    const KernelSum sums(basis, kernel, {1e-9});
    expect_sums(points, sums.apply(weights));
    expect_sums(sites, sums.at(sites, weights));
  }
}

}  // namespace
