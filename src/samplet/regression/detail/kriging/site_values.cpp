#include "samplet/regression/detail/kriging/site_values.hpp"

#include "samplet/regression/detail/covers/supports.hpp"
#include "samplet/regression/detail/data/prior.hpp"

namespace samplet::detail {
namespace {

/// The form is the variance that the data explain, and `site` has the trend's and the prior's.
double deviation_error(double form, double uncertainty, const double* site) {
  const double variance = std::max(site[1] - form, 0.0) + site[0];
  const double least = deviation_of(variance - uncertainty);
  const double change = std::max(deviation_of(variance) - least,
                                 deviation_of(variance + uncertainty) - deviation_of(variance));
  return change / std::max(least, deviation_floor * unit_for(site[1]));
}

void copy_rows(const Vectors& from, Vectors& to, std::int64_t first) {
  std::ranges::copy(from.values, to.row(first));
}

}  // namespace

RightHandSides kernel_sides(const Sites& sites, double tolerance) {
  Vectors units = sites.prior;
  for (double& unit : units.values) unit = unit_for(unit);
  return {sites.points, false,
          [tolerance](double explained) {
            const double deviation = deviation_of(1 - explained);
            const double allowed = 0.05 * tolerance * std::max(deviation, deviation_floor);
            return allowed * (allowed + 2 * deviation);
          },
          std::move(units), sites.supports.columns > 0 ? &sites.supports : nullptr};
}

SiteValues values_at(const Kriging& kriging, const Weights& weights, const Sites& sites,
                     bool with_deviation, double tolerance, const Crossovers& crossovers) {
  const CovarianceSystem& system = kriging.system();
  const std::int64_t rows = sites.points.rows();
  const int sets = weights.alpha.columns;
  const int terms = with_deviation ? sites.terms.columns : 0;
  SiteValues result{Vectors(rows, sets)};
  // The column of an average costs a kernel value for each point and node.
  const double column_flops = 20.0 * Supports(sites.supports, sites.points.columns).width() *
                              static_cast<double>(system.basis().size());
  result.by_covers =
      with_deviation && (!solves_are_cheap(system, sites.count, crossovers) ||
                         column_flops * static_cast<double>(sites.count) > crossovers.cheap_flops);
  Vectors columns = terms > 0 ? side_by_side(weights.alpha, kriging.solved_terms()) : weights.alpha;
  // Where memory allows, the probes' predictions share the kernel values of the means.
  const int probes = probe_stages[0].count;
  const bool with_probes = result.by_covers && system.probe_stage() == 0 &&
                           system.affordable_columns(probes) == probes && !system.saves_memory();
  if (with_probes) columns = side_by_side(columns, system.probes().weights(0, probes));
  Vectors trend_variance(rows, with_deviation ? 1 : 0);
  Forms forms = unknown_forms(with_deviation ? rows : 0);
  const CoverRule rule{deviation_error, cover_share * tolerance, crossovers.most_cover_functions};

  for_each_batch(
      system.comm(), rows, crossovers.batch_sites, [&](std::int64_t first, std::int64_t count) {
        const Points points = row_range(sites.points, first, count);
        Vectors supports = row_range(sites.supports, first, count);
        Vectors sums = sums_at(system, points, supports, columns);
        copy_rows(column_range(sums, 0, sets), result.mean, first);
        for (std::int64_t i = 0; i < count && terms > 0; ++i) {
          double* unmatched = sums.row(i) + sets;
          for (int t = 0; t < terms; ++t) unmatched[t] -= sites.terms(first + i, t);
          trend_variance(first + i) = quadratic_form(kriging.trend_covariance(), unmatched);
        }
        if (!with_probes) return;
        sums = side_by_side(column_range(sums, sets + terms, probes),
                            side_by_side(row_range(trend_variance, first, count),
                                         row_range(sites.prior, first, count)));
        const double share = static_cast<double>(global_sum(system.comm(), count)) /
                             static_cast<double>(sites.count);
        const Forms part = system.forms_by_covers(
            {points, Vectors(0, 0), std::move(sums),
             with_limits(rule, system, sites.count, share, crossovers), std::move(supports)});
        copy_rows(part.values, forms.values, first);
        copy_rows(part.errors, forms.errors, first);
        result.widened += part.widened;
      });
  add_product(result.mean, sites.terms, weights.beta);
  if (!with_deviation) return result;

  columns = Vectors();
  const RightHandSides sides = kernel_sides(sites, tolerance);
  if (result.by_covers) {
    fill_in_by_covers(system, sides, side_by_side(trend_variance, sites.prior), rule,
                      with_probes ? 1 : system.probe_stage(), crossovers, forms);
    if (!with_probes) result.widened = forms.widened;
  }
  fill_in_by_solves(system, sides, std::max(crossovers.cheap_flops, crossovers.last_resort_flops),
                    forms);
  result.deviation = std::move(trend_variance);
  for (std::int64_t i = 0; i < rows; ++i) {
    // With noise, the data's matrix can be positive definite although the kernel is not.
    if (!kriging.problem().is_built_in &&
        forms.values(i) - sites.prior(i) > 1e-3 * unit_for(sites.prior(i))) {
      throw InputError(std::string("the kernel gives a site a negative variance, ") +
                       covariance_advice);
    }
    result.deviation(i) = deviation_of(result.deviation(i) + sites.prior(i) - forms.values(i));
  }
  result.deviation_error = std::move(forms.errors);
  return result;
}

}  // namespace samplet::detail
