// For one cluster, let G = R'R be the covariance on its conditioning set, and X the last rows of
// inv(R'). The data b whiten to inv(R') b = [v; z], where z = X b belongs to the cluster. A change
// dG changes the log-determinant by the trace of M = X dG X', and z'z by -z'(2 t + M z), where
// t = X dG inv(R) [v; 0]. The information is t't + (M z)'(M z) / 2.
//
// The values and the terms of the mean are all taken as columns of b. So one pass gives these sums
// for any coefficients of the mean.

#include "samplet/regression/detail/fit/multilevel_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/fit/covariance_blocks.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/regression/detail/kriging/kriging.hpp"
#include "samplet/solvers/detail/multilevel/local_problem.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// The error of a forward difference moves the maximum along flat ridges, so the step is short. The
/// rounding errors of smooth kernels, which leave little variance unexplained, need a longer one.
double difference_step_for(double unexplained) {
  return std::clamp(3e-7 / std::sqrt(unexplained), 1e-5, 1e-3);
}

WeightedBasis functions_for(const Data& data, const Frame& frame, const ProcessModel* guide) {
  const Basis basis(data.comm, frame.apply(data.points), {multilevel_moments(data.points.columns)});
  if (guide == nullptr || data.noise.columns == 0) return basis;
  return {basis, samplet_weights(Problem(data, frame, *guide), basis.samplets().tree())};
}

/// Sums the clusters' terms on one thread.
class ClusterSums {
 public:
  ClusterSums(const CovarianceBlocks& blocks, const Table& data, const ClusterRows& rows)
      : traces(1 + blocks.changes().size()),
        gram(data.columns * (1 + 2 * std::ssize(blocks.changes())),
             padded(data.columns * (1 + 2 * static_cast<int>(blocks.changes().size())))),
        changes_(blocks.changes()),
        data_(data),
        rows_(rows),
        blocks_(blocks),
        cache_(blocks_) {}

  void add(const std::vector<Segment>& segments) {
    const int own = segments.back().count;
    const int columns = data_.columns;
    problem_.assemble(segments, cache_, padded(own + columns));
    const int size = problem_.size();
    const MatrixView side = problem_.extra();
    int row = 0;
    for (const auto [cluster, first, count] : segments) {
      const double* from = data_.row(rows_[cluster].first + first);
      for (int i = 0; i < count; ++i)
        std::copy_n(from + i * data_.width, columns, side.row(row++) + own);
    }
    problem_.factorise(cache_.work());
    traces[0] += problem_.last_logdet(own);

    // Each row of `terms` holds z, and then t and M z for each parameter.
    Vectors terms(own, gram.columns);
    for (int i = 0; i < own; ++i) {
      double* last = side.row(size - own + i);
      std::copy_n(last + own, columns, terms.row(i));
      std::fill_n(last + own, columns, 0);
      last[i] = 1;
    }
    if (!changes_.empty()) solve_upper(size, problem_.matrix(), padded(own + columns), side);
    std::map<std::size_t, Vectors> others;
    for (std::size_t p = 0; p < changes_.size(); ++p) {
      const Change& change = changes_[p];
      Vectors m = change.of_identity != 0
                      ? scaled(projected(nullptr, segments, side), change.of_identity)
                      : Vectors(own, padded(own + columns));
      for (const auto& [other, factor] : change.of_others) {
        if (!others.contains(other))
          others[other] = projected(&blocks_.other(other), segments, side);
        add_to(m, others[other], factor);
      }
      for (int i = 0; i < own; ++i) m(i, i) += change.of_matrix;
      double* t = terms.row(0) + (1 + 2 * p) * columns;
      for (int i = 0; i < own; ++i) {
        traces[1 + p] += m(i, i);
        std::copy_n(m.row(i) + own, columns, t + i * terms.columns);
      }
      small_gemm(own, columns, own, by_rows(m.row(0), m.columns), terms.row(0), terms.columns,
                 t + columns, terms.columns);
    }
    cache_.work().gemm(static_cast<int>(gram.rows()), gram.columns, own,
                       transposed(terms.row(0), terms.columns), terms.row(0), terms.columns,
                       gram.row(0), Update::add);
  }

  std::vector<double> traces;  ///< the log-determinant, and then its derivatives
  Vectors gram;                ///< of z, and then t and M z for each parameter

 private:
  /// Returns [M | t] for a matrix, or else for I, given `solved` = [X' | inv(R) [v; 0]]. The matrix
  /// is H + H', where H has the blocks above the diagonal and half of those on it.
  Vectors projected(BlockCache* matrix, std::span<const Segment> segments, MatrixView solved) {
    const int own = segments.back().count;
    const int size = problem_.size();
    const int width = padded(own + data_.columns);
    const Strided left = transposed(solved.data, solved.stride);
    Vectors m(own, width);
    if (matrix == nullptr) {
      cache_.work().gemm(own, width, size, left, solved.data, solved.stride, m.row(0));
      return m;
    }
    matrix->make_room();
    product_.resize(static_cast<std::size_t>(size) * width);
    const int stride = padded(size) + lane_multiple;
    for (int row = 0; !segments.empty(); segments = segments.subspan(1)) {
      const int count = segments.front().count;
      panel_.resize(std::max(panel_.size(), static_cast<std::size_t>(count) * stride));
      matrix->fill_rows(segments, {panel_.data(), stride});
      for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) panel_[i * stride + j] /= 2;
      }
      cache_.work().gemm(count, width, size - row, by_rows(panel_.data(), stride), solved.row(row),
                         solved.stride, product_.data() + row * width);
      row += count;
    }
    Vectors half(width, width);
    cache_.work().gemm(width, width, size, left, product_.data(), width, half.row(0));
    for (int i = 0; i < own; ++i) {
      for (int j = 0; j < width; ++j) m(i, j) = half(i, j) + half(j, i);
    }
    return m;
  }

  const std::vector<Change>& changes_;
  const Table& data_;
  const ClusterRows& rows_;
  SummedBlocks blocks_;
  BlockCache cache_;
  LocalProblem problem_;
  Buffer<double> panel_;
  Buffer<double> product_;
};

/// Returns the covariance of the mean's coefficients, given the Gram matrix of the values and the
/// terms in the upper left corner.
Vectors trend_covariance(const Vectors& gram, int terms) {
  Vectors normal(terms, terms);
  for (int i = 0; i < terms; ++i) std::copy_n(gram.row(1 + i) + 1, terms, normal.row(i));
  auto inverse = small_inverse(normal);
  if (!inverse) throw NumericalError("the coefficients of the mean cannot be estimated");
  return std::move(*inverse);
}

/// Returns the combination of the values and the terms that is the generalised least squares
/// residual.
std::vector<double> residual_combination(const Vectors& gram, const Vectors& covariance) {
  const int terms = covariance.columns;
  std::vector<double> combination(1 + terms);
  combination[0] = 1;
  for (int i = 0; i < terms; ++i) {
    for (int j = 0; j < terms; ++j) combination[1 + i] -= covariance(i, j) * gram(0, 1 + j);
  }
  return combination;
}

}  // namespace

MultilevelLikelihood::MultilevelLikelihood(const Data& data, const Frame& frame, int neighbours,
                                           const ProcessModel* guide)
    : data_(data),
      frame_(frame),
      transform_(functions_for(data, frame, guide)),
      neighbourhoods_(transform_.basis(), neighbours),
      ghosts_(transform_.add_ghosts(neighbourhoods_.remote())) {}

Estimate MultilevelLikelihood::value(const ProcessModel& model) {
  return evaluate(model, nullptr, {});
}

Estimate MultilevelLikelihood::value(const Parameters& parameters, const std::vector<double>& x) {
  return evaluate(parameters.model(x), &parameters, x);
}

Estimate MultilevelLikelihood::evaluate(const ProcessModel& model, const Parameters* parameters,
                                        const std::vector<double>& x) {
  const Problem problem(data_, frame_, model);
  const double unexplained = unexplained_variance(problem, transform_.basis().samplets().tree());
  const double usual = kernel_accuracy(data_.count, unexplained, Accuracy().tolerance);
  for (const double accuracy :
       {usual * block_slack, std::max(usual / block_slack, finest_kernel_accuracy)}) {
    try {
      return {collectively(data_.comm,
                           [&] {
                             return evaluate_with(problem, model, accuracy,
                                                  difference_step_for(unexplained), parameters, x);
                           }),
              value_resolution * std::max(1.0, static_cast<double>(x.size()) / 3)};
    } catch (const NotPositiveDefiniteError&) {
      continue;  // The kernel values may have been too inaccurate.
    }
  }
  throw NumericalError(std::string("cannot compute the likelihood, since the covariance matrix is "
                                   "singular up to rounding: ") +
                       conditioning_advice);
}

double MultilevelLikelihood::evaluate_with(const Problem& problem, const ProcessModel& model,
                                           double kernel_accuracy, double difference_step,
                                           const Parameters* parameters,
                                           const std::vector<double>& x) {
  const Basis& basis = transform_.basis();
  Progress progress("likelihood", static_cast<double>(basis.local_rows()));
  CovarianceBlocks blocks(problem, data_, frame_, model, transform_.functions(),
                          neighbourhoods_.remote(), kernel_accuracy);
  if (parameters != nullptr) blocks.add_derivatives(*parameters, x, difference_step);

  const Vectors damping = problem.damping();
  Table data =
      transform_.apply(scaled_rows(side_by_side(problem.data.values, problem.data.terms), damping));
  ghosts_.fetch(data);
  std::vector<std::unique_ptr<ClusterSums>> sums(thread_count());
  for (auto& own : sums) own = std::make_unique<ClusterSums>(blocks, data, transform_.rows());
  neighbourhoods_.for_each_problem([&](Cluster c) {
    sums[thread_index()]->add(neighbourhoods_.conditioning_set(c));
    progress.advance(basis.samplets().numbering().rows(c));
  });
  Vectors& gram = sums[0]->gram;
  std::vector<double>& traces = sums[0]->traces;
  for (std::size_t t = 1; t < sums.size(); ++t) {
    add_to(gram, sums[t]->gram);
    for (std::size_t i = 0; i < traces.size(); ++i) traces[i] += sums[t]->traces[i];
  }
  for (const double d : damping.values) traces[0] -= d < 1 ? 2 * std::log(d) : 0;
  all_reduce(data_.comm, std::span(gram.values), MPI_SUM);
  all_reduce(data_.comm, std::span(traces), MPI_SUM);

  const Vectors covariance = trend_covariance(gram, data.columns - 1);
  const std::vector<double> residual = residual_combination(gram, covariance);
  const bool is_restricted = model.fit_method() == FitMethod::reml;
  // The restriction changes as the terms' own squares do, weighted by that covariance.
  const auto of_terms = [&](int b) {
    double sum = 0;
    for (int i = 0; is_restricted && i < covariance.columns; ++i) {
      for (int j = 0; j < covariance.columns; ++j)
        sum += covariance(i, j) * gram(1 + i, b * data.columns + 1 + j);
    }
    return sum;
  };
  const auto product = [&](int a, int b) {
    double sum = 0;
    for (int i = 0; i < data.columns; ++i) {
      for (int j = 0; j < data.columns; ++j)
        sum += residual[i] * gram(a * data.columns + i, b * data.columns + j) * residual[j];
    }
    return sum;
  };
  const int count = static_cast<int>(blocks.changes().size());
  derivatives_ = {std::vector<double>(count), Vectors(count, count)};
  for (int i = 0; i < count; ++i) {
    derivatives_.gradient[i] = (traces[1 + i] - 2 * product(0, 1 + 2 * i) - product(0, 2 + 2 * i) -
                                2 * of_terms(1 + 2 * i) - of_terms(2 + 2 * i)) /
                               2;
    for (int j = 0; j < count; ++j) {
      derivatives_.curvature(i, j) =
          product(1 + 2 * i, 1 + 2 * j) + product(2 + 2 * i, 2 + 2 * j) / 2;
    }
  }
  const double constant =
      static_cast<double>(data_.count) * std::log(2 * std::numbers::pi * problem.unit);
  return -(traces[0] - transform_.functions().added_logdet() + product(0, 0) + constant) / 2 +
         (is_restricted ? restriction_for(problem, covariance) : 0);
}

}  // namespace samplet::detail
