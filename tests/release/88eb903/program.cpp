// A user's program, written against the headers of commit 88eb903. The C++ files of this folder
// must keep compiling as they are, and keep giving the numbers in program.txt, which that commit
// printed. Do not adapt them to a change of the library.
//
//   program FOLDER SCRATCH           compares with FOLDER/program.txt, and writes into SCRATCH
//   program FOLDER SCRATCH --print   prints the numbers

#include "program.hpp"

#include <cmath>
#include <cstdio>
#include <fstream>
#include <map>
#include <samplet/parallel/memory.hpp>
#include <samplet/parallel/runtime.hpp>
#include <samplet/support/cancellation.hpp>
#include <samplet/support/error.hpp>

namespace {

using namespace samplet;

struct Number {
  double value;
  double relative_tolerance;
};
std::map<std::string, Number> numbers;
int failures = 0;

void use_runtime() {
  share_cores(MPI_COMM_WORLD);
  const AvailableMemory memory = available_memory(MPI_COMM_WORLD);
  expect("available_memory", memory.bytes_per_rank > 0 && !memory.limit.empty());
  require_memory(MPI_COMM_WORLD, 1, "a byte");
  expect("require_memory",
         throws<ResourceError>([] { require_memory(MPI_COMM_WORLD, 1e30, "too much"); }));
  {
    const Cancellation cancellation([] { return true; });
    expect("cancelled", throws<Error>(Cancellation::check));
  }
  expect("not_cancelled", !throws<Error>(Cancellation::check));
  expect("status", NotPositiveDefiniteError("a message").status() == Status::numerical);
}

void compare(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::size_t compared = 0;
  std::string name;
  for (double released = 0; file >> name >> released; ++compared) {
    const Number now = numbers.at(name);
    if (std::abs(now.value - released) <= now.relative_tolerance * std::abs(released)) continue;
    std::fprintf(stderr, "%s is %.17g, but was %.17g\n", name.c_str(), now.value, released);
    ++failures;
  }
  expect("all_compared", compared == numbers.size());
}

}  // namespace

void record(const std::string& name, double value, double relative_tolerance) {
  expect(name + " is recorded once",
         numbers.emplace(name, Number{value, relative_tolerance}).second);
}

void expect(const std::string& name, bool holds) {
  if (holds) return;
  std::fprintf(stderr, "this does not hold: %s\n", name.c_str());
  ++failures;
}

double total(double value) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  return value;
}

double norm(const Vectors& vectors) {
  double square = 0;
  for (const double value : vectors.values) square += value * value;
  return std::sqrt(total(square));
}

int main(int argc, char** argv) {
  if (argc < 3) return 2;
  const Runtime runtime;
  const std::filesystem::path folder = argv[1];
  const std::filesystem::path scratch = argv[2];
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank == 0) {
    std::filesystem::create_directories(scratch);
    // A checkpoint of an earlier run would be resumed.
    std::filesystem::remove(scratch / "model.fit");
  }
  MPI_Barrier(MPI_COMM_WORLD);
  use_runtime();
  use_structs();
  use_algebra();
  use_models(folder, scratch);
  use_files(folder, scratch);
  if (argc == 3) {
    compare(folder / "program.txt");
  } else {
    for (const auto& [name, now] : numbers) std::printf("%s %.17g\n", name.c_str(), now.value);
  }
  return failures == 0 ? 0 : 1;
}
