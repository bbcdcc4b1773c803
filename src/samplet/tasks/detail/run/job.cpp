#include "samplet/tasks/detail/run/job.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <map>

#include "samplet/io/detail/input/encoding.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

namespace fs = std::filesystem;

std::string read_configuration(const fs::path& path) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  std::string text;
  std::array<char, 4096> piece{};
  while (file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    text.append(piece.data(), std::fread(piece.data(), 1, piece.size(), file.get()));
    if (text.size() > largest_config_bytes) {
      throw ResourceError(fmt::format("{} is longer than the limit of {} bytes for a configuration",
                                      path.string(), largest_config_bytes));
    }
  }
  if (!file || std::ferror(file.get()) != 0) {
    throw InputError(fmt::format("cannot read {}: {}", path.string(), std::strerror(errno)));
  }
  return text;
}

/// Bytes that are not UTF-8 may well be a file's true name, so they only get a warning.
void warn_of_other_encodings(const ConfigNode& node, input::Decoder& decoder) {
  if (decoder.decode(node.text) != node.text) {
    log_warning(fmt::format(
        "line {} of the configuration is not UTF-8, so its accents may not be what you see; save "
        "it as UTF-8",
        node.line));
  }
  for (const ConfigNode& child : node.children) warn_of_other_encodings(child, decoder);
}

fs::path result_path(const std::shared_ptr<ConfigDocument>& document) {
  return root_of(document).section("output").output_path("file", "result.h5");
}

Case parse_case(const fs::path& file, ConfigNode configuration, SweepCase swept) {
  Case result{.swept = std::move(swept), .document = {}, .task = {}, .result_path = {}};
  result.document = std::make_shared<ConfigDocument>(
      ConfigDocument{file, std::move(configuration), result.swept.name});
  const Config root = root_of(result.document);
  root.has("sweep");  // Asking makes it a valid key, to be suggested for a misspelt one.
  result.task = parse_task(root);
  result.result_path = result_path(result.document);
  result.check_memory = root.get("check_memory", true);
  reject_unknown_keys(result.document);
  return result;
}

/// Returns one path for all names of a file. Hard links stay apart, since replacing one of them by
/// a rename leaves the others intact.
fs::path identity(const fs::path& path) {
  std::error_code error;
  const fs::path real = fs::weakly_canonical(fs::absolute(path, error), error);
  return error ? path : real;
}

void check_files(const Job& job) {
  std::map<fs::path, std::string> inputs{{identity(job.cases[0].document->file), "configuration"}};
  std::vector<ConfigDocument::NamedFile> outputs;
  if (job.sweep) outputs = job.sweep->outputs;
  for (const Case& one : job.cases) {
    for (const auto& [key, path] : one.document->inputs) {
      std::error_code error;
      if (!fs::exists(path, error)) {
        throw InputError(fmt::format("{}: cannot read {}: {}", key, path.string(),
                                     error ? error.message() : std::strerror(ENOENT)));
      }
      inputs.emplace(identity(path), "input " + key);
    }
    outputs.insert(outputs.end(), one.document->outputs.begin(), one.document->outputs.end());
  }
  std::map<fs::path, std::string> written;
  for (const auto& [key, path] : outputs) {
    for (const char* ending : {"", ".lock"}) {
      const fs::path name = identity(path) += ending;
      if (const auto input = inputs.find(name); input != inputs.end()) {
        throw InputError(fmt::format("{} would overwrite {}, which is the {}; name another output",
                                     key, name.string(), input->second));
      }
      if (const auto [other, is_new] = written.emplace(name, key); !is_new) {
        throw InputError(fmt::format("{} and {} are both {}", other->second, key, name.string()));
      }
    }
    require_writable(path);
  }
}

}  // namespace

Job load_job(MPI_Comm comm, const fs::path& file, const std::vector<std::string>& settings) {
  return collectively(comm, [&] {
    std::string text = rank_of(comm) == 0 ? read_configuration(file) : "";
    broadcast(comm, text);
    ConfigNode root = parse_yaml(text, file.string());
    if (root.type == ConfigNode::Type::null) throw InputError(file.string() + " is empty");
    input::Decoder decoder({});
    warn_of_other_encodings(root, decoder);
    for (const std::string& setting : settings) apply_setting(root, setting);

    Job job;
    auto whole = std::make_shared<ConfigDocument>(ConfigDocument{file, root});
    if (root_of(whole).has("sweep")) {
      for (SweepCase& swept : sweep_cases(root_of(whole).at("sweep"), settings)) {
        ConfigNode configuration = configuration_of(swept, root, settings);
        job.cases.push_back(parse_case(file, std::move(configuration), std::move(swept)));
      }
      job.index_path = result_path(whole);
      job.sweep = std::move(whole);
    } else {
      job.cases.push_back(parse_case(file, std::move(root), {}));
    }
    if (rank_of(comm) == 0) check_files(job);
    return job;
  });
}

}  // namespace samplet::detail
