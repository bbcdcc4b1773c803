#include "samplet/tasks/detail/regression/site_prediction.hpp"

#include "samplet/models/response.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

SitePrediction::SitePrediction(GaussianProcess& process, const PredictKeys& keys,
                               const RegressionInput& input)
    : process_(process), keys_(keys), input_(input) {
  const Points sites = picked(input.targets.points);
  const Vectors covariates = picked(input.targets.covariates);
  if (!keys.block.empty()) {
    const Averages found = block_averages(process, sites, keys.block, covariates, keys.averages);
    blocks_.emplace(Prediction{spread(found.mean()), spread(found.deviation()), found.check()},
                    Vectors(0, 0), spread(found.deviation_error()), spread(found.exceedance()));
    return;
  }
  // With a link, the mean of the response depends on the deviation of the latent field.
  const ProcessModel& model = process.process_model();
  const bool with_deviation =
      keys.deviation || model.link() != Link::identity || !keys.averages.thresholds().empty();
  latent_ = process.predict_transformed(sites, {with_deviation, covariates});
  latent_.mean = spread(std::move(latent_.mean));
  latent_.deviation = spread(std::move(latent_.deviation));
  accuracy_ = process.accuracy_report();
}

Vectors SitePrediction::picked(const Vectors& all) const {
  return input_.unmasked ? rows_at(all, *input_.unmasked) : all;
}

Vectors SitePrediction::spread(Vectors found) const {
  return input_.unmasked ? spread_rows(found, *input_.unmasked, input_.targets.points.rows())
                         : std::move(found);
}

std::vector<PredictedField> SitePrediction::report(Run& run) const {
  return blocks_ ? report_blocks(run, *blocks_) : report_points(run);
}

std::vector<PredictedField> SitePrediction::report_points(Run& run) const {
  const ProcessModel& model = process_.process_model();
  const Targets& targets = input_.targets;
  const bool has_deviation = latent_.deviation.columns > 0;
  report_check(run, "/prediction", latent_.check, has_deviation);
  write_accuracy(run, "/prediction", accuracy_, has_deviation);
  std::vector<PredictedField> fields;
  if (model.is_gaussian()) {
    const Vectors observed = observed_deviation(run.comm, latent_.deviation, process_.model(),
                                                input_.observations, targets.noise);
    fields = predicted_fields(run.comm, latent_, observed, model.transform(), keys_.deviation);
    report_scores(run, "/prediction", targets.values, latent_.mean, observed, model.transform());
  } else {
    fields = response_fields(model.link(), latent_, keys_.deviation);
    if (has_deviation) {
      report_scores(run, "/prediction", model, targets.values, latent_, targets.noise);
    } else {
      report_scores(run, "/prediction", targets.values, latent_.mean, latent_.deviation,
                    ValueTransform::none);
    }
  }
  if (const std::vector<double>& thresholds = keys_.averages.thresholds(); !thresholds.empty())
    add_exceedance(run, "/prediction", exceedance(model.link(), latent_, thresholds), thresholds,
                   fields);
  return fields;
}

// The values in a file of sites are of points, so they do not score blocks.
std::vector<PredictedField> SitePrediction::report_blocks(Run& run, const Averages& blocks) const {
  report_check(run, "/prediction", blocks.check());
  run.result.set_attribute("/prediction", "block", keys_.block);
  if (blocks.deviation_error().columns > 0)
    run.result.set_attribute("/prediction", "draws", std::int64_t{keys_.averages.draws()});
  std::vector<PredictedField> fields = average_fields(blocks, keys_.deviation);
  add_exceedance(run, "/prediction", blocks.exceedance(), keys_.averages.thresholds(), fields);
  return fields;
}

Vectors SitePrediction::samples() const {
  const Points sites = picked(input_.targets.points);
  const Vectors covariates = picked(input_.targets.covariates);
  return spread(keys_.samples_have_noise
                    ? sample_observations(process_, sites, keys_.samples, keys_.seed, covariates,
                                          picked(input_.targets.noise))
                    : process_.sample(sites, keys_.samples, keys_.seed, covariates));
}

}  // namespace samplet::detail
