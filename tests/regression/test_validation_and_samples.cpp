#include <numeric>

#include "common/accuracy.hpp"
#include "regression/dense_kriging.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/regression/detail/kriging/prior_draw.hpp"
#include "samplet/support/error.hpp"

namespace {

using namespace oracle;
using namespace samplet;
using detail::Posterior;

Dense without_row(Dense a, std::int64_t row) {
  a.values.erase(a.values.begin() + row * a.columns, a.values.begin() + (row + 1) * a.columns);
  return a;
}

TEST(LeaveOneOut, EqualsKrigingWithoutThePoint) {
  const Model model{{matern(1.5, 0.3, 2)}, 0.05, Trend::linear};
  Observations all = simulate(model, all_points(40, 2));
  all.noise = all_points(40, 1, 4);
  const Prediction local = GaussianProcess(MPI_COMM_WORLD, local_share(all), model).leave_one_out();
  const Dense mean = gathered(local.mean);
  const Dense deviation = gathered(local.deviation);
  for (int i = 0; i < 40; ++i) {
    const Observations others{without_row(all.points, i), without_row(all.values, i),
                              without_row(all.noise, i)};
    const Prediction exact =
        DenseKriging(others, model).predict(Dense({all.points(i, 0), all.points(i, 1)}, 2));
    EXPECT_NEAR(mean(i), exact.mean(0), 1e-9);
    EXPECT_NEAR(deviation(i), std::hypot(exact.deviation(0), std::sqrt(0.05 + all.noise(i))), 1e-9);
  }
}

TEST(LeaveOneOut, CoversKeepTheToleranceAtEveryPoint) {
  for (const double smoothness : {0.5, 1.5}) {
    const Model model{{matern(smoothness, 0.2)}, 1e-3, Trend::known};
    const Observations all = simulate(model, all_points(1000, 2));
    const Dense precision =
        inverse(sum(covariance(model, all.points, all.points), identity(1000), 1e-3));
    const Dense alpha = product(precision, all.values);
    Prediction exact{all.values, Dense(1000, 1), {}};
    for (int i = 0; i < 1000; ++i) {
      exact.mean(i) -= alpha(i) / precision(i, i);
      exact.deviation(i) = 1 / std::sqrt(precision(i, i));
    }
    Posterior posterior(MPI_COMM_WORLD, local_share(all), model, {}, forcing(Path::covers));
    const AccuracyCheck error = errors(posterior.leave_one_out(), exact, model);
    EXPECT_LE(error.mean_error, 0.02);
    EXPECT_LE(error.deviation_error, 0.02);
  }
}

TEST(LeaveOneOut, APointThatTheMeanNeedsIsRefused) {
  const Model model{{matern(0.5, 1)}, 0.1};
  GaussianProcess process(MPI_COMM_WORLD, local_share(simulate(model, all_points(1, 2))), model);
  EXPECT_THAT([&] { process.leave_one_out(); }, throws<InputError>("undefined"));
}

// Half the mean square of an increment is the variogram, down to distances far below the length.
TEST(PriorDraws, HaveTheKernelsVariogramOnAllScales) {
  constexpr int draws = 500;
  const std::vector<std::pair<int, Covariance>> kernels{{1, matern(0.15, 1)},
                                                        {2, matern(1.5, {2, 0.5}, 3, 30)},
                                                        {3, matern(0.5, {1, 2, 3})},
                                                        {4, gaussian(1)}};
  for (const auto& [dimension, kernel] : kernels) {
    Dense points(5, dimension);
    for (int i = 1; i < 5; ++i) std::fill_n(points.row(i), dimension, 30 * std::pow(0.03, i - 1));
    Dense values(5, draws);
    for (int c = 0; c < draws; ++c)
      detail::PriorDraw(kernel, dimension, 1, c).add_to(points, values, c);
    const Dense moments = product(values, transposed(values));
    const Dense exact = covariance({{kernel}}, points, points);
    for (int i = 1; i < 5; ++i) {
      const double variogram = (moments(0, 0) + moments(i, i) - 2 * moments(0, i)) / (2 * draws);
      EXPECT_NEAR(variogram / (exact(0, 0) - exact(0, i)), 1, 4 * std::sqrt(2.0 / draws))
          << dimension << "D, point " << i;
    }
  }
}

void expect_posterior_samples(const Accuracy& accuracy) {
  constexpr int count = 640;
  const Model model{{matern(1.5, {0.4, 0.2}, 3, 20), matern(0.5, 1, 0.5)}, 0.3, Trend::linear};
  const Observations all = simulate(model, all_points(120, 2));
  const Dense sites({0.5, 0.5, 0.51, 0.5, 0.55, 0.55, 0.1, 0.9, 1.2, 0.5, 1.3, 0.6, 4, 4}, 2);
  Posterior posterior(MPI_COMM_WORLD, local_share(all), model, accuracy, forcing(Path::solves));
  Dense centred = gathered(posterior.sample(local_share(sites), count, 3));

  const DenseKriging exact(all, model);
  const Prediction prediction = exact.predict(sites);
  const Dense expected = exact.posterior_covariance(sites);
  for (int i = 0; i < 7; ++i) {
    double total = 0;
    for (int c = 0; c < count; ++c) total += centred(i, c) -= prediction.mean(i);
    EXPECT_NEAR(total / count, 0, 4 * prediction.deviation(i) / std::sqrt(count));
  }
  const Dense moments = product(centred, transposed(centred));
  for (int i = 0; i < 7; ++i) {
    for (int j = 0; j <= i; ++j) {
      const double spread = expected(i, i) * expected(j, j) + expected(i, j) * expected(i, j);
      EXPECT_NEAR(moments(i, j) / count, expected(i, j), 4 * std::sqrt(spread / count));
    }
  }
}

TEST(Samples, HaveThePosteriorsMeanAndCovariance) { expect_posterior_samples({}); }

TEST(Samples, WithoutMemoryForTheirFactorAreWavesAndSaySo) {
  Warnings warnings;
  Accuracy tight;
  tight.memory_per_rank = 1e5;
  expect_posterior_samples(tight);
  if (detail::rank_of(MPI_COMM_WORLD) == 0) EXPECT_THAT(warnings.text, testing::HasSubstr("waves"));
}

// A sum of few waves would repeat itself far away, and miss the variogram by several per cent.
TEST(Samples, EachDrawHasTheStatisticsOfAnExactOne) {
  constexpr int sites = 6000;
  constexpr int count = 4;
  const Model model{{matern(0.5, 3)}, 0.01, Trend::known};
  const Observations far{Dense({-1e3, -2e3}, 1), Dense(2, 1)};
  Dense line(sites, 1);
  std::iota(line.values.begin(), line.values.end(), 0);
  const Dense draws = gathered(
      GaussianProcess(MPI_COMM_WORLD, local_share(far), model).sample(local_share(line), count, 2));
  // The exact process is autoregressive, so these innovations are white noise.
  const double decay = std::exp(-1.0 / 3);
  for (int c = 0; c < count; ++c) {
    std::vector<double> white(sites - 1);
    for (int i = 1; i < sites; ++i)
      white[i - 1] = (draws(i, c) - decay * draws(i - 1, c)) / std::sqrt(1 - decay * decay);
    const auto correlation = [&](int lag) {
      return std::inner_product(white.begin() + lag, white.end(), white.begin(), 0.0) / sites;
    };
    EXPECT_NEAR(correlation(0), 1, 4 * std::sqrt(2.0 / sites));
    double largest = 0;
    for (int lag = 1; lag < sites / 2; ++lag)
      largest = std::max(largest, std::abs(correlation(lag)));
    EXPECT_LT(largest, 5 / std::sqrt(sites));
  }
}

TEST(Samples, OfASmoothKernelAreSmoothAndAlikeOnAnyRanks) {
  const Model model{{gaussian(0.3)}, 0.01, Trend::known};
  const Observations all = simulate(model, all_points(30, 1));
  Dense line(2500, 1);
  for (int i = 0; i < 2500; ++i) line(i) = i / 1250.0;
  const Dense draw = gathered(
      GaussianProcess(MPI_COMM_WORLD, local_share(all), model).sample(local_share(line), 1));
  for (int i = 2; i < 2500; ++i)
    EXPECT_NEAR(draw(i) - draw(i - 1), draw(i - 1) - draw(i - 2), 2e-4);
  EXPECT_LT(largest_difference(draw, GaussianProcess(MPI_COMM_SELF, all, model).sample(line, 1)),
            1e-3);
}

TEST(Samples, PassThroughDataWithoutNoiseAndFollowTheSeed) {
  const Model model{{matern(0.5, 0.3)}, 0};
  const Observations local = local_share(simulate(model, all_points(60, 2)));
  GaussianProcess process(MPI_COMM_WORLD, local, model);
  EXPECT_LT(largest_difference(gathered(process.sample(local.points, 1)), gathered(local.values)),
            1e-8);
  const Points sites = uniform_points(5, 2, 9);
  const Dense first = gathered(process.sample(sites, 2, 1));
  EXPECT_LT(largest_difference(first, gathered(process.sample(sites, 2, 1))), 1e-12);
  EXPECT_GT(largest_difference(first, gathered(process.sample(sites, 2, 2))), 0.1);
}

}  // namespace
