#include "samplet/regression/detail/covers/probes.hpp"

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/solvers/detail/multilevel/level_transform.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/single_precision.hpp"

namespace samplet::detail {

Probes::Probes(WeightedBasis functions, const LinearOperator& a, const Preconditioner& factor,
               const ProbeOptions& options)
    : functions_(std::move(functions)),
      factor_(factor),
      options_(options),
      coefficients_(functions_.plain().samplets().tree()) {
  const ClusterTree& tree = coefficients_.tree();
  const TreeShape& shape = tree.shape();
  const bool keeps_weights = stage() > 0 || !options.saves_memory;
  const double per_probe = (options.is_precise ? 12 : 6) + (keeps_weights ? 8 : 0);
  const double per_point = per_probe * count() + bytes_per_solved_value * options.columns_at_once;
  require_memory_for_step(tree.comm(), per_point * static_cast<double>(tree.points().rows()),
                          "the check of the standard deviations");
  Progress progress("probes", count());
  Spectrum spectrum;
  std::vector<double> series;
  if (stage() > 0) {
    spectrum = whitened_spectrum(a, factor, HUGE_VAL);
    spectrum.lowest = std::min(spectrum.lowest, options.smallest_eigenvalue);
    series = power_series(-0.5, spectrum, probe_series_error);
  }
  if (keeps_weights) weights_ = Vectors(tree.input_rows(), count());
  const LevelTransform transform(functions_);
  for (int first = 0; first < count(); first += options.columns_at_once) {
    const int columns = std::min(options.columns_at_once, count() - first);
    Vectors part = signs(first, columns);
    if (stage() > 0) part = sum_of_series(a, factor, spectrum, {{series, part}});
    part = factor.whiten_transposed(part);
    for (std::int64_t i = 0; i < weights_.rows(); ++i)
      std::copy_n(part.row(i), columns, weights_.row(i) + first);
    part = a(part);
    Table table = transform.apply(part);
    for (int level = 0; level <= shape.depth(); ++level) {
      if (level >= shape.group_level() && level < shape.depth()) continue;
      for_each_cluster(tree.owned(level), [&](Cluster c) {
        store(c, {table.row(transform.rows()[c].first), table.width}, first, columns,
              coefficients_.own(c));
      });
    }
    progress.advance(columns);
  }
  coefficients_.completed = [this](Cluster c) { return completed(c); };
}

int Probes::count() const { return probe_stages[stage()].count; }

double Probes::margin(double smallest_eigenvalue) const {
  return probe_stages[stage()].margin /
         (stage() == 0 ? smallest_eigenvalue : std::pow(1 - probe_series_error, 2));
}

Vectors Probes::signs(int first, int columns) const {
  const Basis& basis = factor_.basis();
  const Random random(1 + stage(), "probes");
  Vectors values(basis.local_rows(), columns);
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    std::uint64_t bits = 0;
    for (int c = first; c < first + columns; ++c) {
      if (c == first || c % 64 == 0) bits = random.bits(basis.first_row() + i, c / 64);
      values(i, c - first) = 2.0 * static_cast<double>(bits >> c % 64 & 1) - 1;
    }
  }
  return values;
}

Vectors Probes::weights(int first, int columns) const {
  return weights_.columns > 0 ? column_range(weights_, first, columns)
                              : factor_.whiten_transposed(signs(first, columns));
}

void Probes::store(Cluster c, MatrixView rows, int first, int columns,
                   std::vector<float>& record) const {
  const int n = functions_.plain().samplets().numbering().functions(c);
  const std::size_t size = static_cast<std::size_t>(n) * count();
  record.resize(options_.is_precise ? 2 * size : size);
  for (int i = 0; i < n; ++i) {
    float* to = &record[i * count() + first];
    for (int j = 0; j < columns; ++j) to[j] = static_cast<float>(rows.row(i)[j]);
    for (int j = 0; options_.is_precise && j < columns; ++j)
      to[size + j] = static_cast<float>(rows.row(i)[j] - to[j]);
  }
}

std::vector<float> Probes::completed(Cluster c) const {
  if (!coefficients_[c].empty()) return coefficients_[c];
  const Numbering& numbering = functions_.plain().samplets().numbering();
  const int n = numbering.functions(c);
  Vectors rows(n, count());
  for (const int side : {0, 1}) {
    Vectors child(numbering.functions(2 * c + side), count());
    write(2 * c + side, {child.row(0), count()});
    small_gemm(n, count(), n / 2, transposed(&functions_.two_scale(c)[side * (n / 2) * n], n),
               child.row(0), count(), rows.row(0), count(), Update::add);
  }
  std::vector<float> record;
  store(c, {rows.row(0), count()}, 0, count(), record);
  return record;
}

void Probes::write(Cluster c, MatrixView rows) const {
  const std::vector<float> made = coefficients_[c].empty() ? completed(c) : std::vector<float>();
  const std::vector<float>& record = made.empty() ? coefficients_[c] : made;
  const int n = functions_.plain().samplets().numbering().functions(c);
  for (int i = 0; i < n; ++i) {
    const float* row = &record[i * count()];
    widen(row, options_.is_precise ? row + n * count() : nullptr, 1, count(), rows.row(i));
  }
}

}  // namespace samplet::detail
