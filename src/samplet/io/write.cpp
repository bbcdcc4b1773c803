#include "samplet/io/write.hpp"

#include <fmt/format.h>

#include <cmath>
#include <iterator>

#include "samplet/io/dates.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A table is formatted in batches, so that its text takes some tens of megabytes at a time.
constexpr std::int64_t rows_at_once = 1 << 18;

std::string csv_cell(std::string name) {
  if (name.find_first_of("=+-@\t\r") == 0) name.insert(0, 1, '\'');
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

/// A column has one form throughout. The forms after `number` are dates, each finer than the last.
enum Form { number, day, second, millisecond, microsecond, beyond_dates };

Form least_form_of(double days) {
  if (!has_iso_date(days)) return beyond_dates;
  const double seconds = 86400 * (days - std::floor(days));
  const double rounding = 86400 * 4e-16 * std::max(1.0, std::abs(days));
  for (const auto& [form, step] : {std::pair(day, 86400.0), {second, 1.0}, {millisecond, 1e-3}}) {
    if (std::abs(std::remainder(seconds, step)) <= rounding) return form;
  }
  return microsecond;
}

std::vector<int> column_forms(MPI_Comm comm, const std::vector<const Vectors*>& blocks,
                              const std::vector<bool>& dated) {
  std::vector<int> forms;
  for (const Vectors* block : blocks) {
    for (int c = 0; c < block->columns; ++c) {
      const bool is_dated = forms.size() < dated.size() && dated[forms.size()];
      int& form = forms.emplace_back(number);
      for (std::int64_t i = 0; is_dated && i < block->rows(); ++i)
        form = std::max<int>(form, least_form_of((*block)(i, c)));
    }
  }
  all_reduce(comm, std::span(forms), MPI_MAX);
  std::ranges::replace(forms, beyond_dates, number);
  return forms;
}

/// The text is empty if `first` is past the last row.
std::string format_batch(const std::vector<const Vectors*>& blocks, const std::vector<int>& forms,
                         std::int64_t first) {
  std::string text;
  for (std::int64_t i = first; i < std::min(blocks[0]->rows(), first + rows_at_once); ++i) {
    auto form = forms.begin();
    for (const Vectors* block : blocks) {
      for (int c = 0; c < block->columns; ++c, ++form) {
        const double value = (*block)(i, c);
        if (*form == number) {
          fmt::format_to(std::back_inserter(text), "{},", value);
        } else {
          text += (*form == day ? iso_date(value) : iso_date(value, 3 * (*form - second))) + ",";
        }
      }
    }
    text.back() = '\n';
  }
  return text;
}

}  // namespace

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

void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks) {
  write_table(comm, file, names, blocks, {});
}

void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks, const std::vector<bool>& dated) {
  collectively(comm, [&] {
    require_table(names, blocks);
    const std::vector<int> forms = column_forms(comm, blocks, dated);
    std::string heading;
    for (const std::string& name : names) heading += csv_cell(name) + ",";
    heading.back() = '\n';
    file.append(rank_of(comm) == 0 ? heading : "");

    // All ranks write at once, so each must first know its size. A single batch is kept for that.
    const std::int64_t rows = blocks[0]->rows();
    std::string text;
    std::int64_t size = 0;
    for (std::int64_t first = 0; first < rows; first += rows_at_once)
      size += std::ssize(text = format_batch(blocks, forms, first));
    std::int64_t next = 0;
    file.append(size, [&] {
      if (next > 0 || rows > rows_at_once) text = format_batch(blocks, forms, next);
      next += rows_at_once;
      return std::string_view(text);
    });
  });
}

void write_labelled_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                          const std::vector<std::string>& labels,
                          const std::vector<const Vectors*>& blocks) {
  collectively(comm, [&] {
    const Vectors first(std::ssize(labels), 1);
    std::vector<const Vectors*> all{&first};
    all.insert(all.end(), blocks.begin(), blocks.end());
    require_table(names, all);
    if (rank_of(comm) > 0) return file.append("");
    std::string text;
    for (const std::string& name : names) text += csv_cell(name) + ",";
    for (std::int64_t i = 0; i < first.rows(); ++i) {
      text.back() = '\n';
      text += csv_cell(labels[i]) + ",";
      for (const Vectors* block : blocks) {
        for (int c = 0; c < block->columns; ++c) text += fmt::format("{},", (*block)(i, c));
      }
    }
    text.back() = '\n';
    file.append(text);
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
