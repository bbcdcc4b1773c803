#include "samplet/tasks/detail/config/fingerprint.hpp"

#include <fmt/format.h>

#include <fstream>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// The hashes of released files start from this text. It must not follow the program's version, or
/// an update would compute all saved cases again and overwrite them.
constexpr const char* hash_prefix = "0.1.0";

/// The ranks hash the pieces in turn. Their size is part of the hash, so changing it would make all
/// saved cases look stale.
std::uint64_t content_hash(MPI_Comm comm, const std::filesystem::path& path) {
  constexpr std::int64_t piece = std::int64_t{1} << 20;
  std::error_code error;
  const auto size = static_cast<std::int64_t>(std::filesystem::file_size(path, error));
  if (error) throw InputError(fmt::format("cannot read {}: {}", path.string(), error.message()));
  std::ifstream file(path, std::ios::binary);
  const Random random(0, "file");
  std::uint64_t hash = 0;
  std::string bytes;
  for (std::int64_t at = piece * rank_of(comm); at < size; at += piece * size_of(comm)) {
    bytes.resize(std::min(piece, size - at));
    if (!file.seekg(at).read(bytes.data(), std::ssize(bytes))) {
      throw InputError("cannot read " + path.string());
    }
    hash ^= random.bits(at, std::hash<std::string>()(bytes));
  }
  return all_reduced(comm, hash, MPI_BXOR);
}

/// The order of keys means nothing, except among the results.
void sort_keys(ConfigNode& node) {
  if (node.type == ConfigNode::Type::map && node.key != "compute") {
    node.children.sort([](const ConfigNode& a, const ConfigNode& b) { return a.key < b.key; });
  }
  for (ConfigNode& child : node.children) sort_keys(child);
}

}  // namespace

std::string Fingerprints::of(const ConfigDocument& document) {
  ConfigNode settings = document.root;
  settings.erase("check_memory");
  sort_keys(settings);
  std::string text = hash_prefix + to_yaml(settings);
  for (const auto& [key, path] : document.inputs) {
    if (!files_.contains(path)) files_[path] = content_hash(comm_, path);
    text += fmt::format("{}\n", files_[path]);
  }
  return fmt::format("{:016x}", Random(0, text.c_str()).bits(0));
}

}  // namespace samplet::detail
