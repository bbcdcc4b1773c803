#include "samplet/tasks/detail/algebra/interpolation_ops.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/solvers/interpolation.hpp"
#include "samplet/solvers/multilevel.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/tasks/detail/algebra/kernel_operation.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"

namespace samplet::detail {
namespace {

void write_polynomial(ResultFile& file, const std::string& group, const Interpolant& found,
                      bool writes) {
  std::vector<std::int64_t> exponents;
  for (const auto& term : found.exponents())
    exponents.insert(exponents.end(), term.begin(), term.begin() + found.origin().size());
  const std::string path = group + "/polynomial";
  file.write(path + "/coefficients", writes ? found.coefficients().values : std::vector<double>());
  file.write(path + "/exponents", writes ? exponents : std::vector<std::int64_t>(),
             {std::ssize(found.exponents()), std::ssize(found.origin())});
  file.set_attribute(path, "origin", found.origin());
}

Step parse_interpolation(const Entry& entry, bool at_sites) {
  const Config& config = entry.config;
  const std::string operand = entry.operand();
  Step step{.kind = Kind::vector, .uses = {operand}, .work_bytes = forecast_multilevel_bytes};
  if (!entry.kernel_matrices.contains(operand)) {
    config.at("of").fail(fmt::format(
        "a polynomial needs the uncompressed kernels, but '{}' is not made of kernels by `add` and "
        "`shift` alone",
        operand));
  }
  const auto degree = static_cast<int>(config.integer("polynomial", 0, Interpolant::most_degree));
  const double tolerance = entry.tolerance(Factorization::default_residual);
  step.compute = [=, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    const Interpolant found(operands.matrix(operand), vector(operands), degree, tolerance);
    return {at_sites ? found.at(operands.row_points()) : found.weights(),
            {},
            {{"residual", found.residual()},
             {"iterations", std::int64_t{found.iterations()}},
             {"kernel_error", found.kernel_error()}},
            [found, writes = rank_of(operands.basis().comm()) == 0](ResultFile& file,
                                                                    const std::string& group) {
              write_polynomial(file, group, found, writes);
            }};
  };
  return step;
}

}  // namespace

Step parse_polynomial_solve(const Entry& entry) {
  const Config& config = entry.config;
  if (!config.optional<bool>("exact").value_or(true))
    config.at("exact").fail("a solve with a polynomial is always for the uncompressed kernels");
  if (config.has("method")) {
    config.choice("method", {"mumps", "supernodal", "incomplete", "multilevel"});
    log_info("a solve with a polynomial chooses its own factor, so its method is not used");
  }
  return parse_interpolation(entry, false);
}

Step parse_interpolate(const Entry& entry) {
  Step step = parse_interpolation(entry, true);
  step.sides = [config = entry.config, uses = step.uses,
                rows = parse_side(entry, "rows")](Layout& layout) {
    for (const std::string& name : uses) require_fit(config, layout, uses[0], name);
    return Sides{rows(layout), layout.results.at(uses[0]).columns};
  };
  return step;
}

}  // namespace samplet::detail
