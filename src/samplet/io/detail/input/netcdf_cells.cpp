#include "samplet/io/detail/input/netcdf_cells.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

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
    std::vector<double> values = netcdf_.read(variable_, own.start, own.count);
    for (double& value : values)
      value = time_ ? time_->days(packing_.unpack(value)) : packing_.unpack(value);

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

 private:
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
      selection.mask ? std::make_optional<VariableReader>(file, netcdf, *selection.mask)
                     : std::nullopt;
  const auto mask_place = static_cast<std::size_t>(
      std::ranges::find(columns, selection.mask.value_or(-1)) - columns.begin());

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
    for (std::size_t c = 0; c < readers.size(); ++c)
      blocks[c] = readers[c].read(box, selection.dimensions);
    if (mask && mask_place == columns.size()) blocks.back() = mask->read(box, selection.dimensions);
    std::size_t count = 1;
    for (const std::size_t length : box.count) count *= length;
    for (std::size_t i = 0; i < count; ++i) {
      ++next;
      if (mask && std::isnan(blocks[mask_place][i])) continue;
      for (std::size_t c = 0; c < values.size(); ++c) values[c] = blocks[c][i];
      rows.add(values, next);
    }
  }
  PointData data = rows.finish(comm);
  note_times(readers, data);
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
