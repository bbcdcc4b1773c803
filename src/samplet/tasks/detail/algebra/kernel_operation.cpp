#include "samplet/tasks/detail/algebra/kernel_operation.hpp"

#include <fmt/format.h>

#include "samplet/tasks/detail/config/config_document.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

/// `compress_with` and `within` take the options and the goal. `cut` imposes a requested pattern.
template <class Compress, class Within, class Cut>
Outcome compressed(Operands& operands, const Kernel& kernel, bool on_pattern,
                   const Compress& compress_with, const Within& within, const Cut& cut) {
  CompressionOptions options = operands.compression();
  std::optional<CompressionGoal> goal = operands.goal();
  if (!goal) {
    if (on_pattern) options.threshold = 0;
    const auto k = cut(compress_with(options));
    return {k, [=] { return warn_if_coarse(compression_error(k, kernel)); }};
  }
  if (on_pattern) goal->fix_threshold(0);
  const auto found = within(*goal);
  const auto k = cut(found.matrix());
  const double error = on_pattern ? compression_error(k, kernel) : found.error();
  if (!(error <= goal->tolerance())) {
    throw NumericalError(fmt::format(
        "on this pattern, the compression error {:.1e} does not meet the tolerance {}: leave out "
        "`pattern`",
        error, goal->tolerance()));
  }
  options = found.options();
  return {k,
          [error] { return error; },
          {{"eta", options.eta},
           {"threshold", options.threshold},
           {"interpolation_degree", std::int64_t{options.interpolation_degree.value_or(0)}}}};
}

}  // namespace

std::function<int(Layout&)> parse_side(const Entry& entry, const std::string& key) {
  if (!entry.config.has(key)) return [](Layout&) { return 0; };
  const Config map = entry.config.at(key);
  if (!map.is_map()) {
    return [name = entry.result(map, Kind::matrix)](Layout& layout) {
      return layout.results.at(name).rows;
    };
  }
  std::optional<int> moments;
  if (map.has("vanishing_moments")) moments = map.integer("vanishing_moments", 1, 8);
  return [=, name = entry.config.node().key, source = parse_points(map)](Layout& layout) {
    return layout.add_sites(map, name, source, moments);
  };
}

Step parse_kernel_step(const Entry& entry) {
  const Config config = entry.config;
  record_kernel_defaults(config, parse_kernel(config, {KernelUse::Task::algebra}));
  Step step{.work_bytes_per_nonzero = memory_model::compress_bytes};
  step.sides = [rows = parse_side(entry, "rows"),
                columns = parse_side(entry, "columns")](Layout& layout) {
    const int row_set = rows(layout);
    return Sides{row_set, columns(layout)};
  };
  // The N of a variance such as 1/N counts the job's points, so that all kernels have one scale.
  const auto summand = std::make_shared<Summand>(Covariance());
  step.kernel = [summand] { return summand->kernel(); };
  step.read = [config, summand](const InputFacts& input) {
    *summand = parse_kernel(config, {KernelUse::Task::algebra, input.job_points});
    require_kernel_fits(config, *summand, input.set.dimension);
    summand->kernel();  // It refuses parameters out of range.
  };
  step.compute = [config, make_kernel = step.kernel](Operands& operands) -> Outcome {
    const Kernel kernel = make_kernel();
    const Basis& rows = operands.row_basis();
    const Basis& columns = operands.basis();
    const bool on_pattern = config.has("pattern");
    if (rows != columns) {
      return compressed(
          operands, kernel, on_pattern,
          [&](const auto& options) { return compress(rows, columns, kernel, options); },
          [&](const auto& goal) { return compress_within(rows, columns, kernel, goal); },
          [](const RectangularMatrix& k) { return k; });
    }
    return compressed(
        operands, kernel, on_pattern,
        [&](const auto& options) { return compress(rows, kernel, options); },
        [&](const auto& goal) { return compress_within(rows, kernel, goal); },
        [&](const Matrix& k) { return operands.on_requested_pattern(k); });
  };
  return step;
}

}  // namespace samplet::detail
