#include "samplet/kernels/kernel.hpp"

#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/support/detail/buffer.hpp"

namespace samplet {

using namespace detail;

Kernel to_kernel(const Covariance& covariance) { return Summand(covariance).kernel(); }

Kernel::Kernel(const Matern& matern)
    : Kernel(to_kernel({Family::matern, matern.smoothness, matern.length_scale, matern.variance,
                        matern.angle})) {}

Kernel::Kernel(const Exponential& exponential)
    : Kernel(to_kernel({.family = Family::exponential,
                        .length_scale = exponential.length_scale,
                        .variance = exponential.variance,
                        .angle = exponential.angle})) {}

Kernel::Kernel(const Gaussian& gaussian)
    : Kernel(to_kernel({.family = Family::gaussian,
                        .length_scale = gaussian.length_scale,
                        .variance = gaussian.variance,
                        .angle = gaussian.angle})) {}

Kernel::Kernel(BlockFunction function) : Kernel(with_facts(std::move(function), {})) {}

Kernel::Kernel(BlockFunction function, std::shared_ptr<const KernelFacts> facts)
    : definition_(
          std::make_shared<const Definition>(Definition{std::move(function), std::move(facts)})) {}

double Kernel::operator()(std::span<const double> x, std::span<const double> y) const {
  double value = 0;
  evaluate({x.data(), 1, static_cast<int>(x.size()), 1},
           {y.data(), 1, static_cast<int>(y.size()), 1}, &value);
  return value;
}

Kernel operator+(const Kernel& a, const Kernel& b) {
  KernelFacts facts = a.facts();
  const KernelFacts& more = b.facts();
  if (more.terms.empty()) facts.terms.clear();
  if (!facts.terms.empty())
    facts.terms.insert(facts.terms.end(), more.terms.begin(), more.terms.end());
  for (int d = 0; d < max_dimension; ++d) {
    for (const LinearMap& kink : more.kinks[d]) {
      if (std::ranges::count(facts.kinks[d], kink) == 0) facts.kinks[d].push_back(kink);
    }
  }
  facts.is_symmetric = facts.is_symmetric && more.is_symmetric;
  facts.is_confined = facts.is_confined || more.is_confined;
  facts.may_grow = facts.may_grow || more.may_grow;
  const auto function = [a, b](const PointBlock& x, const PointBlock& y, double* out) {
    detail::Buffer<double> second(static_cast<std::size_t>(x.count) * y.count);
    a.evaluate(x, y, out);
    b.evaluate(x, y, second.data());
    for (std::size_t i = 0; i < second.size(); ++i) out[i] += second[i];
  };
  return with_facts(function, std::move(facts));
}

Kernel operator*(double factor, const Kernel& kernel) {
  KernelFacts facts = kernel.facts();
  for (KernelTerm& term : facts.terms) term.first *= factor;
  const auto function = [factor, kernel](const PointBlock& x, const PointBlock& y, double* out) {
    kernel.evaluate(x, y, out);
    const std::size_t count = static_cast<std::size_t>(x.count) * y.count;
    for (std::size_t i = 0; i < count; ++i) out[i] *= factor;
  };
  return with_facts(function, std::move(facts));
}

}  // namespace samplet
