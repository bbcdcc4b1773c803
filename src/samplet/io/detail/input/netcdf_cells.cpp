#include "samplet/io/detail/input/netcdf_cells.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/cf_time.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

/// A box of this many cells takes 32 MB for each variable, and seldom cuts a chunk.
constexpr std::size_t most_cells_at_once = 1 << 22;

/// Both members have an entry for each dimension of the file.
struct CellBox {
  std::vector<std::size_t> start;
  std::vector<std::size_t> count;
};

/// Returns the largest box that holds just the cells from `first` on, and at most `limit` of them.
CellBox next_box(const NetcdfFile& netcdf, const NetcdfSelection& selection, std::size_t first,
                 std::size_t limit) {
  CellBox box{selection.fixed_steps, std::vector<std::size_t>(selection.fixed_steps.size(), 1)};
  bool grows = true;
  for (auto d = selection.dimensions.rbegin(); d != selection.dimensions.rend(); ++d) {
    const std::size_t length = netcdf.dimensions()[*d].length;
    box.start[*d] = first % length;
    if (grows) box.count[*d] = std::min(length - box.start[*d], limit);
    grows = grows && box.count[*d] == length;
    first /= length;
    limit /= length;
  }
  return box;
}

/// The steps of a box's cells along the dimensions of a ragged or gathered array.
class LinkedSteps {
 public:
  using Steps = std::vector<std::int64_t>;

  LinkedSteps(const File& file, const NetcdfFile& netcdf, const NetcdfSelection& selection,
              const CellBox& box)
      : selection_(selection) {
    if (selection.links.empty()) return;
    std::size_t cells = 1;
    for (const std::size_t length : box.count) cells *= length;
    std::size_t stride = 1;
    for (auto d = selection.dimensions.rbegin(); d != selection.dimensions.rend(); ++d) {
      for (std::size_t i = 0; i < cells; ++i)
        steps_[*d].push_back(static_cast<std::int64_t>(box.start[*d] + i / stride % box.count[*d]));
      stride *= box.count[*d];
    }
    for (const DimensionLink& link : selection.links) {
      std::vector<Steps> found = follow_link(file, netcdf, link, steps_.at(link.from));
      for (std::size_t k = 0; k < found.size(); ++k) steps_[link.to[k]] = std::move(found[k]);
    }
  }

  bool is_linked(int dimension) const {
    return steps_.contains(dimension) && std::ranges::count(selection_.dimensions, dimension) == 0;
  }
  /// The result is null for a dimension that is read at its fixed step.
  const Steps* along(int dimension) const {
    return steps_.contains(dimension) ? &steps_.at(dimension) : nullptr;
  }
  /// Whether `select` takes the cell.
  bool is_selected(std::size_t cell) const {
    return std::ranges::all_of(steps_, [&](const auto& entry) {
      const auto& [d, steps] = entry;
      return !selection_.is_fixed[d] || std::cmp_equal(steps[cell], selection_.fixed_steps[d]);
    });
  }

 private:
  const NetcdfSelection& selection_;
  std::map<int, Steps> steps_;
};

class VariableReader {
 public:
  VariableReader(const File& file, const NetcdfFile& netcdf, int variable)
      : netcdf_(netcdf),
        variable_(netcdf.variables()[variable]),
        packing_(netcdf.packing(variable_)) {
    try {
      time_ = parse_time_unit(netcdf.text(variable_, "units"), netcdf.text(variable_, "calendar"));
    } catch (const InputError& error) {
      throw file.error(fmt::format("the units of {}: {}", excerpt(variable_.name), error.what()));
    }
    if (time_ && !time_->is_real_calendar) {
      log_warning(fmt::format(
          "{}: {} becomes days since 1970 in its calendar {}, which are not real dates",
          file.name(), excerpt(variable_.name), excerpt(netcdf.text(variable_, "calendar"))));
    }
  }

  bool is_time() const { return time_.has_value(); }
  bool is_dated() const { return time_ && time_->is_real_calendar; }

  /// Returns a value for each cell of the box, with the last of `dimensions` running fastest.
  std::vector<double> read(const CellBox& box, const std::vector<int>& dimensions) const {
    CellBox own;
    for (const int d : variable_.dimensions) {
      own.start.push_back(box.start[d]);
      own.count.push_back(box.count[d]);
    }
    const std::vector<double> values = unpacked(own);

    // The variable may lack some of the dimensions, and have the others in any order.
    std::vector<std::size_t> strides(box.count.size());
    std::size_t stride = 1;
    for (auto d = variable_.dimensions.rbegin(); d != variable_.dimensions.rend(); ++d) {
      strides[*d] += stride;
      stride *= box.count[*d];
    }
    std::vector<std::size_t> places{0};
    for (auto d = dimensions.rbegin(); d != dimensions.rend(); ++d) {
      const std::size_t inner = places.size();
      places.resize(inner * box.count[*d]);
      for (std::size_t i = inner; i < places.size(); ++i)
        places[i] = places[i - inner] + strides[*d];
    }
    std::vector<double> cells(places.size());
    for (std::size_t i = 0; i < places.size(); ++i) cells[i] = values[places[i]];
    return cells;
  }

  /// Does the same for a variable that may lie on linked dimensions. An unused cell gets NaN.
  std::vector<double> read(const CellBox& box, const std::vector<int>& dimensions,
                           const LinkedSteps& linked) const {
    if (std::ranges::none_of(variable_.dimensions, [&](int d) { return linked.is_linked(d); }))
      return read(box, dimensions);
    CellBox own;
    LinkedSteps::Steps places;
    for (const int d : variable_.dimensions) {
      const LinkedSteps::Steps* steps = linked.along(d);
      const auto [first, count] =
          steps != nullptr ? used_range(*steps) : std::pair(box.start[d], std::size_t{1});
      own.start.push_back(first);
      own.count.push_back(count);
      if (steps == nullptr) continue;
      places.resize(steps->size());
      for (std::size_t i = 0; i < places.size(); ++i) {
        const bool is_used = places[i] != unused_step && (*steps)[i] != unused_step;
        places[i] = is_used ? places[i] * static_cast<std::int64_t>(count) + (*steps)[i] -
                                  static_cast<std::int64_t>(first)
                            : unused_step;
      }
    }
    const std::vector<double> values = unpacked(own);
    std::vector<double> cells(places.size());
    for (std::size_t i = 0; i < places.size(); ++i)
      cells[i] = places[i] == unused_step ? NAN : values[places[i]];
    return cells;
  }

 private:
  std::vector<double> unpacked(const CellBox& own) const {
    std::vector<double> values = netcdf_.read(variable_, own.start, own.count);
    for (double& value : values)
      value = time_ ? time_->days(packing_.unpack(value)) : packing_.unpack(value);
    return values;
  }

  const NetcdfFile& netcdf_;
  const NetcdfVariable& variable_;
  Packing packing_;
  std::optional<TimeUnit> time_;
};

std::int64_t count_cells(const File& file, const NetcdfFile& netcdf,
                         const NetcdfSelection& selection) {
  double cells = 1;
  for (const int d : selection.dimensions)
    cells *= static_cast<double>(netcdf.dimensions()[d].length);
  // An unwritten variable of any size takes no room in the file.
  constexpr double most_cells = 1e12;
  if (cells <= most_cells) return static_cast<std::int64_t>(cells);
  throw ResourceError(fmt::format("{}: {:.3g} cells are more than the limit of {:.0e}", file.name(),
                                  cells, most_cells));
}

void note_times(const std::vector<VariableReader>& readers, PointData& data) {
  auto reader = readers.begin();
  for (int axis = 0; axis < data.points.columns; ++axis, ++reader) {
    data.dated_axes[axis] = reader->is_dated();
    if (reader->is_time()) data.axis_units[axis] = "days";
  }
  for (std::size_t f = 0; f < data.fields.size(); ++f) {
    if (!data.fields[f]) continue;
    data.dated_fields[f] = reader->is_dated();
    if (reader->is_time()) data.field_units[f] = "days";
    ++reader;
  }
}

}  // namespace

PointData read_cells(MPI_Comm comm, const File& file, const NetcdfFile& netcdf,
                     const NetcdfSelection& selection) {
  RowCollector rows(file, selection.schema, selection.request, "cell");
  const std::vector<int>& columns = rows.columns();
  std::vector<VariableReader> readers;
  readers.reserve(columns.size());
  for (const int variable : columns) readers.emplace_back(file, netcdf, variable);
  const std::optional<VariableReader> mask =
      selection.main ? std::make_optional<VariableReader>(file, netcdf, *selection.main)
                     : std::nullopt;
  const auto mask_place = static_cast<std::size_t>(
      std::ranges::find(columns, selection.main.value_or(-1)) - columns.begin());
  const auto axes = std::ssize(selection.request.columns);

  const std::int64_t cells = count_cells(file, netcdf, selection);
  std::int64_t next = even_split(cells, size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(cells, size_of(comm), rank_of(comm) + 1);
  std::vector<std::vector<double>> blocks(columns.size() + 1);
  std::vector<double> values(columns.size());
  // How many cells have a value shows only while they are read.
  while (on_any_rank(comm, next < last)) {
    const auto limit = std::min(most_cells_at_once, static_cast<std::size_t>(last - next));
    rows.require_room(comm, static_cast<std::int64_t>(limit) + rows.count());
    if (limit == 0) continue;
    const CellBox box = next_box(netcdf, selection, next, limit);
    const LinkedSteps linked(file, netcdf, selection, box);
    for (std::size_t c = 0; c < readers.size(); ++c)
      blocks[c] = readers[c].read(box, selection.dimensions, linked);
    if (mask && mask_place == columns.size()) blocks.back() = mask->read(box, selection.dimensions);
    std::size_t count = 1;
    for (const std::size_t length : box.count) count *= length;
    for (std::size_t i = 0; i < count; ++i) {
      ++next;
      const bool lacks_value = mask && std::isnan(blocks[mask_place][i]);
      if ((lacks_value && selection.dimensions.size() > 1) || !linked.is_selected(i)) continue;
      for (std::size_t c = 0; c < values.size(); ++c) values[c] = blocks[c][i];
      // CF 9.6 lets a list have room for stations that are yet to come.
      const bool is_unused = lacks_value && axes > 0 &&
                             std::all_of(values.begin(), values.begin() + axes,
                                         [](double x) { return std::isnan(x); });
      if (!is_unused) rows.add(values, next);
    }
  }
  PointData data = rows.finish(comm);
  note_times(readers, data);
  if (selection.ignored_axis) {
    log_warning(fmt::format(
        "{}: {} varies within a station but is not read, so those values count as repeats at one "
        "site; to tell them apart, name it under `time` or `columns`",
        file.name(), excerpt(netcdf.variables()[*selection.ignored_axis].name)));
  }
  if (data.total_rows < cells)
    log_info(
        fmt::format("{}: its other {} cells have no value", file.name(), cells - data.total_rows));
  return data;
}

std::vector<double> read_axis(const File& file, const NetcdfFile& netcdf,
                              const NetcdfSelection& selection, int variable, int dimension) {
  CellBox box{selection.fixed_steps, std::vector<std::size_t>(selection.fixed_steps.size(), 1)};
  box.count[dimension] = netcdf.dimensions()[dimension].length;
  return VariableReader(file, netcdf, variable).read(box, {dimension});
}

PointData read_netcdf(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const NetcdfFile netcdf(file);
  return read_cells(comm, file, netcdf, select_variables(file, netcdf, request, false));
}

}  // namespace samplet::detail::input
