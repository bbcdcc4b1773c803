#include <cmath>
#include <filesystem>
#include <numbers>

#include "regression/dense_kriging.hpp"
#include "samplet/io/store.hpp"
#include "samplet/models/diagnosis.hpp"
#include "samplet/regression/detail/fit/exact_likelihood.hpp"
#include "samplet/regression/detail/fit/multilevel_likelihood.hpp"
#include "samplet/regression/detail/fit/periodogram.hpp"
#include "samplet/regression/detail/fit/spread.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using testing::HasSubstr;
using Point = const double*;

double apart(Point x, Point y) { return std::hypot(x[0] - y[0], x[1] - y[1]); }
double cycle(double lag, double period, double scale) {
  return std::exp(-2 * std::pow(std::sin(std::numbers::pi * lag / period) / scale, 2));
}

/// Its standard deviation is exp(slope x).
double tilted(Point x, Point y, double slope, double length) {
  return std::exp(slope * (x[0] + y[0]) - apart(x, y) / length);
}

class Tilted : public CovarianceFunction {
  std::string name() const override { return "tilted"; }
  KernelParameters parameters() const override {
    return {KernelParameter("slope", 3).set_bounds(-5, 5), {"length", 0.2, ParameterUnit::length}};
  }
  Kernel kernel(const KernelParameters& p) const override {
    return Kernel::pointwise([slope = p["slope"], length = p["length"]](auto x, auto y) {
      return tilted(x.data(), y.data(), slope, length);
    });
  }
};

Summand own() { return Summand(std::make_shared<Tilted>()); }
Summand family(const char* name, double length) {
  return Summand::of_family(name).set("length_scale", length);
}
Summand part(Dependence dependence, const char* scale, double value) {
  return Summand::of_family("exponential").set_dependence(dependence).set(scale, value);
}

struct Case {
  const char* name;
  int dimension;
  std::function<std::vector<Summand>()> kernel;
  PairFunction exact;
};

void PrintTo(const Case& one, std::ostream* out) { *out << one.name; }

const std::vector<Case> cases{
    {"Spherical", 2, [] { return std::vector{family("spherical", 0.6)}; },
     [](Point x, Point y) {
       const double r = std::min(apart(x, y) / 0.6, 1.0);
       return 1 - 1.5 * r + 0.5 * r * r * r;
     }},
    {"Periodic", 1, [] { return std::vector{family("exponential", 2).set_period(0.15, 1.5)}; },
     [](Point x, Point y) {
       return std::exp(-std::abs(x[0] - y[0]) / 2) * cycle(x[0] - y[0], 0.15, 1.5);
     }},
    {"SpaceAndTimeApart", 2,
     [] {
       return std::vector{part(Dependence::space, "length_scale", 0.3),
                          part(Dependence::time, "time_scale", 0.5).set_period(0.4),
                          part(Dependence::space_and_time, "time_scale", 1)};
     },
     [](Point x, Point y) {
       return std::exp(-std::abs(x[0] - y[0]) / 0.3) + std::exp(-apart(x, y)) +
              std::exp(-std::abs(x[1] - y[1]) / 0.5) * cycle(x[1] - y[1], 0.4, 1);
     }},
    {"Own", 2, [] { return std::vector{own()}; },
     [](Point x, Point y) { return tilted(x, y, 3, 0.2); }},
    // Splines reproduce this linear factor.
    {"LocalBesideStationary", 2,
     [] {
       const LocalDeviation local({{{1}}}, {-1}, {4}, {0.1, 10.1, 20.1, 30.1});
       return std::vector{family("exponential", 0.2).set_local(local), family("gaussian", 1)};
     },
     [](Point x, Point y) {
       return (10.1 + 10 * x[0]) * (10.1 + 10 * y[0]) * std::exp(-apart(x, y) / 0.2) +
              std::exp(-std::pow(apart(x, y), 2) / 2);
     }}};

class AnyKernel : public testing::TestWithParam<Case> {};

TEST_P(AnyKernel, KeepsTheToleranceOnEveryPath) {
  const Case& one = GetParam();
  const Model rest{{}, 0.01};
  const Observations all = simulate(rest, all_points(700, one.dimension), 1, one.exact);
  Dense sites = all_points(200, one.dimension, 5);
  for (double& x : sites.values) x = 1.2 * x - 0.1;
  const DenseKriging dense(all, rest, one.exact);
  const Prediction exact = dense.predict(sites);
  for (const Path path : {Path::dense, Path::solves, Path::covers}) {
    detail::Posterior posterior(MPI_COMM_WORLD, local_share(all), ProcessModel(one.kernel(), 0.01),
                                {}, forcing(path));
    const Prediction found = posterior.predict(local_share(sites));
    const AccuracyCheck error = errors(found, exact, rest);
    EXPECT_LE(error.mean_error, 0.02) << found.check.method;
    EXPECT_LE(error.deviation_error, 0.02) << found.check.method;
    EXPECT_NEAR(posterior.log_likelihood().value, dense.log_likelihood(), 1);
  }
}

TEST_P(AnyKernel, SamplesHaveThePosteriorsCovariance) {
  constexpr int draws = 192;
  const Case& one = GetParam();
  const Model rest{{}, 0.01};
  const Observations all = simulate(rest, all_points(60, one.dimension), 1, one.exact);
  const Dense sites = all_points(30, one.dimension, 5);
  const DenseKriging dense(all, rest, one.exact);
  GaussianProcess process(MPI_COMM_WORLD, local_share(all), ProcessModel(one.kernel(), 0.01));
  Dense centred = gathered(process.sample(local_share(sites), draws));
  const Dense mean = dense.predict(sites).mean;
  for (std::int64_t i = 0; i < centred.rows(); ++i) {
    for (int c = 0; c < draws; ++c) centred(i, c) -= mean(i);
  }
  const Dense white = product(
      function_of(dense.posterior_covariance(sites), [](double x) { return 1 / std::sqrt(x); }),
      centred);
  EXPECT_NEAR(frobenius_norm(white) / std::sqrt(30.0 * draws), 1, 0.04);
}

INSTANTIATE_TEST_SUITE_P(Kernels, AnyKernel, testing::ValuesIn(cases),
                         testing::PrintToStringParamName());

TEST(AnyKernelFit, TheGradientIsThatOfTheDenseLikelihood) {
  using namespace detail;
  const ProcessModel model({own()
                                .set("slope", 0.5)
                                .set_fitted("slope")
                                .set_fitted("length")
                                .set_dependence(Dependence::space_and_time),
                            family("rational_quadratic", 0.3)
                                .set_dependence(Dependence::time)
                                .set_period(0.3)
                                .set_fitted("alpha")
                                .set_fitted("period")
                                .set_fitted("period_scale")},
                           0.1);
  const Observations all = simulate({{matern(0.5, 0.2)}, 0.1}, all_points(70, 2));
  const TrainingSet training(MPI_COMM_WORLD, local_share(all), model);
  const Frame frame(MPI_COMM_WORLD, training.data.points, model);
  const Parameters parameters(model, model, {}, DataScales(training), 0.02);
  ASSERT_EQ(parameters.count(), 8);
  const auto exact = [&](std::vector<double> x, int i, double step) {
    x[i] += step;
    const ProcessModel moved = parameters.model(x);
    const KernelParameters& a = moved.kernel()[0].parameters();
    const KernelParameters& b = moved.kernel()[1].parameters();
    const auto kernel = [&](Point p, Point q) {
      const double square = std::pow((p[1] - q[1]) / b["time_scale"], 2);
      return tilted(p, q, a["slope"], a["length"]) +
             b["variance"] * std::pow(1 + square / (2 * b["alpha"]), -b["alpha"]) *
                 cycle(p[1] - q[1], b["period"], b["period_scale"]);
    };
    return -DenseKriging(all, {{}, moved.noise()}, kernel).log_likelihood();
  };
  ExactLikelihood dense(training.data, frame, {}, {});
  MultilevelLikelihood multilevel(training.data, frame, 1000);
  const std::vector<double> x = parameters.start();
  for (MarginalLikelihood* likelihood : std::array<MarginalLikelihood*, 2>{&dense, &multilevel}) {
    EXPECT_NEAR(likelihood->value(parameters, x).value, -exact(x, 0, 0), 1e-3);
    const Derivatives found = likelihood->derivatives();
    for (int i = 0; i < parameters.count(); ++i) {
      EXPECT_NEAR(found.gradient[i], (exact(x, i, 1e-4) - exact(x, i, -1e-4)) / 2e-4,
                  1e-2 * std::sqrt(found.curvature(i, i)))
          << parameters.list()[i].name;
    }
  }
}

std::filesystem::path shared_file(const std::string& name) {
  std::string path = testing::TempDir() + name + std::to_string(getpid());
  detail::broadcast(MPI_COMM_WORLD, path);
  return path;
}

TEST(AnyKernelFit, ResumesAndIsStoredWhole) {
  const auto truth = [](Point x, Point y) { return tilted(x, y, 2, 0.2); };
  const Observations data = local_share(simulate({{}, 0.01}, all_points(300, 2), 1, truth));
  const ProcessModel start({own().set("slope", unknown).set("length", unknown)}, 0.01);
  const auto checkpoint = shared_file("any.fit");
  const auto stop = [](const FitStep& step) {
    if (step.iteration == 1) throw InputError("stopped");
  };
  EXPECT_THAT(
      [&] {
        fit_process(MPI_COMM_WORLD, checkpoint, data, start, {.noise = false, .on_step = stop});
      },
      throws<InputError>("stopped"));
  // The first iteration is not made again, so this call is not stopped.
  const FittedModel fitted =
      fit_process(MPI_COMM_WORLD, checkpoint, data, start, {.noise = false, .on_step = stop});
  EXPECT_NEAR(fitted.estimates()[0].value, 2, 3 * fitted.estimates()[0].standard_error);
  EXPECT_LT(fitted.estimates()[0].standard_error, 0.3);

  ProcessModel model = fitted.model();
  model.kernel().push_back(Summand::of_formula("exp(-r)").set_local(
      LocalDeviation({{{0, 1}, {2, 0}}}, {0.1, 0.2}, {2, 3}, {1, 2, 3, 4, 5, 6})));
  const auto path = shared_file("any.h5");
  ResultFile file(MPI_COMM_WORLD, path);
  write_model(file, GaussianProcess(MPI_COMM_WORLD, data, model));
  file.publish();
  const StoredResult stored(path);
  const ProcessModel read = read_process_model(stored, start.kernel());
  EXPECT_EQ(read.kernel()[0], model.kernel()[0]);
  EXPECT_EQ(read.kernel()[1].local(), model.kernel()[1].local());
  EXPECT_EQ(read.describe(), model.describe());
  EXPECT_THAT([&] { read_model(stored); }, throws<InputError>("'tilted'"));
  MPI_Barrier(MPI_COMM_WORLD);
  for (const auto& name : {checkpoint, path}) std::filesystem::remove(name);
}

TEST(AnyKernelFaults, WhatIsNoCovarianceIsRefused) {
  const Observations data = local_share(simulate({{matern(0.5, 0.2)}, 0.1}, all_points(400, 2)));
  const auto solving = [&](const Summand& summand) {
    return [&, summand] { GaussianProcess(MPI_COMM_WORLD, data, ProcessModel({summand}, 10)); };
  };
  // The triangle is a covariance on a line only, and this much noise would hide that.
  EXPECT_THAT(solving(Summand::of_formula("max(1 - r, 0)").set("length_scale", 0.3)),
              throws<InputError>("not positive definite"));
  EXPECT_THAT(solving(Summand::of_formula("-exp(-r)")), throws<InputError>("must be positive"));
  EXPECT_THAT(solving(Summand::of_family("thin_plate")), throws<InputError>("no covariance"));
  EXPECT_THAT(solving(own().set("slope", 1e3)), throws<InputError>("is inf between"));
  EXPECT_THAT(solving(family("matern", 1).set_local()), throws<InputError>("only after a fit"));
}

TEST(LocalVariance, FollowsTheTrueOneAndTheDiagnosisAsksForIt) {
  const auto truth = [](Point x, Point y) { return tilted(x, y, 2.5, 0.1); };
  const Observations data = local_share(simulate({{}, 1e-4}, all_points(1000, 2), 1, truth));
  const auto fitted = [&](const Summand& summand) {
    const ProcessModel start({summand}, 1e-4);
    return fit_process(MPI_COMM_WORLD, data, start, {.noise = false}).model();
  };
  const auto warnings_of = [&](const ProcessModel& model) {
    GaussianProcess process(MPI_COMM_WORLD, data, model);
    return diagnose(process, data).warnings;
  };
  EXPECT_THAT(warnings_of(fitted(family("exponential", 1))),
              testing::Contains(HasSubstr("try variance: local")));
  const ProcessModel local = fitted(family("exponential", 1).set_local());
  EXPECT_THAT(warnings_of(local), testing::IsEmpty());
  const Points sites({0.2, 0.5, 0.5, 0.3, 0.8, 0.7}, 2);
  const Vectors deviations = local.prior_deviation(sites);
  for (int i = 0; i < 3; ++i) EXPECT_NEAR(std::log(deviations(i)), 2.5 * sites(i, 0), 0.35) << i;
}

TEST(LocalVariance, ChanceHeavyTailsAndOutliersLeaveItConstant) {
  const ProcessModel model({family("exponential", 1)});
  for (int seed = 1; seed <= 30; ++seed) {
    const int count = seed % 2 == 0 ? 300 : 4000;
    const Dense normals = random_dense(count, 4, seed);
    Dense squares(count, 1);
    for (int i = 0; i < count; ++i) {
      const double chi = std::hypot(normals(i, 1), normals(i, 2), normals(i, 3));
      squares(i) = std::pow(normals(i, 0) / (seed % 3 == 0 ? chi : 1), 2);
    }
    squares(7) = seed % 5 == 0 ? 1e8 : NAN;
    const Points points = uniform_points(count, 1 + seed % 3, seed);
    const std::vector<double> factors =
        detail::estimate_spread(MPI_COMM_WORLD, points, local_share(squares), model)
            .factor.at(points);
    const auto [least, most] = std::ranges::minmax(gathered(Vectors(factors)).values);
    EXPECT_LT(most / least, 1.5) << seed;
  }
}

TEST(Periodogram, FindsACycleButNoneInNoiseOrARandomWalk) {
  constexpr int count = 600;
  for (int seed = 1; seed <= 10; ++seed) {
    const Dense noise = random_dense(count, 1, seed);
    const auto period_of = [&](double memory, double amplitude) {
      Dense times(count, 1);
      Dense values(count, 1);
      double walk = 0;
      for (int i = 0; i < count; ++i) {
        times(i) = i;
        walk = memory * walk + noise(i);
        values(i) = walk + amplitude * std::sin(2 * std::numbers::pi * i / 12.3);
      }
      return detail::strongest_period(
          {MPI_COMM_WORLD, count, local_share(times), local_share(values)});
    };
    EXPECT_NEAR(period_of(0, 1).value_or(0), 12.3, 0.05) << seed;
    EXPECT_NEAR(period_of(1, 3).value_or(0), 12.3, 0.05) << seed;
    EXPECT_EQ(period_of(0, 0), std::nullopt) << seed;
    EXPECT_EQ(period_of(1, 0), std::nullopt) << seed;
  }
}

}  // namespace
