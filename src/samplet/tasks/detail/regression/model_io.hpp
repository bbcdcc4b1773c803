#pragma once

// A Gaussian-process model between the configuration and the result file.

#include <filesystem>
#include <string>
#include <vector>

#include "samplet/models/gaussian_process.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// The root's keys tolerance and compression.
Accuracy parse_accuracy(const Config& root);

/// An absent variance or length scale is NaN, which stands for unknown. `count` is N.
Covariance to_covariance(const KernelKeys& keys, std::int64_t count);

/// Collective. /model with its kernels, all but the attribute log_likelihood, which costs further
/// work: set that from GaussianProcess::log_likelihood.
void write_model(ResultFile& result, const GaussianProcess& process);

/// Local. The model that `write_model` stored.
Model read_model(const std::filesystem::path& path);

/// Collective. The check as attributes of the group at `path`, and as rows of the summary.
void report_check(Run& run, const std::string& path, const AccuracyCheck& check,
                  bool with_deviation = true);

/// What a process on `count` points needs to predict at `sites` sites. Rough, since the compression
/// is chosen while it runs.
Forecast forecast_process(std::int64_t count, int dimension, std::int64_t sites, int ranks);

}  // namespace samplet::detail
