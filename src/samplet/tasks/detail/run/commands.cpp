#include "samplet/tasks/detail/run/commands.hpp"

#include <fmt/format.h>

#include "samplet/compression/compress.hpp"
#include "samplet/io/result_file.hpp"
#include "samplet/parallel/detail/blas_buffers.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"
#include "samplet/support/version.hpp"
#include "samplet/tasks/detail/config/fingerprint.hpp"
#include "samplet/tasks/detail/run/job.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"
#include "samplet/tasks/detail/run/work.hpp"

namespace samplet::detail {
namespace {

namespace fs = std::filesystem;

constexpr std::int64_t format_version = 1;

[[noreturn]] void refuse(const std::string& cause, const Forecast& forecast) {
  throw ResourceError(forecast.advice.empty() ? cause : cause + "; " + forecast.advice);
}

void require_within_limits(const Forecast& forecast, int ranks) {
  if (!forecast.obstacle.empty()) refuse(forecast.obstacle, forecast);
  require_indexable(forecast.largest_matrix * memory_model::fullest_share(ranks, 0));
}

/// Counting on a sample pays only where the memory might decide.
Forecast forecast_run(MPI_Comm comm, const Task& task) {
  Launch launch{size_of(comm), thread_count()};
  const Forecast rough = task.forecast(comm, launch);
  launch.samples =
      on_any_rank(comm, rough.bytes_per_rank > available_memory(comm).bytes_per_rank / 4);
  return launch.samples ? task.forecast(comm, launch) : rough;
}

void require_resources(MPI_Comm comm, const Forecast& forecast) {
  const AvailableMemory available = available_memory(comm);
  const std::string shortage = describe_shortage("the run", forecast.bytes_per_rank, available);
  if (forecast.bytes_per_rank > available.bytes_per_rank * memory_model::refusal_factor) {
    refuse(shortage + ", or set check_memory: false to try anyway", forecast);
  }
  require_within_limits(forecast, size_of(comm));
  if (forecast.bytes_per_rank > available.bytes_per_rank) log_warning(shortage);
}

/// Writes the attributes of every result file's root. Returns the peak memory of all ranks.
std::int64_t describe_run(MPI_Comm comm, ResultFile& result, const ConfigDocument& document,
                          double seconds, const Work& work) {
  const std::int64_t peak = global_sum(comm, work.peak_memory_bytes);
  result.set_attribute("/", "format_version", format_version);
  result.set_attribute("/", "version", version());
  result.set_attribute("/", "config", to_yaml(document.root));
  result.set_attribute("/", "ranks", std::int64_t{size_of(comm)});
  result.set_attribute("/", "threads", std::int64_t{thread_count()});
  result.set_attribute("/", "seconds", global_max(comm, seconds));
  result.set_attribute("/", "peak_memory_bytes", peak);
  work.write(comm, result, "/ranks");
  return peak;
}

void describe_case(ResultFile& result, const Case& one, const std::string& fingerprint) {
  std::string side_files;
  for (const auto& [key, path] : one.document->outputs) {
    if (path != one.result_path && result.side_file(path).written()) side_files += key + "\n";
  }
  result.set_attribute("/", "case", one.swept.name);
  result.set_attribute("/", "fingerprint", fingerprint);
  result.set_attribute("/", "side_files", side_files);
  for (ConfigNode node : one.swept.values) {
    const Config value(one.document, node, node.key);
    if (value.is_number()) {
      result.set_attribute("/sweep", node.key, value.as<double>());
    } else {
      const bool is_text = node.type == ConfigNode::Type::scalar;
      result.set_attribute("/sweep", node.key, is_text ? node.text : to_yaml(node, true));
    }
  }
}

Summary run_case(MPI_Comm comm, Case& one, const std::string& fingerprint = "") {
  const Stopwatch total;
  const Work start = Work::so_far();
  const std::unique_ptr<Task> task = std::move(one.task);
  ResultFile result(comm, one.result_path);
  for (const auto& [key, path] : one.document->outputs) {
    if (path != one.result_path) result.side_file(path);
  }
  Run run{comm, result, {{"tree", 0}, {"basis", 0}}};
  const Stopwatch reading;
  task->read(comm);
  run.timings["read"] = reading.seconds();
  const Forecast forecast = forecast_run(comm, *task);
  if (one.check_memory) require_resources(comm, forecast);
  if (!forecast.advice.empty()) log_info(forecast.advice);

  task->run(run);

  run.timings["write"] += result.seconds();
  for (const auto& [phase, seconds] : run.timings) result.set_attribute("/timings", phase, seconds);
  if (!one.swept.name.empty()) describe_case(result, one, fingerprint);
  result.set_attribute("/ranks", "forecast_memory_bytes",
                       memory_model::program_bytes(size_of(comm)) + forecast.bytes_per_rank);
  result.set_attribute("/ranks", "start_memory_bytes", all_gather(comm, start.peak_memory_bytes));
  const auto peak = describe_run(comm, result, *one.document, total.seconds(), Work::since(start));
  result.publish();
  run.summary.insert(run.summary.end(),
                     {{},
                      {"ranks x threads", fmt::format("{} x {}", size_of(comm), thread_count())},
                      {"seconds", fmt::format("{:.2f}", total.seconds())},
                      {"peak memory", format_bytes(static_cast<double>(peak))},
                      {"result file", one.result_path.string()}});
  return run.summary;
}

bool is_saved(const Case& one, const std::string& fingerprint) {
  try {
    const StoredResult saved(one.result_path);
    const std::string side_files = fmt::format("\n{}", saved.text("/", "side_files"));
    return saved.text("/", "fingerprint") == fingerprint &&
           std::ranges::all_of(one.document->outputs, [&](const auto& output) {
             std::error_code error;
             return side_files.find(fmt::format("\n{}\n", output.key)) == std::string::npos ||
                    fs::exists(output.path, error);
           });
  } catch (const InputError&) {  // The file is absent or damaged, so the case is computed again.
    return false;
  }
}

/// An update may have corrected a result, but only the user knows whether that repays a new run.
void warn_of_other_version(const Case& one) {
  const std::string saved = StoredResult(one.result_path).text("/", "version");
  if (saved == version()) return;
  log_warning(fmt::format("{} was computed by Samplet {}: delete it to compute it again with {}",
                          one.result_path.string(), saved, version()));
}

void run_sweep(MPI_Comm comm, Job& job, const Invocation& invocation) {
  const Stopwatch total;
  ResultFile index(comm, job.index_path);
  Fingerprints fingerprints(comm);
  std::string first_failure;
  std::int64_t peak = 0;
  std::size_t failures = 0;
  std::size_t skipped = 0;
  for (std::size_t i = 0; i < job.cases.size(); ++i) {
    Case& one = job.cases[i];
    const std::string title =
        fmt::format("case {} of {} ({})", i + 1, job.cases.size(), one.swept.name);
    const std::string fingerprint = fingerprints.of(*one.document);
    const fs::path folder = fs::absolute(job.index_path).parent_path();
    index.link(fmt::format("/cases/{:04}", i),
               fs::absolute(one.result_path).lexically_proximate(folder));
    if (on_any_rank(comm, rank_of(comm) == 0 && is_saved(one, fingerprint))) {
      log_info(title + " is saved already: skipped");
      if (rank_of(comm) == 0) warn_of_other_version(one);
      ++skipped;
      continue;
    }
    log_info(title);
    restart_peak_memory();
    try {
      Summary summary = collectively(comm, [&] { return run_case(comm, one, fingerprint); });
      summary.insert(summary.begin(), {{title}, {}});
      summary.emplace_back();
      invocation.print(summary);
    } catch (const Error& error) {
      const std::string message = title + ": " + error.what();
      // A numerical failure concerns this case alone, so the others still run.
      if (error.status() != Status::numerical) throw Error(error.status(), message);
      if (failures++ == 0) first_failure = message;
      log_info(failures == 1 ? title + " failed" : message);
    }
    peak = std::max(peak, Work::so_far().peak_memory_bytes);
  }
  if (failures > 0) {
    throw NumericalError(fmt::format("{} of {} cases failed, and the others are saved; {}",
                                     failures, job.cases.size(), first_failure));
  }
  Work work = Work::so_far();
  work.peak_memory_bytes = std::max(peak, work.peak_memory_bytes);
  describe_run(comm, index, *job.sweep, total.seconds(), work);
  index.publish();
  invocation.print({{"cases computed", std::to_string(job.cases.size() - skipped)},
                    {"cases skipped", std::to_string(skipped)},
                    {"result file", job.index_path.string()}});
}

}  // namespace

void run_configuration(MPI_Comm comm, const Invocation& invocation) {
  collectively(comm, [&] {
    Job job = load_job(comm, invocation.configuration, invocation.settings);
    claim_blas_buffers();
    if (job.sweep) return run_sweep(comm, job, invocation);
    invocation.print(run_case(comm, job.cases[0]));
  });
}

void check_configuration(MPI_Comm comm, const Invocation& invocation, std::optional<int> ranks) {
  collectively(comm, [&] {
    Job job = load_job(comm, invocation.configuration, invocation.settings);
    claim_blas_buffers();
    const int count = ranks.value_or(size_of(comm));
    // This machine's cores say nothing about the threads of a launch elsewhere.
    const int threads = !ranks || std::getenv("OMP_NUM_THREADS") != nullptr ? thread_count() : 1;
    for (Case& one : job.cases) {
      const std::unique_ptr<Task> task = std::move(one.task);
      task->read(comm);
      const Forecast forecast = task->forecast(comm, {count, threads, true});
      const double program = memory_model::program_bytes(count);
      const double bytes = program + forecast.bytes_per_rank;
      const double others = (count - 1) * (program + forecast.usual_bytes);
      Summary summary = forecast.summary;
      if (job.sweep) summary.insert(summary.begin(), {{"case " + one.swept.name}, {}});
      summary.insert(summary.end(), {{"ranks", std::to_string(count)},
                                     {"threads per rank", std::to_string(threads)},
                                     {"memory per rank", format_bytes(bytes)},
                                     {"memory in all", format_bytes(bytes + others)}});
      if (job.sweep) summary.emplace_back();
      invocation.print(summary);
      if (!forecast.advice.empty()) log_info(forecast.advice);
      if (!one.check_memory) continue;
      if (!ranks) require_resources(comm, forecast);
      require_within_limits(forecast, count);
    }
    log_info("the configuration and its input are valid");
  });
}

}  // namespace samplet::detail
