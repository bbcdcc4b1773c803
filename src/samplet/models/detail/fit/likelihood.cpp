#include "samplet/models/detail/fit/likelihood.hpp"

#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

/// The fit follows the gradient, so the values need only tell a bad step from a good one.
constexpr double wanted_error = 2;
constexpr double solver_precision = 3e-3;

double trace(const Matrix& matrix) {
  const Sparsity& sparsity = matrix.pattern().sparsity();
  double sum = 0;
  for (std::int64_t row = 0; row < sparsity.rows; ++row) {
    sum += matrix.data().values[sparsity.diagonal_position(row)];
  }
  return global_sum(matrix.basis().comm(), sum);
}

}  // namespace

Likelihood::Likelihood(const Data& data, const Frame& frame, const Model& model,
                       const Accuracy& accuracy, const Crossovers& crossovers, int retries)
    : frame_(frame),
      problem_(data, frame, model),
      kriging_(problem_, accuracy, crossovers, solver_precision) {
  kriging_.verbose = false;
  kriging_.run([&](const Kriging& k) { return k.log_likelihood(wanted_error, estimate_); },
               retries);
}

Kernel Likelihood::derivative(const Parameters& parameters, std::vector<double> x,
                              int index) const {
  const Parameter& parameter = parameters.list()[index];
  const auto kernel = [&] {
    return frame_.kernel(parameters.model(x).kernel[parameter.summand], problem_.unit);
  };
  if (parameter.kind == Kind::variance) return kernel();
  constexpr double step = 1e-4;
  x[index] += step;
  const Kernel above = kernel();
  x[index] -= 2 * step;
  return 0.5 / step * above + -0.5 / step * kernel();
}

// With D the derivative of A, the gradient is (tr(inv(A) D) - alpha' D alpha) / 2.
Derivatives Likelihood::derivatives(const Parameters& parameters,
                                    const std::vector<double>& x) const {
  const Kriging& kriging = kriging_.current();
  const CovarianceSystem& system = kriging.system();
  const Data& data = problem_.data;
  const Vectors& alpha = kriging.weights().alpha;
  const Matrix inverse = system.preconditioner().inverse();
  const double inverse_trace = trace(inverse);
  CompressionOptions options = system.settings().compression;
  options.scale = 0.25;

  std::vector<double> traces;
  Vectors images(alpha.rows(), 0);
  for (int i = 0; i < parameters.count(); ++i) {
    const Kind kind = parameters.list()[i].kind;
    if (kind == Kind::noise) {
      const double factor = std::exp(x[i]) / problem_.unit;
      traces.push_back(factor * inverse_trace);
      images = side_by_side(images, scaled(alpha, factor));
      continue;
    }
    const Kernel change = derivative(parameters, x, i);
    images = side_by_side(images, system.sums().apply(change, alpha));
    if (kind == Kind::variance && parameters.model(x).kernel.size() == 1) {
      // D is A without its noise, which saves a compression.
      traces.push_back(static_cast<double>(data.count) - problem_.noise * inverse_trace);
      if (data.noise.columns == 0) continue;
      traces.back() -= inner_product(inverse, diagonal_in_samplets(system.basis(), data.noise));
    } else {
      traces.push_back(inner_product(inverse, compress(system.basis(), change, options)));
    }
  }

  Derivatives derivatives{inner_products(data.comm, images, alpha).values, {}};
  for (int i = 0; i < parameters.count(); ++i) {
    derivatives.gradient[i] = (traces[i] - derivatives.gradient[i]) / 2;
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
