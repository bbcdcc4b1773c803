#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "samplet/io/detail/input/axis_names.hpp"
#include "samplet/io/detail/input/packing.hpp"
#include "samplet/io/map.hpp"

namespace samplet::detail::input {

struct NetcdfDimension {
  std::string name;
  std::size_t length = 0;
};

struct NetcdfVariable {
  std::string name;  ///< In a group, this is a path such as "ocean/sst".
  int group = 0;
  int id = 0;
  std::vector<int> dimensions{};     ///< places in the file's list, the slowest first
  std::optional<NumberType> type{};  ///< empty for text
  double default_fill = 0;
};

/// A NetCDF file that this rank reads on its own. All calls throw InputError.
class NetcdfFile {
 public:
  explicit NetcdfFile(const File& file);

  const std::vector<NetcdfDimension>& dimensions() const { return dimensions_; }
  const std::vector<NetcdfVariable>& variables() const { return variables_; }

  /// These three are empty where an attribute is absent.
  std::string text(const NetcdfVariable& variable, const char* attribute) const;
  NumberAttribute numbers(const NetcdfVariable& variable, const char* attribute) const;
  MapAttributes attributes(const NetcdfVariable& variable) const;

  /// Tells by the variable's CF attributes, and else by its name.
  AxisRole role(const NetcdfVariable& variable) const;
  Packing packing(const NetcdfVariable& variable) const;
  /// Returns the stored numbers in a box, with the last dimension running fastest.
  std::vector<double> read(const NetcdfVariable& variable, std::span<const std::size_t> start,
                           std::span<const std::size_t> count) const;

 private:
  /// It closes the file even if the constructor throws.
  struct Handle {
    Handle() = default;
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle();

    int id = -1;
    std::span<char> mapped{};
  };

  void check(int status) const;
  void open();
  void list_group(int group, const std::string& prefix);
  std::vector<double> middle_sample(const NetcdfVariable& variable) const;
  double classic_attribute_bytes(int variable, double word) const;
  void require_whole_classic_file() const;

  const File& file_;
  Handle handle_;
  std::vector<int> dimension_ids_;
  std::vector<NetcdfDimension> dimensions_;
  std::vector<NetcdfVariable> variables_;
};

}  // namespace samplet::detail::input
