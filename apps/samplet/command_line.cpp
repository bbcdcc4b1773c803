#include "command_line.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <sstream>
#include <string_view>

namespace samplet::app {

CommandLine parse_command_line(int argc, char** argv, const std::string& version) {
  CommandLine line;
  char** const end = std::find(argv, argv + argc, std::string_view("--"));
  if (end != argv + argc) line.petsc_options.assign(end + 1, argv + argc);

  CLI::App app("Distributed kernel matrix algebra, regression and surfaces in a samplet basis.",
               "samplet");
  app.set_version_flag("--version", "samplet " + version);
  app.require_subcommand(0, 1);
  app.footer(
      "Start it with mpirun for several ranks. Arguments after -- go to PETSc.\n"
      "Exit status: 0 success, 1 defect, 2 wrong input, 3 numerical failure, 4 out of memory or "
      "disk.");
  CLI::App* run = app.add_subcommand("run", "Compute what a configuration asks for");
  CLI::App* check = app.add_subcommand(
      "check", "Validate a configuration and its input, and forecast the memory");
  for (CLI::App* command : {run, check}) {
    command->add_option("CONFIG", line.configuration, "The YAML configuration")->required();
    command->add_option("--set", line.settings, "Replace or add one value; may be repeated")
        ->type_name("KEY.PATH=VALUE")
        ->allow_extra_args(false);
    command->add_flag("-q,--quiet", line.quiet, "Print no progress");
  }
  check->add_option("-n,--ranks", line.ranks, "Forecast for this many ranks, on any machine")
      ->check(CLI::Range(1, 1 << 24));

  try {
    app.parse(static_cast<int>(end - argv), argv);
    if (app.get_subcommands().empty()) throw CLI::RequiredError("The command run or check");
  } catch (const CLI::Success& request) {
    std::ostringstream answer;
    app.exit(request, answer, answer);
    line.answer = answer.str();
  } catch (const CLI::ParseError& error) {
    line.mistake = std::string(error.what()) + "; see samplet --help";
  }
  line.check = check->parsed();
  return line;
}

}  // namespace samplet::app
