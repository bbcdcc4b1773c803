#pragma once

#include <optional>
#include <string>
#include <vector>

namespace samplet::app {

struct CommandLine {
  /// The help or the version, if that is all that was asked for.
  std::string answer;
  /// What is wrong with the arguments, if anything.
  std::string mistake;

  bool check = false;
  std::string configuration;
  std::vector<std::string> settings;
  std::optional<int> ranks;
  bool quiet = false;
  std::vector<std::string> petsc_options;
};

CommandLine parse_command_line(int argc, char** argv, const std::string& version);

}  // namespace samplet::app
