#pragma once

// Cross-validation that holds out whole blocks or groups. Calls are collective.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "samplet/models/process_model.hpp"

namespace samplet {

/// Puts groups of observations into folds of about equal size, alike on any number of ranks.
class Folds {
 public:
  /// The groups are squares or cubes with this side, which is in km with lonlat. A time is ignored.
  static Folds of_blocks(MPI_Comm comm, const Points& points, const ProcessModel& model,
                         double side, int count = 5);
  /// `groups` has a number from 0 up for each row, or -1 for one that is never held out. With a
  /// `count` of 0, up to 100 groups are a fold each, and more share 10 folds.
  static Folds of_groups(MPI_Comm comm, std::vector<std::int64_t> groups, int count = 0);

  int count() const { return count_; }
  /// These two have an entry for each of this rank's rows. Groups that have rows are numbered from
  /// 0 to `group_count` - 1.
  const std::vector<std::int64_t>& folds() const { return folds_; }
  const std::vector<std::int64_t>& groups() const { return groups_; }
  std::int64_t group_count() const { return group_count_; }

 private:
  Folds() = default;

  int count_ = 0;
  std::int64_t group_count_ = 0;
  std::vector<std::int64_t> folds_;
  std::vector<std::int64_t> groups_;
};

/// Predicts each fold from the others. The kernel and the noise stay as they are in the process,
/// and the mean's coefficients are estimated anew.
class Validation {
 public:
  /// The observations must be those of the process.
  Validation(GaussianProcess& process, const Observations& observations, const Folds& folds,
             const Accuracy& accuracy = {});

  /// This is of the latent field, with a row per observation. With the likelihood gaussian, the
  /// deviation includes the noise. It is NaN for a row that is not held out, or whose class occurs
  /// in no other fold.
  const Prediction& prediction() const { return prediction_; }

  /// These are root mean squares of errors in units of their stated deviation, so ideally 1: for
  /// the held-out rows, for the mean of each held-out group, and for leave-one-out. Only the
  /// likelihood gaussian has them.
  std::optional<double> spread() const { return spread_; }
  std::optional<double> group_spread() const { return group_spread_; }
  std::optional<double> leave_one_out_spread() const { return leave_one_out_spread_; }
  /// These are logged too.
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  Prediction prediction_;
  std::optional<double> spread_;
  std::optional<double> group_spread_;
  std::optional<double> leave_one_out_spread_;
  std::vector<std::string> warnings_;
};

}  // namespace samplet
