#include "samplet/io/write.hpp"

#include <fmt/format.h>

#include <iterator>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A table is formatted in batches, so that its text takes some tens of megabytes at a time.
constexpr std::int64_t rows_at_once = 1 << 18;

std::string csv_cell(const std::string& name) {
  if (name.find_first_of(",\"\r\n") == std::string::npos) return name;
  std::string quoted = "\"";
  for (const char c : name) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

void require_table(const std::vector<std::string>& names,
                   const std::vector<const Vectors*>& blocks) {
  std::size_t columns = 0;
  for (const Vectors* block : blocks) {
    columns += block->columns;
    if (block->columns > 0 && block->rows() != blocks[0]->rows()) {
      throw InputError("the blocks of a table must have as many rows as the first");
    }
  }
  if (columns == 0 || columns != names.size()) {
    throw InputError(fmt::format("a table has {} names for {} columns", names.size(), columns));
  }
}

/// The text is empty if `first` is past the last row.
std::string format_batch(const std::vector<const Vectors*>& blocks, std::int64_t first) {
  std::string text;
  for (std::int64_t i = first; i < std::min(blocks[0]->rows(), first + rows_at_once); ++i) {
    for (const Vectors* block : blocks) {
      for (int c = 0; c < block->columns; ++c)
        fmt::format_to(std::back_inserter(text), "{},", (*block)(i, c));
    }
    text.back() = '\n';
  }
  return text;
}

void write_grid_fields(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                       const std::vector<std::pair<std::string, const Vectors*>>& named) {
  const Shape shape(grid.shape.rbegin(), grid.shape.rend());
  std::vector<XdmfField> fields;
  for (const auto& [name, values] : named) {
    if (values->columns == 0) continue;
    file.write("/grid/" + name, values->values, shape);
    fields.push_back({name, "/grid/" + name});
  }
  file.set_attribute("/grid", "origin", grid.origin);
  file.set_attribute("/grid", "spacing", grid.spacing);
  if (shape.size() <= 3) xdmf.add_grid("grid", grid.shape, grid.origin, grid.spacing, fields);
}

}  // namespace

void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks) {
  collectively(comm, [&] {
    require_table(names, blocks);
    std::string heading;
    for (const std::string& name : names) heading += csv_cell(name) + ",";
    heading.back() = '\n';
    file.append(rank_of(comm) == 0 ? heading : "");

    // All ranks write at once, so each must first know its size. A single batch is kept for that.
    const std::int64_t rows = blocks[0]->rows();
    std::string text;
    std::int64_t size = 0;
    for (std::int64_t first = 0; first < rows; first += rows_at_once)
      size += std::ssize(text = format_batch(blocks, first));
    std::int64_t next = 0;
    file.append(size, [&] {
      if (next > 0 || rows > rows_at_once) text = format_batch(blocks, next);
      next += rows_at_once;
      return std::string_view(text);
    });
  });
}

void write_grid(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                const Prediction& prediction) {
  write_grid_fields(file, xdmf, grid, {{"mean", &prediction.mean}, {"std", &prediction.deviation}});
}

void write_grid(ResultFile& file, Xdmf& xdmf, const RegularGrid<>& grid,
                const BackTransformed& field) {
  write_grid_fields(file, xdmf, grid,
                    {{"mean", &field.mean},
                     {"std", &field.deviation},
                     {"median", &field.median},
                     {"lower", &field.lower},
                     {"upper", &field.upper}});
}

}  // namespace samplet
