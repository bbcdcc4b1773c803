#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "samplet/kernels/covariance.hpp"

namespace samplet {

namespace detail {
struct KernelFacts;
}

// These three are shorthands for a Covariance of one family.

/// variance * 2^(1 - nu) / Gamma(nu) * z^nu * K_nu(z), with z = sqrt(2 nu) r and nu the smoothness.
struct Matern {
  double smoothness = 0.5;
  LengthScale length_scale = 1;
  double variance = 1;
  double angle = 0;
};

/// variance * exp(-r)
struct Exponential {
  LengthScale length_scale = 1;
  double variance = 1;
  double angle = 0;
};

/// variance * exp(-r^2 / 2)
struct Gaussian {
  LengthScale length_scale = 1;
  double variance = 1;
  double angle = 0;
};

/// A view of points stored axis by axis, which suits SIMD.
struct PointBlock {
  const double* data = nullptr;
  int count = 0;
  int dimension = 0;
  std::ptrdiff_t stride = 0;

  const double* axis(int index) const { return data + index * stride; }
  double operator()(int point, int axis_index) const { return axis(axis_index)[point]; }
};

/// A symmetric function of two points, smooth where they differ. Cheap to copy. It is evaluated
/// from several threads at once.
class Kernel {
 public:
  /// Sets out[i * y.count + j] to k(x_i, y_j).
  using BlockFunction = std::function<void(const PointBlock& x, const PointBlock& y, double* out)>;

  /// These throw InputError for a parameter out of range.
  Kernel(const Matern& matern);
  Kernel(const Exponential& exponential);
  Kernel(const Gaussian& gaussian);
  /// A kernel of your own, a block at a time.
  explicit Kernel(BlockFunction function);

  /// A kernel of your own, from k(x, y) on two std::span<const double>.
  template <class Function>
  static Kernel pointwise(Function k) {
    return Kernel([k](const PointBlock& x, const PointBlock& y, double* out) {
      std::vector<double> a(x.dimension);
      std::vector<double> b(x.dimension);
      for (int i = 0; i < x.count; ++i) {
        for (int axis = 0; axis < x.dimension; ++axis) a[axis] = x(i, axis);
        for (int j = 0; j < y.count; ++j) {
          for (int axis = 0; axis < x.dimension; ++axis) b[axis] = y(j, axis);
          *out++ = k(std::span<const double>(a), std::span<const double>(b));
        }
      }
    });
  }

  /// Sets out[i * y.count + j] to k(x_i, y_j). Fastest where y.count is a multiple of 4. Throws
  /// InputError if the length scales or the angle do not fit the dimension.
  void evaluate(const PointBlock& x, const PointBlock& y, double* out) const {
    definition_->function(x, y, out);
  }
  double operator()(std::span<const double> x, std::span<const double> y) const;

  /// Not part of the stable interface.
  Kernel(BlockFunction function, std::shared_ptr<const detail::KernelFacts> facts);
  const detail::KernelFacts& facts() const { return *definition_->facts; }

 private:
  struct Definition {
    BlockFunction function;
    std::shared_ptr<const detail::KernelFacts> facts;
  };
  std::shared_ptr<const Definition> definition_;
};

/// Throws InputError for a parameter out of range.
Kernel to_kernel(const Covariance& covariance);

Kernel operator+(const Kernel& a, const Kernel& b);
Kernel operator*(double factor, const Kernel& kernel);

}  // namespace samplet
