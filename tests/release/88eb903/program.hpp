#pragma once

#include <mpi.h>

#include <filesystem>
#include <samplet/support/vectors.hpp>
#include <string>

/// The value must agree with the one of this name in program.txt.
void record(const std::string& name, double value, double relative_tolerance = 1e-8);
void expect(const std::string& name, bool holds);

/// These two are over all ranks.
double total(double value);
double norm(const samplet::Vectors& vectors);

template <class Exception, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

void use_structs();
void use_algebra();
void use_models(const std::filesystem::path& folder, const std::filesystem::path& scratch);
void use_files(const std::filesystem::path& folder, const std::filesystem::path& scratch);
