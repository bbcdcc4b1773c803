#include <cstdio>
#include <optional>

#include "command_line.hpp"
#include "console.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/launch.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/error.hpp"
#include "samplet/support/version.hpp"
#include "samplet/tasks/detail/run/commands.hpp"
#include "signals.hpp"

int main(int argc, char** argv) {
  using namespace samplet;
  bool prints = app::launched_first();
  app::stop_cleanly_on_signals(prints);
  const app::CommandLine line = app::parse_command_line(argc, argv, version());
  if (!line.answer.empty()) {
    if (prints) std::fputs(line.answer.c_str(), stdout);
    return 0;
  }

  // The runtime outlives the handlers below, so that the message is out before any rank ends.
  std::optional<Runtime> runtime;
  const auto fail = [&](Status status, const char* message) {
    if (prints) app::print_error(message);
    app::exit_soon(static_cast<int>(status));
    return static_cast<int>(status);
  };
  try {
    if (prints) set_log(app::console_log(line.quiet));
    runtime.emplace(line.petsc_options);
    prints = detail::rank_of(MPI_COMM_WORLD) == 0;
    app::stop_cleanly_on_signals(prints);
    if (!line.mistake.empty()) throw InputError(line.mistake);
    detail::refuse_singletons(MPI_COMM_WORLD);
    set_log(prints ? app::console_log(line.quiet) : Log());
    const detail::Invocation invocation{line.configuration, line.settings, [&](const auto& table) {
                                          if (prints) app::print_summary(table);
                                        }};
    if (line.check) {
      detail::check_configuration(MPI_COMM_WORLD, invocation, line.ranks);
    } else {
      detail::run_configuration(MPI_COMM_WORLD, invocation);
    }
    return 0;
  } catch (const Error& error) {
    const bool petsc_refused_options =
        !runtime && !line.petsc_options.empty() && error.status() != Status::resources;
    return fail(petsc_refused_options ? Status::bad_input : error.status(), error.what());
  } catch (const std::bad_alloc&) {
    return fail(Status::resources, "out of memory");
  } catch (const std::exception& error) {
    return fail(Status::defect, error.what());
  }
}
