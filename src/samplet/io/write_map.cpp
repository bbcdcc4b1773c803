#include <fmt/format.h>
#include <netcdf.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cmath>
#include <cstring>

#include "samplet/io/detail/map_fields.hpp"
#include "samplet/io/map.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/version.hpp"

// A classic NetCDF file is a header, followed by each variable's numbers in big-endian order.
// libnetcdf makes all that precedes the fields, and then every rank appends its own nodes.

namespace samplet {
namespace {

using namespace detail;

void check(int status) {
  if (status > 0) throw ResourceError(fmt::format("cannot write the map: {}", nc_strerror(status)));
  if (status < 0) throw InputError(fmt::format("cannot write the map: {}", nc_strerror(status)));
}

/// A NetCDF file in memory. Its unwritten parts take no room.
class Draft {
 public:
  explicit Draft(bool has_huge_fields) : descriptor_(memfd_create("map", MFD_CLOEXEC)) {
    if (descriptor_ < 0) check(errno);
    const int status = nc_create(fmt::format("/proc/self/fd/{}", descriptor_).c_str(),
                                 has_huge_fields ? NC_64BIT_DATA : NC_64BIT_OFFSET, &id_);
    if (status != NC_NOERR) close(descriptor_);
    check(status);
    int earlier = 0;
    nc_set_fill(id_, NC_NOFILL, &earlier);
  }
  ~Draft() {
    if (id_ >= 0) nc_close(id_);
    close(descriptor_);
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;

  int id() const { return id_; }

  void describe(int variable, const MapAttributes& attributes) const {
    for (const auto& [name, value] : attributes) {
      if (const auto* text = std::get_if<std::string>(&value)) {
        check(nc_put_att_text(id_, variable, name.c_str(), text->size(), text->data()));
      } else {
        const auto& numbers = std::get<std::vector<double>>(value);
        check(nc_put_att_double(id_, variable, name.c_str(), NC_DOUBLE, numbers.size(),
                                numbers.data()));
      }
    }
  }

  int define(const std::string& name, const std::vector<int>& dimensions,
             const MapAttributes& attributes) const {
    int variable = 0;
    check(nc_def_var(id_, name.c_str(), NC_DOUBLE, static_cast<int>(dimensions.size()),
                     dimensions.data(), &variable));
    describe(variable, attributes);
    return variable;
  }

  /// Closes the file, and returns all but its last bytes.
  std::string without_last(std::int64_t bytes) {
    check(nc_close(std::exchange(id_, -1)));
    std::string head(lseek(descriptor_, 0, SEEK_END) - bytes, '\0');
    if (pread(descriptor_, head.data(), head.size(), 0) != std::ssize(head)) check(EIO);
    return head;
  }

 private:
  int descriptor_;
  int id_ = -1;
};

std::string header_of(const MapGrid& grid, const std::vector<MapField>& fields,
                      const MapAttributes& attributes, std::int64_t nodes) {
  // The widely read format holds up to 4 GiB in a variable.
  Draft draft(8 * nodes >= (std::int64_t{1} << 32) - 4);
  draft.describe(NC_GLOBAL,
                 {{"Conventions", "CF-1.8"}, {"source", fmt::format("Samplet {}", version())}});
  draft.describe(NC_GLOBAL, attributes);
  std::vector<int> dimensions;
  std::vector<std::pair<int, std::vector<double>>> contents;
  for (auto axis = grid.axes.rbegin(); axis != grid.axes.rend(); ++axis) {
    check(nc_def_dim(draft.id(), axis->name.c_str(), axis->coordinates.size(),
                     &dimensions.emplace_back()));
    contents.push_back(
        {draft.define(axis->name, {dimensions.back()}, axis->attributes), axis->coordinates});
  }
  MapAttributes shared{{"_FillValue", std::vector<double>{NAN}}};
  if (const auto& time = grid.time) {
    contents.push_back({draft.define(time->name, {}, time->attributes), {time->coordinates.at(0)}});
    shared.emplace("coordinates", time->name);
  }
  if (!grid.projection.empty()) {
    contents.push_back({draft.define("crs", {}, grid.projection), {0}});
    shared.emplace("grid_mapping", "crs");
  }
  for (const MapField& field : fields)
    draft.describe(draft.define(field.name, dimensions, field.attributes), shared);
  check(nc_enddef(draft.id()));
  for (const auto& [variable, values] : contents)
    check(nc_put_var_double(draft.id(), variable, values.data()));
  return draft.without_last(8 * nodes * std::ssize(fields));
}

void append_big_endian(StagedFile& file, const std::vector<double>& values) {
  std::string piece;
  std::size_t next = 0;
  file.append(8 * std::ssize(values), [&] {
    piece.resize(8 * std::min<std::size_t>(values.size() - next, 1 << 20));
    for (std::size_t at = 0; at < piece.size(); ++next) {
      const auto bits = std::bit_cast<std::uint64_t>(values[next]);
      for (int shift = 56; shift >= 0; shift -= 8) piece[at++] = static_cast<char>(bits >> shift);
    }
    return std::string_view(piece);
  });
}

/// Returns this rank's share of the nodes after the first two axes have changed places.
Vectors with_axes_swapped(MPI_Comm comm, const MapGrid& grid, const Vectors& values,
                          std::int64_t nodes) {
  const std::int64_t width = std::ssize(grid.axes[0].coordinates);
  const std::int64_t height = std::ssize(grid.axes[1].coordinates);
  std::vector<std::int64_t> wanted;
  for (std::int64_t i = even_split(nodes, size_of(comm), rank_of(comm));
       i < even_split(nodes, size_of(comm), rank_of(comm) + 1); ++i) {
    const std::int64_t in_plane = i % (width * height);
    wanted.push_back(i - in_plane + in_plane % height * width + in_plane / height);
  }
  return RowFetch(comm, values.rows(), wanted).fetch(values);
}

}  // namespace

void write_map(MPI_Comm comm, StagedFile& file, const MapGrid& grid,
               const std::vector<MapField>& fields, const MapAttributes& attributes) {
  collectively(comm, [&] {
    const std::int64_t nodes = node_count(grid);
    const std::vector<MapField> given = fields_to_write(comm, grid, fields);
    MapGrid stored = grid;
    const bool swaps = has_northing_first(grid);
    if (swaps) std::swap(stored.axes[0], stored.axes[1]);
    file.append(rank_of(comm) == 0 ? header_of(stored, given, attributes, nodes) : "");
    for (const MapField& field : given) {
      if (swaps)
        append_big_endian(file, with_axes_swapped(comm, grid, *field.values, nodes).values);
      if (!swaps) append_big_endian(file, field.values->values);
    }
  });
}

}  // namespace samplet
