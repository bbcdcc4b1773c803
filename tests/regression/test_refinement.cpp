// What the solver does where a plain refinement would be slow.

#include <cmath>

#include "regression/dense_kriging.hpp"
#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/log.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using detail::Miss;
using detail::Posterior;

Observations with_noise(const Model& model, const std::function<double(int)>& noise_at) {
  constexpr int count = 1300;
  Model faint = model;
  faint.noise = 1e-9;
  Observations all = simulate(faint, all_points(count, 2));
  const Dense errors = random_dense(count, 1, 5);
  all.noise = Dense(count, 1);
  for (int i = 0; i < count; ++i) {
    all.noise(i) = noise_at(i);
    all.values(i) += std::sqrt(all.noise(i)) * errors(i);
  }
  return all;
}

TEST(UnevenNoise, NeedsNoWiderFactorAndFewIterations) {
  const Dense exponents = all_points(1300, 1, 7);
  const std::vector<std::pair<Model, std::function<double(int)>>> cases{
      {{{gaussian(0.4)}, 0}, [](int i) { return i < 12 ? 1e-8 : 1; }},
      {{{matern(1.5, 0.2)}, 0}, [&](int i) { return std::pow(10, 3 - 9 * exponents(i)); }}};
  for (const auto& [model, noise] : cases) {
    const Observations all = with_noise(model, noise);
    const Dense sites = testing_sites(all.points, 110);
    const DenseKriging exact(all, model);
    Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, forcing(Path::covers));
    const AccuracyCheck error =
        errors(posterior.predict(local_share(sites)), exact.predict(sites), model);
    EXPECT_LE(std::max(error.mean_error, error.deviation_error), 0.02);
    EXPECT_NEAR(posterior.log_likelihood().value, exact.log_likelihood(), 1);
    EXPECT_EQ(posterior.solver_report().neighbours, 13);
    EXPECT_LE(posterior.solver_report().iterations, 9);

    Posterior dense(MPI_COMM_WORLD, local_share(all), model, {}, forcing(Path::dense));
    Prediction left = dense.leave_one_out();
    left = {gathered(left.mean), gathered(left.deviation), {}};
    const AccuracyCheck left_error = errors(posterior.leave_one_out(), left, model);
    EXPECT_LE(std::max(left_error.mean_error, left_error.deviation_error), 0.02);
  }
}

TEST(QuickLikelihood, TightensNothingAndItsErrorHoldsTheTrueOne) {
  for (const Model& model : {Model{{matern(0.5, 0.3)}, 0.01}, Model{{matern(2.5, 0.2)}, 5e-4},
                             Model{{gaussian(0.1)}, 5e-4}}) {
    const Observations all = simulate(model, all_points(1500, 2));
    Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, forcing(Path::solves));
    const detail::Settings before = posterior.system().settings();
    const double exact = DenseKriging(all, model).log_likelihood();
    const Estimate quick = posterior.quick_log_likelihood();
    EXPECT_NEAR(quick.value, exact, quick.error);
    EXPECT_TRUE(posterior.system().settings() == before);
  }
}

TEST(LogDeterminant, KeepsToItsBudgetAndSaysWhatThatLeaves) {
  const Model model{{matern(2.5, 0.3)}, 1e-4};
  const Observations all = simulate(model, all_points(600, 2));
  const detail::TrainingSet training(MPI_COMM_WORLD, local_share(all), model);
  const detail::Problem problem(training.data, {MPI_COMM_WORLD, training.data.points, model},
                                model);
  detail::CovarianceSystem system(problem);
  system.prepare({{detail::Method::multilevel, 3, 3}, {1e-12}});
  Dense a = covariance(model, all.points, all.points);
  for (int i = 0; i < a.columns; ++i) a(i, i) += model.noise;
  for (const int budget : {2, 5, 30}) {
    int columns = 0;
    const auto counted = [&](const Vectors& x) {
      columns += x.columns;
      return system.as_operator()(x);
    };
    const Estimate found = detail::log_determinant(counted, system.preconditioner(),
                                                   {.wanted_error = 2, .most_products = budget});
    EXPECT_LE(columns, 4 * budget);
    EXPECT_NEAR(found.value, logdet(a), found.error) << budget;
  }
}

TEST(EasedSums, KeepTheToleranceWithAndWithoutDeviations) {
  const Model model{{matern(0.5, 2)}, 0.02};
  // Along a rod, few points already have skeletons.
  Dense points = all_points(1500, 3);
  for (int i = 0; i < points.rows(); ++i) points(i, 0) *= 100;
  const Observations all = simulate(model, points);
  const Dense sites = testing_sites(points, 110);
  const Prediction exact = DenseKriging(all, model).predict(sites);
  detail::Crossovers crossovers = forcing(Path::covers);
  const Posterior plain(MPI_COMM_WORLD, local_share(all), model, {}, crossovers);
  crossovers.hopeful_points = 0;
  Posterior eased(MPI_COMM_WORLD, local_share(all), model, {}, crossovers);
  EXPECT_GT(eased.solver_report().kernel_accuracy, 5 * plain.solver_report().kernel_accuracy);
  for (const bool deviation : {true, false}) {
    const Prediction found = eased.predict(local_share(sites), {deviation});
    const AccuracyCheck error = errors(found, exact, model);
    EXPECT_LE(error.mean_error, found.check.mean_error);
    EXPECT_LE(std::max(found.check.mean_error, error.deviation_error), 0.02);
  }
}

TEST(Refinement, TakesDenseAlgebraWhereThatIsCheaper) {
  const Model model{{matern(0.5, 0.3)}, 0.01};
  const detail::TrainingSet training(MPI_COMM_WORLD,
                                     local_share(simulate(model, all_points(20, 2))), model);
  detail::Problem problem(training.data, {MPI_COMM_WORLD, training.data.points, model}, model);
  const auto after = [&](std::int64_t count, Miss::Part part, double pairs_per_point) {
    problem.data.count = count;
    detail::Refinement refinement(problem, 0.02, {}, {});
    const double pairs = pairs_per_point * static_cast<double>(count);
    EXPECT_TRUE(refinement.tighten(part, {130 * count, pairs, 3 * pairs}));
    return refinement.settings();
  };
  EXPECT_TRUE(after(2200, Miss::Part::factor, 1200).dense());
  EXPECT_EQ(after(9000, Miss::Part::factor, 1200).factor.neighbours, 21);
  EXPECT_GT(after(30000, Miss::Part::sums, 1200).sums.accuracy, 0);
  EXPECT_EQ(after(30000, Miss::Part::sums, 20000).sums.accuracy, 0);
}

TEST(SumsOnTheSphere, AreAccurateAlthoughTheirProxiesStayOnIt) {
  for (const bool has_time : {false, true}) {
    const auto on_globe = [&](int count, std::uint64_t seed) {
      Points points = uniform_points(count, has_time ? 3 : 2, seed);
      for (std::int64_t i = 0; i < points.rows(); ++i) {
        points(i, 0) *= 360;
        points(i, 1) = std::asin(2 * points(i, 1) - 1) * 57.29;
      }
      return detail::embed(points, Geometry::lonlat);
    };
    Model model{{{.length_scale = 5000, .time_scale = has_time ? 2.0 : 0}}, 0.01};
    model.geometry = Geometry::lonlat;
    const Points embedded = on_globe(12000, 1);
    const detail::Frame frame(MPI_COMM_WORLD, embedded, model);
    const Points points = frame.apply(embedded);
    const Kernel kernel = frame.kernel(model.kernel[0], 1);
    const KernelSum sums(Basis(MPI_COMM_WORLD, points, {1}), kernel, {1e-6});
    EXPECT_LT(detail::global_sum(MPI_COMM_WORLD, sums.local_entries()), 12000 * 6000);
    const Vectors weights = local_share(random_dense(12000, 1));
    const Points sites = frame.apply(on_globe(400, 2));
    const Dense exact =
        detail::direct_sums(MPI_COMM_WORLD, kernel, points, weights, gathered(sites));
    EXPECT_LT(largest_difference(gathered(sums.at(sites, weights)), exact),
              5e-6 * std::sqrt(12000));
  }
}

TEST(Progress, ANestedPhaseKeepsTheOuterOneAlive) {
  std::vector<std::pair<std::string, double>> seen;
  Log log;
  log.progress = [&](std::string_view phase, double share) { seen.emplace_back(phase, share); };
  set_log(log);
  {
    detail::Progress outer("outer", 4);
    outer.advance();
    detail::Progress("inner", 2).advance();
  }
  set_log({});
  const decltype(seen) expected{{"outer", 0}, {"outer", 0.25}, {"outer", 0.25}, {"outer", 1}};
  EXPECT_EQ(seen, expected);
}

}  // namespace
