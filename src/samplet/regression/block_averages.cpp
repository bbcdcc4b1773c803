// Each block goes through ever finer rules until their results agree. The deviation settles first.
// The mean feels each observation inside the block, so it goes on, which costs far less.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/models/averages.hpp"
#include "samplet/models/response.hpp"
#include "samplet/regression/detail/averages/block_rules.hpp"
#include "samplet/regression/detail/averages/response_average.hpp"
#include "samplet/regression/detail/kriging/complete_sites.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {

using namespace detail;

namespace {

/// A result of the rules so far. Two can agree by chance, so the step before must be small too.
class Sequence {
 public:
  void add(double value) {
    earlier_change_ = std::exchange(change_, std::abs(value - value_));
    value_ = value;
  }
  double value() const { return value_; }
  /// The error that is left is at most about the last change.
  bool has_settled(double allowed) const {
    return change_ <= 0.4 * allowed && earlier_change_ <= 1.25 * allowed;
  }

 private:
  double value_ = NAN;
  double change_ = NAN;
  double earlier_change_ = NAN;
};

class BlockRefinement {
 public:
  BlockRefinement(Posterior& posterior, const Points& centres, const Vectors& covariates,
                  std::vector<double> sides)
      : posterior_(posterior),
        centres_(centres),
        covariates_(covariates),
        rules_(posterior, centres, std::move(sides)),
        blocks_(centres.rows()) {}

  Averages run(const AverageOptions& options) {
    int level = 0;
    for (; refine(level); ++level) {
    }
    check_.method +=
        fmt::format("; each block has a Gauss rule of up to {} nodes", rules_.width(level - 1));
    const auto rows = std::ssize(blocks_);
    Prediction result{Vectors(rows, 1), Vectors(rows, 1), check_};
    for (std::int64_t i = 0; i < rows; ++i) {
      result.mean(i) = blocks_[i].mean.value();
      result.deviation(i) = blocks_[i].deviation.value();
    }
    if (posterior_.model().link() != Link::identity)
      return with_draws(std::move(result), level, options);
    Vectors shares = exceedance(Link::identity, result, options.thresholds());
    return {std::move(result), {0, 0}, {0, 0}, std::move(shares)};
  }

 private:
  struct Block {
    Sequence mean;
    Sequence deviation;
    int deviation_level = -1;  ///< at which it settled
    bool is_done = false;
  };

  /// Calls body(rows, groups) for batches of the blocks that are `chosen`, and says if there are
  /// any.
  template <class Chosen, class Body>
  bool for_batches(int level, const Chosen& chosen, const Body& body) {
    std::vector<std::int64_t> rows;
    for (std::int64_t i = 0; i < std::ssize(blocks_); ++i) {
      if (chosen(blocks_[i])) rows.push_back(i);
    }
    const auto total = global_sum<std::int64_t>(posterior_.comm(), std::ssize(rows));
    if (total == 0) return false;
    if (rules_.width(level) > most_block_rule_nodes) {
      throw NumericalError(fmt::format(
          "the averages of {} blocks have not settled with {} nodes each, since a block spans many "
          "length scales or many precise points: take smaller blocks, a larger tolerance, or zones "
          "on a fine grid",
          total, rules_.width(level - 1)));
    }
    log_info(fmt::format("averaging {} blocks with {} nodes each", total, rules_.width(level)));
    for_each_batch(
        posterior_.comm(), std::ssize(rows), 2 * batch_nodes / rules_.width(level),
        [&](std::int64_t first, std::int64_t count) {
          const auto part = std::span(rows).subspan(first, count);
          body(part, rules_.around(rows_at(centres_, part), rows_at(covariates_, part), level));
        });
    return true;
  }

  /// Takes each open block to this level, and says whether there was any.
  bool refine(int level) {
    bool any = false;
    for (const bool with_deviation : {false, true}) {
      const auto chosen = [&](const Block& b) {
        return !b.is_done && with_deviation == (b.deviation_level < 0);
      };
      any |= for_batches(level, chosen,
                         [&](std::span<const std::int64_t> rows, const BlockGroups& groups) {
                           const Prediction found =
                               ResponseAverage(posterior_, groups, with_deviation).linear_part();
                           merge_check(check_, found.check);
                           for (std::int64_t k = 0; k < std::ssize(rows); ++k)
                             update(blocks_[rows[k]], level, found.mean(k),
                                    with_deviation ? found.deviation(k) : NAN);
                         });
    }
    return any;
  }

  void update(Block& block, int level, double mean, double deviation) const {
    const Link link = posterior_.model().link();
    const double slope = link == Link::identity ? 1 : link == Link::log ? mean : mean * (1 - mean);
    const double floor = slope * deviation_floor * std::sqrt(posterior_.prior_variance());
    block.mean.add(mean);
    if (block.deviation_level < 0) block.deviation.add(deviation);
    const double allowed = posterior_.tolerance() * std::max(block.deviation.value(), floor);
    if (block.deviation_level < 0 && block.deviation.has_settled(allowed))
      block.deviation_level = level;
    block.is_done = block.deviation_level >= 0 && block.mean.has_settled(allowed);
  }

  Averages with_draws(Prediction result, int levels, const AverageOptions& options) {
    Vectors errors = result.mean;
    Vectors shares(errors.rows(), static_cast<int>(options.thresholds().size()));
    for (int level = 0; level < levels; ++level) {
      const auto chosen = [&](const Block& b) { return b.deviation_level == level; };
      for_batches(
          level, chosen, [&](std::span<const std::int64_t> rows, const BlockGroups& groups) {
            const Averages found = ResponseAverage(posterior_, groups, true).complete(options);
            for (std::int64_t k = 0; k < std::ssize(rows); ++k) {
              result.deviation(rows[k]) = found.deviation()(k);
              errors(rows[k]) = found.deviation_error()(k);
              std::copy_n(found.exceedance().row(k), shares.columns, shares.row(rows[k]));
            }
          });
    }
    return {std::move(result), {0, 0}, std::move(errors), std::move(shares)};
  }

  Posterior& posterior_;
  const Points& centres_;
  const Vectors& covariates_;
  BlockRules rules_;
  std::vector<Block> blocks_;
  AccuracyCheck check_;
};

}  // namespace

Averages block_averages(GaussianProcess& process, const Points& centres,
                        const std::vector<double>& sides, const Vectors& covariates,
                        const AverageOptions& options) {
  Posterior& posterior = process.posterior();
  return collectively(posterior.comm(), [&]() -> Averages {
    posterior.require_dimension(centres);
    if (covariates.columns > 0 && covariates.rows() != centres.rows())
      throw InputError("the covariates need one row per block");
    std::vector<double> all = sides;
    if (posterior.model().has_time() && std::ssize(all) == centres.columns - 1) all.push_back(0);
    if (std::ssize(all) != centres.columns) {
      throw InputError(fmt::format("a block has {} sides, but the points have {} coordinates",
                                   sides.size(), centres.columns));
    }
    if (!std::ranges::all_of(all, [](double side) { return side >= 0 && std::isfinite(side); }))
      throw InputError("the sides of a block must be finite and at least 0");
    CompleteSites complete(posterior.comm(), centres, covariates);
    if (complete.missing() > 0)
      log_warning(
          fmt::format("the result is NaN for {} of the blocks, where a covariate is not known",
                      complete.missing()));
    const Averages found =
        BlockRefinement(posterior, complete.picked(centres), complete.picked(covariates), all)
            .run(options);
    return {{complete.spread(found.mean()), complete.spread(found.deviation()), found.check()},
            {0, 0},
            complete.spread(found.deviation_error()),
            complete.spread(found.exceedance())};
  });
}

}  // namespace samplet
