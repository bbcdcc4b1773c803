#include <fmt/format.h>

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/mumps.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// MUMPS keeps a factor inside its analysis. So a factor borrows the analysed instance and returns
/// it, and only factors that are alive together need an instance each.
class MumpsAnalysis final : public AnalysisData {
 public:
  explicit MumpsAnalysis(const Pattern& pattern)
      : pattern_(pattern),
        tree_(std::make_shared<AssemblyTree>(build_assembly_tree(pattern))),
        idle_(std::make_unique<Mumps<double>>(pattern, tree_)),
        forecast_(idle_->forecast()) {}

  const Pattern& pattern() const override { return pattern_; }
  Engine engine() const override { return Engine::mumps; }
  FactorForecast forecast() const override { return forecast_; }
  std::shared_ptr<Factor> factorize(const Matrix& a, double shift) override;

  void take_back(std::unique_ptr<Mumps<double>> mumps, int number) {
    idle_ = std::move(mumps);
    idle_number_ = number;
  }

  /// Logs a hint, at most once, if the supernodal engine would invert with far fewer flops.
  void advise_on_inverse() {
    // MUMPS solves forward and backward for each column, along its path to the root. The Takahashi
    // recursion costs two factorisations in all. Both counts include the factorisation itself.
    const auto& fronts = tree_->fronts;
    std::vector<double> path_entries(fronts.size());
    double pruned = 0;
    double recursion = 0;
    for (auto f = std::ssize(fronts) - 1; f >= 0; --f) {
      const Front& front = fronts[f];
      path_entries[f] = static_cast<double>(front.entries()) +
                        (front.parent < 0 ? 0 : path_entries[front.parent]);
      pruned += front.flops() + 4 * path_entries[f] * front.pivots;
      recursion += 3 * front.flops();
    }
    // The hint should matter: by convention, it takes seconds of work and a saving of a factor 3.
    constexpr double noticeable_flops = 1e11;
    if (pruned < 3 * recursion || pruned < noticeable_flops || std::exchange(advised_, true))
      return;
    log_info(fmt::format(
        "method: supernodal would give the same inverse in about 1/{:.0f} of MUMPS's flops",
        pruned / recursion));
  }

 private:
  Pattern pattern_;
  std::shared_ptr<const AssemblyTree> tree_;
  std::unique_ptr<Mumps<double>> idle_;
  FactorForecast forecast_;
  int idle_number_ = 0;
  int instances_ = 1;
  bool advised_ = false;
};

class MumpsFactor final : public Factor {
 public:
  MumpsFactor(std::shared_ptr<MumpsAnalysis> analysis, std::unique_ptr<Mumps<double>> mumps,
              int number)
      : analysis_(std::move(analysis)), mumps_(std::move(mumps)), number_(number) {}
  ~MumpsFactor() override { analysis_->take_back(std::move(mumps_), number_); }
  MumpsFactor(const MumpsFactor&) = delete;
  MumpsFactor& operator=(const MumpsFactor&) = delete;

  double logdet() const override { return mumps_->logdet(); }
  Vectors solve(const Vectors& coefficients) override { return mumps_->solve(coefficients); }
  Matrix inverse(bool /*consume*/) override {
    analysis_->advise_on_inverse();
    return mumps_->unpack(mumps_->inverse_entries(), [](double entry) { return entry; });
  }
  Vectors solve_lower(const Vectors& /*coefficients*/) override { refuse_half_solve(); }
  Vectors solve_upper(const Vectors& /*whitened*/) override { refuse_half_solve(); }

 private:
  [[noreturn]] static void refuse_half_solve() {
    throw InputError("half solves need the supernodal engine: MUMPS does not expose its factor");
  }

  std::shared_ptr<MumpsAnalysis> analysis_;
  std::unique_ptr<Mumps<double>> mumps_;
  int number_;
};

std::shared_ptr<Factor> MumpsAnalysis::factorize(const Matrix& a, double shift) {
  // Ranks may destroy their factors at different times, so they must agree on the instance to
  // reuse.
  MPI_Comm comm = pattern_.basis().comm();
  int number = idle_ ? idle_number_ : -1;
  const int lowest = global_min(comm, number);
  const int highest = global_max(comm, number);
  auto mumps = std::move(idle_);
  if (lowest < 0 || lowest != highest) {
    number = instances_++;
    mumps.reset();
    mumps = std::make_unique<Mumps<double>>(pattern_, tree_);
  }
  mumps->factorize(a, shift);
  return std::make_shared<MumpsFactor>(std::static_pointer_cast<MumpsAnalysis>(shared_from_this()),
                                       std::move(mumps), number);
}

}  // namespace

std::shared_ptr<AnalysisData> analyse_for_mumps(const Pattern& pattern) {
  return std::make_shared<MumpsAnalysis>(pattern);
}

}  // namespace samplet::detail
