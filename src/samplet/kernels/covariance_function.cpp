#include "samplet/kernels/covariance_function.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/support/error.hpp"

namespace samplet {

KernelParameter& KernelParameter::set(std::vector<double> values) {
  if (values.empty()) throw InputError(fmt::format("the kernel's {} has no value", name_));
  values_ = std::move(values);
  return *this;
}

KernelParameter& KernelParameter::set_fitted(bool fitted) {
  fitted_ = fitted;
  return *this;
}

KernelParameter& KernelParameter::set_bounds(double lower, double upper) {
  if (!(lower < upper) || !std::isfinite(upper - lower)) {
    throw InputError(fmt::format("the bounds of {} must be finite and ascend, but are {} and {}",
                                 name_, lower, upper));
  }
  bounds_ = {lower, upper};
  return *this;
}

bool KernelParameter::is_logarithmic() const {
  return bounds_ ? bounds_->first > 0 : unit_ != ParameterUnit::degrees;
}

bool KernelParameter::is_unknown() const {
  return std::ranges::any_of(values_, [](double x) { return std::isnan(x); });
}

KernelParameters::KernelParameters(std::initializer_list<KernelParameter> parameters) {
  for (const KernelParameter& parameter : parameters) add(parameter);
}

const KernelParameter& KernelParameters::at(std::string_view name) const {
  const auto found = std::ranges::find(list_, name, &KernelParameter::name);
  if (found == list_.end()) throw InputError(fmt::format("the kernel has no parameter {}", name));
  return *found;
}

KernelParameter& KernelParameters::at(std::string_view name) {
  return list_[&std::as_const(*this).at(name) - list_.data()];
}

bool KernelParameters::has(std::string_view name) const {
  return std::ranges::count(list_, name, &KernelParameter::name) > 0;
}

void KernelParameters::add(KernelParameter parameter) {
  if (has(parameter.name()))
    throw InputError(fmt::format("the kernel has two parameters called {}", parameter.name()));
  list_.push_back(std::move(parameter));
}

void KernelParameters::remove(std::string_view name) {
  std::erase_if(list_, [&](const KernelParameter& parameter) { return parameter.name() == name; });
}

}  // namespace samplet
