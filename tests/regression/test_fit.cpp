#include "regression/dense_kriging.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/fit/exact_likelihood.hpp"
#include "samplet/regression/detail/fit/fit.hpp"
#include "samplet/regression/detail/fit/multilevel_likelihood.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using testing::Contains;
using testing::HasSubstr;

const Model open_model{{matern(0.5, unknown, unknown)}, unknown};

double exact_likelihood(const Observations& all, const Model& model) {
  return DenseKriging(all, model).log_likelihood();
}

enum class Solver { dense, compressed, multilevel };

/// Compares with central differences of the oracle's likelihood, in standard errors.
void expect_gradient(const Observations& all, const Model& model, const FitOptions& options,
                     Solver solver, double allowed) {
  using namespace detail;
  const TrainingSet training(MPI_COMM_WORLD, local_share(all), model);
  const Frame frame(MPI_COMM_WORLD, training.data.points, model);
  const Parameters parameters(model, model, options, DataScales(training), 0.02);
  const std::vector<double> x = parameters.start();
  std::unique_ptr<MarginalLikelihood> likelihood;
  if (solver == Solver::multilevel) {
    // With all clusters as neighbours, it is the exact likelihood.
    const ProcessModel guide = model;
    likelihood = std::make_unique<MultilevelLikelihood>(training.data, frame, 1000, &guide);
  } else {
    Accuracy accuracy;
    if (solver == Solver::compressed) accuracy.eta = 1.25;
    likelihood = std::make_unique<ExactLikelihood>(training.data, frame, accuracy, Crossovers());
  }
  EXPECT_NEAR(likelihood->value(parameters, x).value, exact_likelihood(all, model), 100 * allowed);
  const Derivatives derivatives = likelihood->derivatives();
  for (int i = 0; i < parameters.count(); ++i) {
    const auto at = [&](double step) {
      std::vector<double> moved = x;
      moved[i] += step;
      return -exact_likelihood(all, parameters.model(moved).to_model());
    };
    EXPECT_NEAR(derivatives.gradient[i], (at(1e-4) - at(-1e-4)) / 2e-4,
                allowed * std::sqrt(derivatives.curvature(i, i)))
        << parameters.list()[i].name;
  }
}

TEST(Gradient, OfEveryKindOfParameter) {
  const Model model{{matern(1.2, {0.3, 0.1}, 2, 25), matern(0.5, 1, 0.5)}, 0.05, Trend::linear};
  const Observations all = simulate({{matern(0.5, 0.2)}, 0.1}, all_points(70, 2));
  for (const auto& [solver, allowed] :
       {std::pair(Solver::dense, 1e-5), {Solver::multilevel, 1e-2}}) {
    expect_gradient(all, model, {.smoothness = true, .angle = true}, solver, allowed);
    expect_gradient(all, model, {}, solver, allowed);
    expect_gradient(all, {{model.kernel[0]}, 0.05}, {}, solver, allowed);
    expect_gradient(all, {{model.kernel[0]}, 0.05}, {false, false, false, false, true}, solver,
                    allowed);
  }
}

TEST(Gradient, WithManyClustersAndNoisePerPoint) {
  const Model model{{matern(0.5, {0.3, 0.2}, 2)}, 0.02};
  Observations all = simulate({{matern(0.5, 0.2)}, 0.05}, all_points(700, 2));
  all.noise = sum(Dense(700, 1), all_points(700, 1, 3), 0.02);
  for (const Solver solver : {Solver::compressed, Solver::multilevel})
    expect_gradient(all, model, {}, solver, 0.02);
}

TEST(Gradient, WithSampletsWeightedByAnUnevenNoise) {
  const Model model{{matern(1.5, 0.3, 2)}, 1e-3};
  Observations all = simulate(model, all_points(300, 2));
  all.noise = all_points(300, 1, 3);
  for (double& noise : all.noise.values) noise = std::pow(1e-5, noise);
  expect_gradient(all, model, {}, Solver::multilevel, 0.02);
}

TEST(Fit, RecoversSimulatedParametersFromNoStartThroughSubsets) {
  const Model truth{{matern(1.5, 0.08, 4)}, 0.1};
  const Observations all = simulate(truth, all_points(900, 2));
  detail::Crossovers crossovers = forcing(Path::solves);
  crossovers.first_fit_points = 200;
  std::vector<FitStep> steps;
  const Fit fit = detail::plain_report(detail::fit(
      MPI_COMM_WORLD, local_share(all), Model{{matern(1.5, unknown, unknown)}, unknown},
      {.on_step = [&](const FitStep& step) { steps.push_back(step); }}, {}, crossovers));
  EXPECT_NEAR(fit.model.kernel[0].variance, 4, 1.5);
  EXPECT_NEAR(fit.model.kernel[0].length_scale.values[0], 0.08, 0.015);
  EXPECT_NEAR(fit.model.noise, 0.1, 0.03);
  EXPECT_GT(exact_likelihood(all, fit.model), exact_likelihood(all, truth));
  EXPECT_THAT(fit.warnings, testing::IsEmpty());
  EXPECT_LT(steps.front().points, 300);
  EXPECT_LE(std::ranges::count(steps, 900, &FitStep::points), 6);
}

TEST(Fit, EndsAtAMaximumOfTheExactLikelihood) {
  const Observations all = simulate({{matern(0.5, 0.2, 3)}, 0.3}, all_points(250, 2));
  const Model best = fit_model(MPI_COMM_WORLD, local_share(all), open_model).model;
  const double highest = exact_likelihood(all, best);
  for (const double factor : {0.97, 1.03}) {
    std::vector<Model> moved(3, best);
    moved[0].kernel[0].variance *= factor;
    moved[1].kernel[0].length_scale.values[0] *= factor;
    moved[2].noise *= factor;
    for (const Model& model : moved) EXPECT_LT(exact_likelihood(all, model), highest);
  }
}

TEST(Fit, FindsAFieldStretchedAlongTheDiagonal) {
  const Observations all = simulate({{matern(0.5, {0.6, 0.1}, 1, 45)}, 0.01}, all_points(400, 2));
  const Covariance found =
      fit_model(MPI_COMM_WORLD, local_share(all), open_model, {.angle = true}).model.kernel[0];
  EXPECT_NEAR(found.angle, 45, 8);
  EXPECT_NEAR(found.length_scale.values.front() / found.length_scale.values.back(), 6, 2.5);
}

TEST(Fit, FindsTheSmoothness) {
  const Observations all = simulate({{matern(1.5, 0.05)}, 1e-4}, all_points(200, 1));
  const Fit fit = fit_model(MPI_COMM_WORLD, local_share(all), open_model, {.smoothness = true});
  EXPECT_NEAR(fit.model.kernel[0].smoothness, 1.5, 0.4);
}

TEST(Fit, ScalesWithTheUnitsAndKeepsWhatIsFixed) {
  Observations all = simulate({{matern(0.5, 0.2)}, 0.1}, all_points(150, 2));
  const Model plain =
      fit_model(MPI_COMM_WORLD, local_share(all), {open_model.kernel, 0.1}, {.noise = false}).model;
  for (double& x : all.points.values) x *= 1000;
  for (double& y : all.values.values) y *= 1e-6;
  const Model other =
      fit_model(MPI_COMM_WORLD, local_share(all), {open_model.kernel, 1e-13}, {.noise = false})
          .model;
  EXPECT_EQ(other.noise, 1e-13);
  EXPECT_NEAR(other.kernel[0].variance / plain.kernel[0].variance, 1e-12, 1e-18);
  EXPECT_NEAR(other.kernel[0].length_scale.values[0] / plain.kernel[0].length_scale.values[0], 1000,
              1e-3);
}

TEST(Fit, WarnsOnlyOfWhatCanSpoilAMap) {
  const Dense points = all_points(150, 2);
  const Observations smooth = simulate({{matern(1.5, 0.1)}, 0}, points);
  EXPECT_THAT(fit_model(MPI_COMM_WORLD, local_share(smooth), open_model).warnings,
              testing::IsEmpty());
  // Alternating values suit no length scale but one too short to show.
  Observations white{Dense(100, 1), Dense(100, 1)};
  for (int i = 0; i < 100; ++i) {
    white.points(i) = i;
    white.values(i) = i % 2;
  }
  EXPECT_THAT(fit_model(MPI_COMM_WORLD, local_share(white), open_model).warnings,
              Contains(HasSubstr("length_scale")));
}

TEST(Fit, ResumesWhereItWasCutOff) {
  const Observations local = local_share(simulate({{matern(0.5, 0.2)}, 0.1}, all_points(200, 2)));
  const Fit whole = fit_model(MPI_COMM_WORLD, local, open_model);
  FitOptions options{.max_iterations = 1};
  FitStep last;
  options.on_step = [&](const FitStep& step) { last = step; };
  EXPECT_THAT([&] { fit_model(MPI_COMM_WORLD, local, open_model, options); },
              throws<NumericalError>("did not converge"));
  const Fit resumed = fit_model(MPI_COMM_WORLD, local, open_model, {.resume = last});
  EXPECT_NEAR(resumed.model.noise, whole.model.noise, 0.02 * whole.model.noise);
  EXPECT_GT(resumed.iterations, last.iteration);
  EXPECT_LE(resumed.iterations, last.iteration + 3);
}

TEST(Fit, AnErrorInTheCallbackPassesThroughTheOptimiser) {
  const Observations local = local_share(simulate({{matern(0.5, 0.2)}, 0.1}, all_points(50, 2)));
  FitOptions options;
  options.on_step = [&](const FitStep& step) {
    if (step.iteration == 1 && detail::rank_of(MPI_COMM_WORLD) == 0)
      throw ResourceError("disk full");
  };
  EXPECT_THAT([&] { fit_model(MPI_COMM_WORLD, local, open_model, options); },
              throws<ResourceError>("disk full"));
}

}  // namespace
