#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/launch.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using Variables = std::map<std::string, std::string>;

Variables environment() {
  Variables variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    variables.emplace(text.substr(0, text.find('=')), text.substr(text.find('=') + 1));
  }
  return variables;
}

/// Puts the environment back as it was. Open MPI would leave variables behind that make every child
/// process believe that it is a rank.
class SavedEnvironment {
 public:
  explicit SavedEnvironment(Variables saved) : saved_(std::move(saved)) {}
  SavedEnvironment(const SavedEnvironment&) = delete;
  SavedEnvironment& operator=(const SavedEnvironment&) = delete;
  ~SavedEnvironment() {
    Variables now = environment();
    for (const auto& [name, value] : now) {
      if (!saved_.contains(name)) unsetenv(name.c_str());
    }
    for (const auto& [name, value] : saved_) {
      if (!now.contains(name) || now[name] != value) setenv(name.c_str(), value.c_str(), 1);
    }
  }

  void hide(std::initializer_list<std::string_view> prefixes) const {
    for (const auto& variable : saved_) {
      const std::string& name = variable.first;
      if (std::ranges::any_of(prefixes, [&](auto prefix) { return name.starts_with(prefix); }))
        unsetenv(name.c_str());
    }
  }

 private:
  Variables saved_;
};

#ifdef OPEN_MPI
/// Open MPI ends the process if it cannot make its session folder.
void choose_session_folder() {
  for (const char* folder :
       std::array<const char*, 7>{std::getenv("TMPDIR"), std::getenv("TEMP"), std::getenv("TMP"),
                                  "/tmp", "/var/tmp", "/dev/shm", "."}) {
    std::error_code error;
    if (folder == nullptr || !std::filesystem::is_directory(folder, error)) continue;
    if (access(folder, W_OK | X_OK) != 0) continue;
    setenv("TMPDIR", std::filesystem::absolute(folder).c_str(), 1);
    return;
  }
  throw ResourceError("MPI needs a folder for temporary files: set TMPDIR to one that is writable");
}
#endif

void initialise(int thread_level) {
  int provided = 0;
  detail::check_mpi(MPI_Init_thread(nullptr, nullptr, thread_level, &provided));
}

}  // namespace

void start_mpi(int thread_level, Launch launch) {
  Variables before = environment();  // Asking MPI for a launcher may already set variables.
  if (launch == Launch::as_started && detail::has_launcher()) return initialise(thread_level);
  const SavedEnvironment saved(std::move(before));
  saved.hide({"SLURM_", "PMI_", "PMIX_"});
  if (launch == Launch::alone) {
    saved.hide({"OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "OMPI_MCA_pmix", "OMPI_APP_",
                "OMPI_NUM_", "OMPI_UNIVERSE_", "PRTE_", "MPI_LOCAL", "FLUX_", "PALS_"});
  }
#ifdef OPEN_MPI
  choose_session_folder();
  // Otherwise Open MPI starts a daemon, which needs ssh, and searches for networks.
  if (std::getenv("OMPI_MCA_ess_singleton_isolated") == nullptr) {
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 1);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
  }
#endif
  initialise(thread_level);
}

}  // namespace samplet
