#include "samplet/tasks/detail/algebra/load_operation.hpp"

#include <fmt/format.h>

#include "samplet/io/store.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/tasks/detail/config/config_document.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

constexpr const char* job_points = "/points";

/// A matrix in an earlier result file.
struct Stored {
  Config config;
  std::filesystem::path path;
  std::string name;

  std::string group() const { return "/results/" + name; }

  StoredResult open() const {
    StoredResult file(path);
    if (!file.has(group())) config.fail(fmt::format("{} has no result '{}'", file.name(), name));
    if (!file.has(group() + "/indptr")) {
      config.fail(fmt::format("{} does not store '{}'; its run must list it under output.matrices",
                              file.name(), name));
    }
    return file;
  }

  /// Returns the dataset with the points of the side "row" or "column".
  std::string points(const StoredResult& file, const std::string& side) const {
    const std::string key = side + "_points";
    return file.has_attribute(group(), key) ? file.text(group(), key) : job_points;
  }

  int moments(const StoredResult& file, const std::string& side) const {
    const bool is_own = side == "row" && is_rectangular(file, group());
    const double count =
        file.number(group(), is_own ? "row_vanishing_moments" : "vanishing_moments");
    if (!(count >= 1 && count <= 8)) config.fail(file.name() + " has a damaged basis");
    return static_cast<int>(count);
  }

  /// Collective. Returns the set of that side, and reads its sites if it has any.
  int set(const StoredResult& file, const std::string& side, Layout& layout) const {
    const std::string dataset = points(file, side);
    const Shape shape = file.shape(dataset);
    const PointSet& own = layout.sets()[0];
    if (dataset == job_points) {
      if (shape != Shape{own.count, own.dimension}) {
        config.fail(fmt::format("{} belongs to other points than these {} in {}D", file.name(),
                                own.count, own.dimension));
      }
      if (moments(file, side) != own.basis.vanishing_moments) {
        config.fail(fmt::format("{} belongs to another basis, with {} vanishing moments and not {}",
                                file.name(), moments(file, side), own.basis.vanishing_moments));
      }
      return 0;
    }
    if (shape.size() != 2 || shape[1] != own.dimension)
      config.fail(fmt::format("the sites in {} are not in {}D", file.name(), own.dimension));
    const int ranks = size_of(layout.comm());
    const std::int64_t first = even_split(shape[0], ranks, rank_of(layout.comm()));
    const std::int64_t last = even_split(shape[0], ranks, rank_of(layout.comm()) + 1);
    const Points sites(file.read<double>(dataset, first, last - first), own.dimension);
    return layout.add_sites(
        config,
        {config.node().key, {}, {moments(file, side)}, sites, shape[0], shape[0], own.dimension});
  }

  void require_same_points(const StoredResult& file, const Operands& operands) const {
    if (points(file, "row") != job_points && points(file, "column") != job_points) return;
    MPI_Comm comm = operands.basis().comm();
    const Points& own = operands.job_points();
    const std::int64_t first = rank_offsets(comm, own.rows())[rank_of(comm)];
    const auto stored = file.read<double>(job_points, first, own.rows());
    const auto differs = std::ranges::mismatch(stored, own.values).in1;
    if (differs == stored.end()) return;
    config.fail(fmt::format("{} belongs to other points: point {} differs", file.name(),
                            first + (differs - stored.begin()) / own.columns + 1));
  }
};

}  // namespace

Step parse_load(const Entry& entry) {
  const Config config = entry.config;
  const Stored stored{config, config.input_path("file"), config.get("name", config.node().key)};
  const auto nonzeros = std::make_shared<double>();

  Step step{.work_bytes_per_nonzero = memory_model::load_bytes};
  step.known_nonzeros = [nonzeros] { return *nonzeros; };
  step.stored_basis = [stored] {
    const StoredResult file = stored.open();
    const char* side = stored.points(file, "row") == job_points ? "row" : "column";
    return StoredBasis{{stored.moments(file, side)}, read_metric(file, stored.group())};
  };
  step.sides = [=](Layout& layout) {
    const StoredResult file = stored.open();
    *nonzeros = file.number(stored.group(), "nonzeros");
    const int rows = stored.set(file, "row", layout);
    return Sides{rows, stored.set(file, "column", layout)};
  };
  step.compute = [stored](Operands& operands) -> Outcome {
    const StoredResult file = stored.open();
    stored.require_same_points(file, operands);
    const auto error = [known = file.number(stored.group(), "error")] { return known; };
    if (operands.row_basis() == operands.basis())
      return {read_matrix(file, stored.group(), operands.basis()), error};
    return {read_matrix(file, stored.group(), operands.row_basis(), operands.basis()), error};
  };
  return step;
}

}  // namespace samplet::detail
