#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "common/distributed.hpp"
#include "samplet/io/read.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"
#include "samplet/support/log.hpp"

/// Writes files on the first rank, reads them on all, and keeps the warnings.
class InputFiles : public testing::Test {
 protected:
  using Request = samplet::ReadRequest;
  using Values = std::vector<double>;

  InputFiles()
      : folder_(std::filesystem::temp_directory_path() /
                ("samplet input " +
                 std::to_string(samplet::detail::all_gather(MPI_COMM_WORLD, getpid()).front()))) {
    if (is_writer()) std::filesystem::create_directory(folder_);
    samplet::set_log({{}, [this](std::string_view text) { (warnings += text) += '\n'; }, {}});
  }
  ~InputFiles() override {
    samplet::set_log({});
    MPI_Barrier(MPI_COMM_WORLD);
    if (is_writer()) std::filesystem::remove_all(folder_);
  }

  static bool is_writer() { return samplet::detail::rank_of(MPI_COMM_WORLD) == 0; }
  std::filesystem::path path(const std::string& name) const { return folder_ / name; }

  samplet::PointData read(const std::string& name, const std::string& bytes,
                          const Request& request = {}) {
    if (is_writer()) std::ofstream(path(name), std::ios::binary) << bytes;
    return read_written(name, request);
  }
  samplet::PointData read_written(const std::string& name, const Request& request = {}) {
    MPI_Barrier(MPI_COMM_WORLD);
    return samplet::read_points(MPI_COMM_WORLD, path(name), request);
  }

  /// The message of the refusal, which must be of this kind.
  template <class Kind = samplet::InputError>
  std::string refusal(const std::string& name, const std::string& bytes,
                      const Request& request = {}) {
    try {
      read(name, bytes, request);
    } catch (const Kind& error) {
      return error.what();
    }
    return "accepted";
  }

  static Values all(const samplet::Vectors& local) { return oracle::gathered(local).values; }
  static Values all(const std::optional<samplet::Vectors>& local) {
    return local ? all(*local) : Values{};
  }
  static std::vector<std::int64_t> all_lines(const samplet::PointData& data) {
    return samplet::detail::all_concatenated(MPI_COMM_WORLD, data.lines);
  }

  std::string warnings;

 private:
  std::filesystem::path folder_;
};
