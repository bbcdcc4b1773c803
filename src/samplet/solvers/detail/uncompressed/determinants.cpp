// With the factor's inverse P, the gap is the trace of log(A P) - log(C P), and the second term is
// 0 for an exact factor. Vectors l and r with the mean r l' = I sample a trace as l' f(A P) r, and
// Lanczos' method in the inner product of P gives f(A P) r. Both terms take the same vectors, so
// most of their noise cancels. The vectors are random signs in samplet coordinates. They are
// scaled where C's diagonal is small, which makes A P nearly symmetric and keeps the variance low.
#include "samplet/solvers/detail/uncompressed/determinants.hpp"

#include <fmt/format.h>
#include <lapack.h>

#include <numeric>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

/// The Lanczos process of one probe.
struct Process {
  std::vector<double> diagonal;
  std::vector<double> off_diagonal;
  /// These are the products of l with the Lanczos vectors, times the length of r.
  std::vector<double> overlaps;

  /// Returns l' log(A P) r. The last diagonal entry is not known yet. It is chosen for a pivot of
  /// 1, with which k steps are exact up to the degree k.
  double value() const {
    std::vector<double> nodes = diagonal;
    std::vector<double> couplings = off_diagonal;
    double pivot = 1;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      pivot = nodes[i] - (i > 0 ? couplings[i - 1] * couplings[i - 1] / pivot : 0);
      if (!(pivot > 0)) throw NotPositiveDefiniteError();
    }
    nodes.push_back(1 + couplings.back() * couplings.back() / pivot);
    const int n = static_cast<int>(nodes.size());
    Vectors vectors(n, n);
    std::vector<double> work(2 * n);
    int info = 0;
    LAPACK_dstev("V", &n, nodes.data(), couplings.data(), vectors.row(0), &n, work.data(), &info);
    if (info != 0 || !(nodes[0] > 0)) throw NotPositiveDefiniteError();
    double sum = 0;
    for (int k = 0; k < n; ++k) {
      sum += std::log(nodes[k]) * vectors(k, 0) *
             std::inner_product(overlaps.begin(), overlaps.end(), vectors.row(k), 0.0);
    }
    return sum;
  }
};

/// Independent processes, one for each column. `solved` is P times `current`.
class Lanczos {
 public:
  Lanczos(const MatrixInverse& inverse, const Vectors& left, Vectors right)
      : inverse_(inverse),
        left_(left),
        previous_(right.rows(), right.columns),
        current_(std::move(right)),
        processes_(current_.columns) {
    first_lengths_ = normalise(0);
    record_overlaps();
  }

  const Vectors& solved() const { return solved_; }
  const Vectors& current() const { return current_; }

  /// `next` is the operator times `solved()`. Returns each probe's value.
  std::vector<double> step(Vectors next) {
    const std::vector<double> factors = column_dots(inverse_.comm(), solved_, next);
    std::vector<double> couplings(next.columns);
    for (int c = 0; c < next.columns; ++c) {
      Process& process = processes_[c];
      const bool first = process.diagonal.empty();
      couplings[c] = first ? 0 : process.off_diagonal.back();
      // A process that has ended goes on with rows that have no weight.
      process.diagonal.push_back(first || couplings[c] > 0 ? factors[c] : 1);
    }
    for (std::int64_t i = 0; i < next.rows(); ++i) {
      for (int c = 0; c < next.columns; ++c)
        next(i, c) -= factors[c] * current_(i, c) + couplings[c] * previous_(i, c);
    }
    previous_ = std::exchange(current_, std::move(next));
    // A P is close to the identity, so anything shorter than this is rounding.
    const std::vector<double> lengths = normalise(1e-14);
    record_overlaps();
    std::vector<double> values(lengths.size());
    for (std::size_t c = 0; c < lengths.size(); ++c) {
      processes_[c].off_diagonal.push_back(lengths[c]);
      values[c] = processes_[c].value();
    }
    return values;
  }

 private:
  std::vector<double> normalise(double shortest) {
    solved_ = inverse_.apply(current_);
    std::vector<double> lengths = column_dots(inverse_.comm(), current_, solved_);
    for (double& length : lengths) length = length > shortest * shortest ? std::sqrt(length) : 0;
    for (Vectors* x : {&current_, &solved_}) {
      for (std::int64_t i = 0; i < x->rows(); ++i) {
        for (int c = 0; c < x->columns; ++c) (*x)(i, c) *= lengths[c] > 0 ? 1 / lengths[c] : 0;
      }
    }
    return lengths;
  }

  void record_overlaps() {
    const std::vector<double> overlaps = column_dots(inverse_.comm(), left_, current_);
    for (std::size_t c = 0; c < overlaps.size(); ++c)
      processes_[c].overlaps.push_back(first_lengths_[c] * overlaps[c]);
  }

  const MatrixInverse& inverse_;
  const Vectors& left_;
  Vectors previous_;
  Vectors current_;
  Vectors solved_;
  std::vector<double> first_lengths_;
  std::vector<Process> processes_;
};

/// Returns signs times the diagonal to this power, per point. The diagonal is cut off at its
/// geometric mean, since the few large entries would add more variance than they remove.
Vectors probes(const Matrix& matrix, int first_probe, int count, double power) {
  const Random random(1, "determinant gap");
  const Sparsity& sparsity = matrix.pattern().sparsity();
  std::vector<double> logarithms(sparsity.rows);
  for (std::int64_t i = 0; i < sparsity.rows; ++i)
    logarithms[i] = std::log(matrix.data().values[sparsity.diagonal_position(i)]);
  const double mean = global_sum(matrix.basis().comm(),
                                 std::accumulate(logarithms.begin(), logarithms.end(), 0.0)) /
                      static_cast<double>(matrix.size());
  Vectors signs(sparsity.rows, count);
  for (std::int64_t i = 0; i < sparsity.rows; ++i) {
    const double size = std::exp(power * std::min(logarithms[i], mean));
    for (int c = 0; c < count; ++c)
      signs(i, c) = random.uniform(sparsity.first_row + i, first_probe + c) < 0.5 ? -size : size;
  }
  return matrix.basis().inverse_transform(signs);
}

struct Samples {
  std::vector<double> values;
  /// This is the largest change of a batch's mean in its last step.
  double truncation = 0;

  double count() const { return static_cast<double>(values.size()); }
  double mean() const { return std::accumulate(values.begin(), values.end(), 0.0) / count(); }
  double standard_error() const {
    double sum = 0;
    for (const double centre = mean(); const double value : values)
      sum += (value - centre) * (value - centre);
    return std::sqrt(sum / (count() - 1) / count());
  }
};

void require_memory_for_batch(const Basis& basis) {
  require_memory_for_step(
      basis.comm(),
      bytes_per_solved_value * gap_probes_at_once * static_cast<double>(basis.local_rows()),
      "the log-determinant of the uncompressed kernels");
}

/// Adds a batch of probes. The sums may be off by `sum_share` of the compression's error, and the
/// steps end once they change the mean by less than `allowed_change`.
void add_batch(KernelOperator& a, const MatrixInverse& inverse, int count, double sum_share,
               double allowed_change, Samples& all) {
  const Matrix& matrix = inverse.matrix();
  require_memory_for_batch(matrix.basis());
  const auto first_probe = static_cast<int>(all.values.size());
  const Vectors left = probes(matrix, first_probe, count, -0.5);
  Lanczos uncompressed(inverse, left, probes(matrix, first_probe, count, 0.5));
  std::optional<Lanczos> compressed;
  if (!inverse.is_exact()) compressed.emplace(uncompressed);

  Samples batch{std::vector<double>(count)};
  for (int step = 1;; ++step) {
    const Vectors near =
        compressed ? samplet::apply(matrix, compressed->solved()) : uncompressed.current();
    std::vector<double> allowed;
    if (step == 1) allowed = a.distances(uncompressed.solved(), near);
    for (double& error : allowed) error *= sum_share;
    const double before = batch.mean();
    batch.values =
        uncompressed.step(step == 1 ? a.apply_within(uncompressed.solved(), allowed).values
                                    : a.apply(uncompressed.solved()));
    if (compressed) {
      const std::vector<double> known = compressed->step(near);
      for (int c = 0; c < count; ++c) batch.values[c] -= known[c];
    }
    // The rules converge geometrically, so the last change stands for what is left.
    batch.truncation = std::abs(batch.mean() - before);
    if (step == most_gap_steps || (step > 1 && batch.truncation <= allowed_change)) break;
  }
  all.values.insert(all.values.end(), batch.values.begin(), batch.values.end());
  all.truncation = std::max(all.truncation, batch.truncation);
}

struct SeriesTerms {
  /// These sample the gap up to second order, and half the trace of M^2, for M = inv(C) (A - C).
  Samples gap;
  Samples second_order;
};

SeriesTerms series_terms(KernelOperator& a, const MatrixInverse& inverse) {
  const Matrix& matrix = inverse.matrix();
  require_memory_for_batch(matrix.basis());
  const Vectors left = probes(matrix, 0, quick_probes, -0.5);
  const Vectors right = probes(matrix, 0, quick_probes, 0.5);
  const auto compressed = [&](const Vectors& x) { return samplet::apply(matrix, x); };
  const auto rough = [](double form) { return 0.01 * form; };
  const Vectors both = side_by_side(
      left, inverse.is_exact() ? inverse.apply(right)
                               : conjugate_gradients(compressed, inverse, right, rough).x);
  const Vectors near = compressed(both);
  std::vector<double> allowed = a.distances(both, near);
  for (double& error : allowed) error *= quick_sum_share;
  Vectors errors = a.apply_within(both, allowed).values;
  add_to(errors, near, -1);
  const Vectors once = column_range(errors, quick_probes, quick_probes);
  SeriesTerms terms{
      {column_dots(inverse.comm(), left, once)},
      {column_dots(inverse.comm(), column_range(errors, 0, quick_probes), inverse.apply(once))}};
  for (int c = 0; c < quick_probes; ++c) terms.gap.values[c] -= terms.second_order.values[c] /= 2;
  return terms;
}

}  // namespace

// The gap is the trace of inv(A) (A - C), plus half that of M^2 and higher terms. The first trace
// is noisy to sample, but mostly small, since inv(A) is small where entries were dropped. The
// second has little noise. So it is the prior mean, which the samples move as far as their noise
// permits.
double determinant_distance(KernelOperator& a, const MatrixInverse& inverse) {
  SeriesTerms terms = series_terms(a, inverse);
  Samples& samples = terms.gap;
  const double prior = std::abs(terms.second_order.mean());
  const auto estimate = [&] {
    const double surprise = samples.mean() - prior;
    const double noise = samples.standard_error();
    const double spread = std::abs(surprise) > 4 * noise ? std::abs(surprise) : 0.6 * prior;
    if (!(spread > 0)) return prior;
    return std::abs(prior + surprise * spread * spread / (spread * spread + noise * noise));
  };
  const auto is_affordable = [&] {
    return (samples.count() + gap_probes_at_once) * static_cast<double>(inverse.basis().size()) <=
               most_probe_values &&
           samples.count() < most_quick_probes;
  };
  if (prior > largest_second_order) {
    // The samples of the second term scatter widely only if M has a few large eigenvalues, for
    // which the series fails.
    if (terms.second_order.standard_error() * std::sqrt(quick_probes) > largest_scatter * prior) {
      samples = {};
      add_batch(a, inverse, quick_probes, quick_sum_share, 0.5 * prior, samples);
    }
    while (samples.standard_error() > 0.3 * estimate() && is_affordable())
      add_batch(a, inverse, gap_probes_at_once, quick_sum_share, 0.1 * estimate(), samples);
  }
  // The terms may cancel by chance, but the samples cannot prove that beyond their noise.
  return std::max(estimate(), 0.5 * std::min(prior, samples.standard_error()));
}

Estimate determinant_gap(KernelOperator& a, const MatrixInverse& inverse, double tolerance) {
  for (Samples samples;;) {
    add_batch(a, inverse, gap_probes_at_once, 0.01, 0.1 * tolerance, samples);
    // The standard error is itself uncertain, the more so the fewer the probes.
    const double noise = (3 + 10 / samples.count()) * samples.standard_error();
    const double room = tolerance - samples.truncation;
    if (noise <= room) return {samples.mean(), noise + samples.truncation};
    if (!(room > 0 && samples.count() * std::pow(noise / room, 2) <= most_gap_probes)) {
      throw SlowConvergenceError(
          fmt::format("the log-determinant may be off by {:.2g}", noise + samples.truncation));
    }
  }
}

}  // namespace samplet::detail
