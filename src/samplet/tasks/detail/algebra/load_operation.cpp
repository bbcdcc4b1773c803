#include "samplet/tasks/detail/algebra/load_operation.hpp"

#include <fmt/format.h>

#include "samplet/io/store.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/tasks/detail/config/config_document.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

void require_same_points(const Config& config, const StoredResult& file, const Operands& operands) {
  MPI_Comm comm = operands.basis().comm();
  const Points& points = operands.points();
  const std::int64_t first = rank_offsets(comm, points.rows())[rank_of(comm)];
  const auto stored = file.read<double>("/points", first, points.rows());
  const auto differs = std::ranges::mismatch(stored, points.values).in1;
  if (differs == stored.end()) return;
  config.fail(fmt::format("{} belongs to other points: point {} differs", file.name(),
                          first + (differs - stored.begin()) / points.columns + 1));
}

}  // namespace

Step parse_load(const Entry& entry) {
  const Config config = entry.config;
  const std::filesystem::path path = config.input_path("file");
  const std::string name = config.get("name", config.node().key);
  const std::string group = "/results/" + name;
  const auto nonzeros = std::make_shared<double>();

  Step step{.work_bytes_per_nonzero = memory_model::load_bytes};
  step.known_nonzeros = [nonzeros] { return *nonzeros; };
  step.read = [=](const InputFacts& input) {
    const StoredResult file(path);
    if (!file.has(group)) config.fail(fmt::format("{} has no result '{}'", file.name(), name));
    if (!file.has(group + "/indptr")) {
      config.fail(fmt::format("{} does not store '{}'; its run must list it under output.matrices",
                              file.name(), name));
    }
    if (file.shape("/points") != Shape{input.count, input.dimension}) {
      config.fail(fmt::format("{} belongs to other points than these {} in {}D", file.name(),
                              input.count, input.dimension));
    }
    if (const double moments = file.number(group, "vanishing_moments");
        moments != input.basis.vanishing_moments) {
      config.fail(fmt::format("{} belongs to another basis, with {} vanishing moments and not {}",
                              file.name(), moments, input.basis.vanishing_moments));
    }
    *nonzeros = file.number(group, "nonzeros");
  };
  step.compute = [=](Operands& operands) -> Outcome {
    const StoredResult file(path);
    require_same_points(config, file, operands);
    const double error = file.number(group, "error");
    return {read_matrix(file, group, operands.basis()), [error] { return error; }};
  };
  return step;
}

}  // namespace samplet::detail
