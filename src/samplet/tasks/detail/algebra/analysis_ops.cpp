#include "samplet/tasks/detail/algebra/analysis_ops.hpp"

#include <limits>
#include <numeric>

#include "samplet/analysis/pursuit.hpp"
#include "samplet/analysis/thresholding.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"

namespace samplet::detail {
namespace {

/// The result is empty where the noise is to be estimated.
std::optional<double> parse_noise(const Config& noise) {
  if (!noise.is_number()) {
    noise.one_of({"estimate"});
    return std::nullopt;
  }
  if (noise.as<double>() < 0) noise.fail("the noise is a variance, so at least 0");
  return noise.as<double>();
}

}  // namespace

Step parse_transform(const Entry& entry) {
  Step step{.kind = Kind::coefficients};
  step.compute = [vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    Outcome outcome{operands.basis().transform(vector(operands))};
    outcome.store = [basis = operands.basis()](ResultFile& file, const std::string& group) {
      const auto [levels, lower, upper] = basis.supports();
      file.write(group + "/levels", std::vector<std::int32_t>(levels.begin(), levels.end()));
      file.write_rows(group + "/lower", lower);
      file.write_rows(group + "/upper", upper);
    };
    return outcome;
  };
  return step;
}

Step parse_threshold(const Entry& entry) {
  const Config& config = entry.config;
  const auto tolerance = config.optional<double>("tolerance");
  if (config.has("noise") && tolerance) config.fail("give tolerance or noise, not both");
  if (!config.has("noise") && !tolerance)
    config.fail_missing("give tolerance, or noise: a variance or estimate");
  if (tolerance && (*tolerance < 0 || *tolerance >= 1))
    config.at("tolerance").fail("must be at least 0 and below 1");
  const std::optional<double> noise = tolerance ? std::nullopt : parse_noise(config.at("noise"));
  Step step{.kind = Kind::vector};
  step.compute = [=, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    Thresholded found = tolerance ? threshold(operands.basis(), vector(operands), *tolerance)
                                  : denoise(operands.basis(), vector(operands), noise);
    Outcome outcome{std::move(found.values),
                    {},
                    {{"kept", found.kept},
                     {"nonzeros", found.kept},
                     {"error", found.error},
                     {"threshold", found.threshold}}};
    if (!tolerance) outcome.attributes.emplace("noise", found.noise);
    outcome.store = [kept = std::move(found.coefficients)](ResultFile& file,
                                                           const std::string& group) {
      file.write(group + "/coefficients", kept.values);
    };
    return outcome;
  };
  return step;
}

Step parse_pursuit(const Entry& entry) {
  const Config& config = entry.config;
  const std::vector<std::string> names = entry.operands();
  if (names.empty()) config.at("of").fail("expected a matrix, or a list of them");
  const double weight = config.positive("weight");
  PursuitOptions options;
  options.tolerance = config.positive("tolerance", options.tolerance);
  if (options.tolerance >= 1) config.at("tolerance").fail("must be below 1");
  options.max_iterations = static_cast<int>(
      config.integer("iterations", 1, std::numeric_limits<int>::max() - 1, options.max_iterations));
  Step step{.kind = Kind::vector, .uses = names};
  // The estimate of the columns' norms holds 32 vectors for each matrix, and copies them once.
  step.work_bytes = [matrices = names.size()](std::int64_t count, int /*dimension*/,
                                              const BasisOptions& /*basis*/) {
    return 8 * 32 * static_cast<double>(count) * static_cast<double>(2 * matrices + 1);
  };
  step.compute = [=, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    std::vector<Matrix> matrices;
    matrices.reserve(names.size());
    for (const std::string& name : names) matrices.push_back(operands.matrix(name));
    Pursuit found = pursuit(matrices, vector(operands), weight, options);
    Outcome outcome{std::move(found.values),
                    {},
                    {{"nonzeros", std::reduce(found.nonzeros.begin(), found.nonzeros.end())},
                     {"nonzeros_per_matrix", found.nonzeros},
                     {"objective", found.objective},
                     {"duality_gap", found.duality_gap},
                     {"residual", found.residual},
                     {"iterations", std::int64_t{found.iterations}}}};
    outcome.store = [found = std::move(found)](ResultFile& file, const std::string& group) {
      file.write_rows(group + "/coefficients", found.coefficients);
      file.write_rows(group + "/components", found.components);
    };
    return outcome;
  };
  return step;
}

}  // namespace samplet::detail
