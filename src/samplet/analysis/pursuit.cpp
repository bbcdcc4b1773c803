#include "samplet/analysis/pursuit.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/analysis/detail/data_vector.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

/// The matrices side by side. Its coefficients have a column for each of them.
class Dictionary {
 public:
  explicit Dictionary(const std::vector<Matrix>& matrices) : matrices_(matrices) {
    for (const Matrix& matrix : matrices)
      transposes_.push_back(matrix.symmetric() ? matrix : transpose(matrix));
  }

  int count() const { return static_cast<int>(matrices_.size()); }

  Vectors part(const Vectors& coefficients, int m) const {
    return apply_to_coefficients(matrices_[m], column_range(coefficients, m, 1));
  }
  Vectors times(const Vectors& coefficients) const {
    Vectors sum = part(coefficients, 0);
    for (int m = 1; m < count(); ++m) add_to(sum, part(coefficients, m));
    return sum;
  }
  Vectors transposed_times(const Vectors& x) const {
    Vectors all(0, 0);
    for (const Matrix& matrix : transposes_)
      all = side_by_side(all, apply_to_coefficients(matrix, x));
    return all;
  }

  /// These only scale the steps, so a rough estimate from random signs will do.
  Vectors squared_column_norms() const {
    constexpr int probes = 32;
    const Basis& basis = matrices_.front().basis();
    const Random random(0, "column norms");
    Vectors noise(basis.local_rows(), probes);
    for (std::int64_t k = 0; k < std::ssize(noise.values); ++k)
      noise.values[k] = random.normal(basis.first_row() * probes + k);
    const Vectors images = transposed_times(noise);
    Vectors squares(noise.rows(), count());
    for (std::size_t k = 0; k < images.values.size(); ++k)
      squares.values[k / probes] += images.values[k] * images.values[k] / probes;
    return squares;
  }

 private:
  const std::vector<Matrix>& matrices_;
  std::vector<Matrix> transposes_;
};

double sum_of_sizes(const Vectors& a) {
  double sum = 0;
  for (const double x : a.values) sum += std::abs(x);
  return sum;
}

/// FISTA with restarts. In samplet coordinates a kernel matrix is dominated by its diagonal, so
/// scaling each column to unit length removes most of its condition. The residual is updated by
/// small steps, since computing it anew would bury the gradient in rounding errors.
class ProximalGradients {
 public:
  ProximalGradients(MPI_Comm comm, const Dictionary& dictionary, const Vectors& data, double weight)
      : comm_(comm),
        dictionary_(dictionary),
        data_(data),
        weight_(weight),
        scales_(dictionary.squared_column_norms()),
        a_(data.rows(), dictionary.count()),
        velocity_(a_),
        residual_(data),
        velocity_image_(data.rows(), 1) {}

  const Vectors& coefficients() const { return a_; }
  /// No objective is below this.
  double lower_bound() const { return lower_bound_; }
  double objective() const { return objective_for(residual_); }
  double objective_for(const Vectors& residual) const {
    return column_dots(comm_, residual, residual)[0] / 2 +
           weight_ * global_sum(comm_, sum_of_sizes(a_));
  }

  void iterate() {
    const double next = (1 + std::sqrt(1 + 4 * age_ * age_)) / 2;
    const double momentum = (age_ - 1) / next;
    velocity_ = scaled(std::move(velocity_), momentum);
    velocity_image_ = scaled(std::move(velocity_image_), momentum);
    add_to(a_, velocity_);
    add_to(residual_, velocity_image_, -1);
    const Vectors downhill = dictionary_.transposed_times(residual_);
    raise_lower_bound(downhill);

    // The curvature is mostly less than its largest value, so longer steps are tried again.
    for (curvature_ *= 0.97;; curvature_ *= 1.6) {
      const Vectors step = proximal_step(downhill);
      const Vectors image = dictionary_.times(step);
      std::array<double, 3> sums{};
      auto& [step_square, image_square, agreement] = sums;
      for (std::size_t k = 0; k < step.values.size(); ++k) {
        step_square += scales_.values[k] * step.values[k] * step.values[k];
        agreement += scales_.values[k] * step.values[k] * (velocity_.values[k] + step.values[k]);
      }
      for (const double x : image.values) image_square += x * x;
      all_reduce(comm_, std::span(sums), MPI_SUM);
      if (!std::isfinite(image_square))
        throw NumericalError("the pursuit is not finite; scale the kernels or the data");
      if (image_square > curvature_ * step_square) continue;
      add_to(a_, step);
      add_to(velocity_, step);
      add_to(residual_, image, -1);
      add_to(velocity_image_, image);
      age_ = agreement < 0 ? 1 : next;
      if (step_square == 0) curvature_ /= 0.97;
      return;
    }
  }

 private:
  Vectors proximal_step(const Vectors& downhill) const {
    Vectors step(a_.rows(), a_.columns);
    for (std::size_t k = 0; k < step.values.size(); ++k) {
      const double curvature = curvature_ * scales_.values[k];
      if (curvature == 0) continue;
      const double if_positive = (downhill.values[k] - weight_) / curvature;
      const double if_negative = (downhill.values[k] + weight_) / curvature;
      step.values[k] = std::clamp(-a_.values[k], if_positive, if_negative);
    }
    return step;
  }

  /// The residual, shrunk until no column has more than the weight of it, solves the dual problem.
  void raise_lower_bound(const Vectors& downhill) {
    double largest = weight_;
    for (const double x : downhill.values) largest = std::max(largest, std::abs(x));
    const double share = weight_ / global_max(comm_, largest);
    const double value = share * column_dots(comm_, residual_, data_)[0] -
                         share * share * column_dots(comm_, residual_, residual_)[0] / 2;
    lower_bound_ = std::max(lower_bound_, value);
  }

  MPI_Comm comm_;
  const Dictionary& dictionary_;
  const Vectors& data_;
  double weight_;
  Vectors scales_;
  Vectors a_;
  Vectors velocity_;
  Vectors residual_;
  Vectors velocity_image_;
  double curvature_ = 2;
  double age_ = 1;
  double lower_bound_ = 0;
};

void require_problem(const std::vector<Matrix>& matrices, double weight,
                     const PursuitOptions& options) {
  for (const Matrix& matrix : matrices) {
    if (matrix.basis() != matrices.front().basis())
      throw InputError("the matrices must share their basis");
  }
  if (!(weight > 0) || !std::isfinite(weight))
    throw InputError(fmt::format("the weight must be positive, not {}", weight));
  if (!(options.tolerance > 0 && options.tolerance < 1) || options.max_iterations < 1) {
    throw InputError("a pursuit needs a tolerance between 0 and 1, and at least 1 iteration");
  }
}

Pursuit outcome(const Basis& basis, const Dictionary& dictionary, const ProximalGradients& solver,
                const Vectors& data) {
  MPI_Comm comm = basis.comm();
  Pursuit result{solver.coefficients(), Vectors(0, 0), {}, {}};
  Vectors residual = data;
  for (int m = 0; m < dictionary.count(); ++m) {
    const Vectors part = dictionary.part(result.coefficients, m);
    add_to(residual, part, -1);
    result.components = side_by_side(result.components, basis.inverse_transform(part));
    const std::int64_t zeros =
        std::ranges::count(column_range(result.coefficients, m, 1).values, 0.0);
    result.nonzeros.push_back(basis.size() - global_sum(comm, zeros));
  }
  result.values = Vectors(result.components.rows(), 1);
  add_product(result.values, result.components, Vectors(std::vector(dictionary.count(), 1.0)));
  result.objective = solver.objective_for(residual);
  result.duality_gap = std::max(0.0, result.objective - solver.lower_bound());
  const double square = column_dots(comm, data, data)[0];
  result.residual = square > 0 ? std::sqrt(column_dots(comm, residual, residual)[0] / square) : 0;
  return result;
}

}  // namespace

Pursuit pursuit(const std::vector<Matrix>& matrices, const Vectors& values, double weight,
                const PursuitOptions& options) {
  if (matrices.empty()) throw InputError("a pursuit needs at least one matrix");
  const Basis& basis = matrices.front().basis();
  return collectively(basis.comm(), [&] {
    require_problem(matrices, weight, options);
    const Vectors data = data_coefficients(basis, values);
    const Dictionary dictionary(matrices);
    ProximalGradients solver(basis.comm(), dictionary, data, weight);
    Progress progress("basis pursuit", -std::log(options.tolerance));
    double share = 1;
    for (int iteration = 1; iteration <= options.max_iterations; ++iteration) {
      solver.iterate();
      const double objective = solver.objective();
      const double gap = objective - solver.lower_bound();
      if (gap <= options.tolerance * objective) {
        Pursuit result = outcome(basis, dictionary, solver, data);
        result.iterations = iteration;
        if (result.duality_gap <= options.tolerance * result.objective) return result;
      } else if (gap < share * objective) {
        progress.advance(std::log(share * objective / gap));
        share = gap / objective;
      }
    }
    throw NumericalError(
        fmt::format("the pursuit did not converge: after {} iterations, the duality gap is {:.2g} "
                    "of the objective. "
                    "Raise the weight, the tolerance or the iterations, or take rougher kernels",
                    options.max_iterations, share));
  });
}

}  // namespace samplet
