#include "samplet/models/diagnosis.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/regression/detail/data/value_checks.hpp"
#include "samplet/regression/detail/fit/spread.hpp"
#include "samplet/regression/detail/kriging/posterior.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

constexpr std::size_t most_named_outliers = 20;

/// Estimates the standard deviation by the median magnitude, which outliers do not move. A
/// histogram finds that to 4 %, without gathering the residuals.
double bulk_deviation(MPI_Comm comm, const Vectors& residuals, double count) {
  constexpr int bins = 512;
  constexpr double per_octave = 16;
  constexpr double middle = bins / 2.0;
  std::array<double, bins> histogram{};
  for (const double z : residuals.values) {
    if (std::isnan(z)) continue;
    histogram[static_cast<int>(
        std::clamp(middle + per_octave * std::log2(std::abs(z)), 0.0, bins - 1.0))] += 1;
  }
  all_reduce(comm, std::span(histogram), MPI_SUM);
  int bin = 0;
  for (double below = histogram[0]; below < count / 2; below += histogram[bin]) ++bin;
  constexpr double normal_median_magnitude = 0.6745;
  return std::exp2((bin + 0.5 - middle) / per_octave) / normal_median_magnitude;
}

void find_outliers(MPI_Comm comm, const Observations& observations, double count,
                   Diagnosis& diagnosis) {
  struct Outlier {
    double size;
    std::int64_t line;
  };
  const auto keep_worst = [](std::vector<Outlier>& outliers) {
    std::ranges::stable_sort(outliers, std::greater<>(), &Outlier::size);
    outliers.resize(std::min(outliers.size(), most_named_outliers));
  };
  const Vectors& residuals = diagnosis.residuals;
  // An outlier inflates the fitted noise, and so hides in its own standard deviation.
  const double limit = std::max(4.0, 10 * bulk_deviation(comm, residuals, count));
  const std::int64_t first = first_global_row(comm, residuals.rows());
  std::vector<Outlier> found;
  double squares = 0;
  for (std::int64_t i = 0; i < residuals.rows(); ++i) {
    if (!(std::abs(residuals(i)) > limit)) continue;
    squares += residuals(i) * residuals(i);
    found.push_back({std::abs(residuals(i)),
                     observations.lines.empty() ? first + i + 1 : observations.lines[i]});
  }
  diagnosis.outliers = global_sum<std::int64_t>(comm, std::ssize(found));
  keep_worst(found);
  found = all_concatenated(comm, found);
  keep_worst(found);
  for (const Outlier& outlier : found) diagnosis.outlier_lines.push_back(outlier.line);
  const char* place = on_any_rank(comm, !observations.lines.empty()) ? "line" : "row";
  // Heavy tails give a few such residuals too, which harm neither the fit nor the map.
  squares = global_sum(comm, squares);
  const bool moves_fit = squares > 0.1 * count * diagnosis.spread * diagnosis.spread;
  if (found.empty() || (found[0].size < 2 * limit && !moves_fit)) return;
  std::string others;
  if (found.size() > 1) {
    others = fmt::format(" (the worst of {}; see also {}{} {})", diagnosis.outliers, place,
                         found.size() > 2 ? "s" : "",
                         fmt::join(std::span(diagnosis.outlier_lines).subspan(1), ", "));
  }
  diagnosis.warnings.push_back(fmt::format(
      "the value on {} {} is {:.0f} standard deviations from what the others predict{}: correct or "
      "remove what is wrong, or try transform: log for skewed values, or likelihood: student_t",
      place, found[0].line, found[0].size, others));
}

void check_spread(MPI_Comm comm, const Observations& observations, const ProcessModel& model,
                  Diagnosis& diagnosis) {
  // Below this ratio, the intervals of both regions still cover between 85 and 99.5 %.
  constexpr double largest_quiet_ratio = 2;
  const Points points = embed(observations.points, model.geometry());
  const Vectors squares = scaled_rows(diagnosis.residuals, diagnosis.residuals);
  const std::vector<double> factors =
      estimate_spread(comm, points, squares, model).factor.at(points);
  const double low = quantile(comm, factors, 0.1);
  const double high = quantile(comm, factors, 0.9);
  if (high <= largest_quiet_ratio * low) return;
  const auto local = std::ranges::count_if(
      model.kernel(), [](const Summand& summand) { return summand.local().has_value(); });
  diagnosis.warnings.push_back(fmt::format(
      "the residuals' spread varies by region, from {:.2g} to {:.2g}, so error bars are too wide "
      "in some places and too narrow in others: {}",
      low * diagnosis.spread, high * diagnosis.spread,
      local == 0 ? "try variance: local"
      : local < std::ssize(model.kernel())
          ? "make every kernel's variance local, or give a noise per point"
          : "that matters only close to the data, and a noise per point may mend it"));
}

}  // namespace

Diagnosis diagnose(GaussianProcess& process, const Observations& observations) {
  Posterior& posterior = process.posterior();
  MPI_Comm comm = posterior.comm();
  return collectively(comm, [&] {
    Diagnosis diagnosis{posterior.residuals(), posterior.detrended_values()};
    if (diagnosis.residuals.rows() != observations.points.rows()) {
      throw InputError("a diagnosis takes the observations that the process was made from");
    }
    std::array<double, 3> sums{};
    auto& [count, covered, squares] = sums;
    for (const double z : diagnosis.residuals.values) {
      if (std::isnan(z)) continue;
      count += 1;
      covered += std::abs(z) <= normal_quantile_975 ? 1 : 0;
      squares += z * z;
    }
    all_reduce(comm, std::span(sums), MPI_SUM);
    diagnosis.coverage = covered / count;
    diagnosis.spread = std::sqrt(squares / count);
    // Presences are no outliers, and the process has already named the likelihood for them.
    if (!are_binary(comm, observations.values)) find_outliers(comm, observations, count, diagnosis);
    // The margin is three standard errors of a share, on top of what heavy tails usually cost.
    if (diagnosis.coverage < 0.9 - 3 * std::sqrt(0.05 * 0.95 / count)) {
      diagnosis.warnings.push_back(fmt::format(
          "only {:.0f} % of the values lie in their 95 % intervals, so error bars are too narrow: "
          "fit the noise and the variance, or try kernel: auto",
          100 * diagnosis.coverage));
    }
    check_spread(comm, observations, posterior.model(), diagnosis);
    for (const std::string& warning : diagnosis.warnings) log_warning(warning);
    return diagnosis;
  });
}

}  // namespace samplet
