#include "samplet/regression/detail/fit/exact_likelihood.hpp"

#include <cmath>
#include <numeric>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/solvers/detail/sparse_cholesky.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

double trace(const Matrix& matrix) {
  const Sparsity& sparsity = matrix.pattern().sparsity();
  double sum = 0;
  for (std::int64_t row = 0; row < sparsity.rows; ++row) {
    sum += matrix.data().values[sparsity.diagonal_position(row)];
  }
  return global_sum(matrix.basis().comm(), sum);
}

}  // namespace

Estimate ExactLikelihood::solve(const ProcessModel& model, int retries) {
  kriging_.reset();
  problem_ = std::make_unique<Problem>(data_, frame_, model);
  kriging_ =
      std::make_unique<AdaptiveKriging>(*problem_, accuracy_, crossovers_, exact_fit_precision);
  kriging_->verbose = false;
  Estimate estimate;
  kriging_->run(
      [&](const Kriging& k) {
        return k.log_likelihood({exact_fit_error, most_exact_fit_probes}, estimate);
      },
      retries);
  if (model.fit_method() == FitMethod::reml)
    estimate.value += restriction_for(*problem_, kriging_->current().trend_covariance());
  return estimate;
}

// A guess that is hard to compute is not worth much work.
Estimate ExactLikelihood::value(const ProcessModel& model) { return solve(model, 1); }

// The start must be computed at any cost, but a later step can be shortened instead.
Estimate ExactLikelihood::value(const Parameters& parameters, const std::vector<double>& x) {
  const bool first = parameters_ == nullptr;
  parameters_ = &parameters;
  x_ = x;
  return solve(parameters.model(x), first ? 100 : 2);
}

// With D the derivative of A, the gradient is (tr(inv(A) D) - alpha' D alpha) / 2.
Derivatives ExactLikelihood::derivatives() {
  const Parameters& parameters = *parameters_;
  const Kriging& kriging = kriging_->current();
  const CovarianceSystem& system = kriging.system();
  const Data& data = problem_->data;
  const Vectors& alpha = kriging.weights().alpha;
  const Matrix inverse = dynamic_cast<const SparseCholesky&>(system.factor()).inverse();
  const double inverse_trace = trace(inverse);
  CompressionOptions options = system.settings().factor.compression();
  // Derivatives vanish on the diagonal, and are about a quarter of the variance elsewhere.
  options.scale = 0.25;

  // The restriction takes tr(C S' D S) off a trace, with S the solved terms and C their covariance.
  const bool is_restricted = parameters.model(x_).fit_method() == FitMethod::reml;
  const Vectors columns = is_restricted ? side_by_side(alpha, kriging.solved_terms()) : alpha;
  Vectors weighted(alpha.rows(), columns.columns - 1);
  if (weighted.columns > 0)
    add_product(weighted, kriging.solved_terms(), kriging.trend_covariance());
  std::vector<double> traces;
  std::vector<double> restrictions;
  Vectors images(alpha.rows(), 0);
  const auto add_image = [&](const Vectors& image) {
    images = side_by_side(images, column_range(image, 0, 1));
    const std::vector<double> dots =
        column_dots(data.comm, weighted, column_range(image, 1, weighted.columns));
    restrictions.push_back(std::accumulate(dots.begin(), dots.end(), 0.0));
  };
  for (int i = 0; i < parameters.count(); ++i) {
    const Kind kind = parameters.list()[i].kind;
    if (kind == Kind::noise) {
      const double factor = std::exp(x_[i]) / problem_->unit;
      traces.push_back(factor * inverse_trace);
      add_image(scaled(columns, factor));
      continue;
    }
    const Kernel change = parameters.kernel_derivative(x_, i, frame_, problem_->unit);
    add_image(KernelSum(system.basis(), change, system.settings().sums).apply(columns));
    if (parameters.list()[i].scales_summand && parameters.model(x_).kernel().size() == 1) {
      // D is A without its noise, which saves a compression.
      const double of_noise =
          data.noise.columns == 0
              ? problem_->noise * inverse_trace
              : inner_product(inverse,
                              diagonal_in_samplets(inverse.basis(), problem_->capped_noise()));
      traces.push_back(static_cast<double>(data.count) - of_noise);
    } else {
      traces.push_back(inner_product(inverse, compress(inverse.basis(), change, options)));
    }
  }

  Derivatives derivatives{inner_products(data.comm, images, alpha).values, {}};
  for (int i = 0; i < parameters.count(); ++i) {
    derivatives.gradient[i] = (traces[i] - restrictions[i] - derivatives.gradient[i]) / 2;
  }
  // What the mean's coefficients can absorb says nothing about the covariance.
  Vectors absorbed(data.terms.columns, images.columns);
  add_product(absorbed, kriging.trend_covariance(),
              inner_products(data.comm, kriging.solved_terms(), images));
  add_product(images, data.terms, absorbed, -1);
  derivatives.curvature =
      scaled(inner_products(data.comm, images, system.preconditioner().apply(images)), 0.5);
  return derivatives;
}

}  // namespace samplet::detail
