#include "samplet/regression/detail/fit/estimates.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

/// Keeps the inverse finite along directions of which the data say nothing.
constexpr double least_information = 1e-6;

/// Parameters on a bound count as fixed.
Vectors covariance_at(const Parameters& parameters, const std::vector<double>& x,
                      Vectors information) {
  const int count = parameters.count();
  for (int i = 0; i < count; ++i) {
    information(i, i) +=
        parameters.bound_reached(x, i) != 0 ? 1e30 : least_information + 1e-12 * information(i, i);
  }
  return small_inverse(information)
      .value_or(Vectors(std::vector<double>(information.values.size(), NAN), count));
}

/// Returns the error of a variance's logarithm if the shapes of the kernels were known, and that of
/// a shape's if their variances were. The two trade off against each other, which hardly changes a
/// map, and says nothing against either.
double error_without_trade_off(const Parameters& parameters, const std::vector<double>& x,
                               Vectors information, int index) {
  const bool of_variance = parameters.list()[index].kind == Kind::variance;
  for (int i = 0; i < parameters.count(); ++i) {
    const Kind kind = parameters.list()[i].kind;
    if (kind != Kind::noise && (kind == Kind::variance) != of_variance) information(i, i) += 1e30;
  }
  return std::sqrt(covariance_at(parameters, x, std::move(information))(index, index));
}

/// Lists the user's numbers that belong to one parameter. The first of a shape has all of them.
std::vector<ParameterEstimate> numbers_of(const Parameter& p, const ProcessModel& model) {
  if (p.kind == Kind::noise) return {{"noise", model.noise(), 0, ParameterUnit::squared_value}};
  const Summand& summand = model.kernel()[p.summand];
  const auto number = [&](const std::string& name, double value, ParameterUnit unit) {
    return ParameterEstimate{fmt::format("kernel.{}.{}", p.summand, name), value, 0, unit};
  };
  const auto own = [&](const std::string& key, int axis) {
    const KernelParameter& parameter = summand.parameters().at(key);
    return number(parameter.values().size() > 1 ? fmt::format("{}.{}", key, axis) : key,
                  parameter.values()[axis], parameter.unit());
  };
  if (p.kind != Kind::angle && p.kind != Kind::shape) return {own(p.key, p.axis)};
  const KernelAxes axes = axes_of(summand);
  const std::size_t lengths = axes.length_scale.values.size();
  const auto length = [&](int axis) { return own("length_scale", axis); };
  const auto angle = [&](int i) {
    return number(lengths == 3 || i > 0 ? fmt::format("angle.{}", i) : "angle",
                  std::array{axes.angle, axes.pitch, axes.roll}[i], ParameterUnit::degrees);
  };
  if (p.kind == Kind::angle) return {angle(p.axis)};
  if (p.axis > 0) return {};
  if (lengths == 2) return {length(0), length(1), angle(0)};
  return {length(0), length(1), length(2), angle(0), angle(1), angle(2)};
}

/// Where an angle passes 90 degrees, the others may change their signs, so the shorter way counts.
double change_between(const ParameterEstimate& from, const ParameterEstimate& to) {
  if (from.unit != ParameterUnit::degrees) return to.value - from.value;
  const double plain = folded_angle(to.value - from.value);
  const double mirrored = folded_angle(-to.value - from.value);
  return std::abs(plain) <= std::abs(mirrored) ? plain : mirrored;
}

/// `error` is that of the logarithm. The result is empty if nothing is wrong.
std::string scale_warning(const std::string& name, int bound, double error,
                          double share_of_extent) {
  if (bound > 0) {
    return fmt::format(
        "the fit ended with {} on its upper bound, since the field hardly changes within the data: "
        "try mean: linear, or leave out a coordinate that does not matter",
        name);
  }
  // A scale as long as the data is always uncertain, but then maps hardly depend on it.
  if (bound == 0 && (error <= 1 || share_of_extent > 0.3)) return "";
  return fmt::format(
      "the data hardly determine {}, since few points are that close: give its value, or add "
      "closer observations",
      name);
}

std::string variance_warning(const std::string& name, int bound, double error, bool is_sum) {
  if (bound > 0) {
    return fmt::format(
        "the fit ended with {} on its upper bound, since the field is much like a trend: try "
        "mean: linear, or a lower smoothness",
        name);
  }
  if (bound == 0 && error <= 1) return "";
  return fmt::format("the data hardly tell {} from 0: {}", name,
                     is_sum ? "leave that kernel out"
                            : "the values look like noise about the mean, so check the columns, "
                              "or give the noise or the length_scale");
}

}  // namespace

std::vector<ParameterEstimate> estimates_at(const Parameters& parameters,
                                            const std::vector<double>& x,
                                            const Vectors& information) {
  constexpr double step = 1e-6;
  const int count = parameters.count();
  const Vectors covariance = covariance_at(parameters, x, information);
  std::vector<ParameterEstimate> estimates;
  for (int i = 0; i < count; ++i) {
    const Parameter& parameter = parameters.list()[i];
    std::vector<ParameterEstimate> numbers = numbers_of(parameter, parameters.model(x));
    Vectors slopes(std::ssize(numbers), count);
    for (int j = 0; j < count; ++j) {
      std::vector<double> moved = x;
      moved[j] += step;
      const std::vector<ParameterEstimate> after = numbers_of(parameter, parameters.model(moved));
      for (int k = 0; k < slopes.rows(); ++k)
        slopes(k, j) = change_between(numbers[k], after[k]) / step;
    }
    for (int k = 0; k < slopes.rows(); ++k) {
      numbers[k].standard_error = parameters.bound_reached(x, i) != 0
                                      ? NAN
                                      : std::sqrt(quadratic_form(covariance, slopes.row(k)));
      estimates.push_back(numbers[k]);
    }
  }
  return estimates;
}

std::vector<Parameter> loose_scales(const Parameters& parameters, const std::vector<double>& x,
                                    const Vectors& information) {
  const Vectors covariance = covariance_at(parameters, x, information);
  std::vector<Parameter> loose;
  for (int i = 0; i < parameters.count(); ++i) {
    const Parameter& p = parameters.list()[i];
    const bool is_scale =
        p.kind == Kind::length || p.kind == Kind::time || (p.kind == Kind::shape && p.axis == 0);
    // A long scale can be traded against the variance, but steps follow that ridge.
    const bool is_flat =
        !(covariance(i, i) <= 1) && !(information(i, i) >= least_scale_information);
    if (is_scale && (parameters.bound_reached(x, i) != 0 || is_flat)) loose.push_back(p);
  }
  return loose;
}

std::vector<std::string> warnings_at(const Parameters& parameters, const std::vector<double>& x,
                                     const Vectors& information, const DataScales& scales) {
  const ProcessModel model = parameters.model(x);
  std::vector<std::string> messages;
  std::vector<bool> explained(model.kernel().size());
  for (int i = 0; i < parameters.count(); ++i) {
    const Parameter& p = parameters.list()[i];
    // Of a kernel that is hardly there, the other parameters cannot be known.
    if (explained[p.summand]) continue;
    const int bound = parameters.bound_reached(x, i);
    const double error = error_without_trade_off(parameters, x, information, i);
    std::string message;
    if (p.kind == Kind::variance) {
      message = variance_warning(p.name, bound, error, model.kernel().size() > 1);
      explained[p.summand] = !message.empty();
    } else if (p.kind == Kind::length || p.kind == Kind::time ||
               (p.kind == Kind::shape && p.axis == 0)) {
      const Summand& summand = model.kernel()[p.summand];
      const double extent = p.kind == Kind::shape
                                ? scales.diameter
                                : scales.extent(summand.parameters().at(p.key), p.axis);
      // A field or a cycle that lasts for the whole survey is harmless.
      if ((p.kind != Kind::time && !summand.has_period()) || bound <= 0)
        message = scale_warning(p.name, bound, error, std::exp(x[i]) / extent);
    } else if (p.kind == Kind::shape && bound != 0) {
      message = fmt::format("the fit ended with {} on its bound: rescale the coordinates", p.name);
    } else if (p.key == "smoothness" && bound < 0) {
      message = fmt::format(
          "the fit ended with {} on its lower bound, since the field varies on many scales: add "
          "a kernel, or try kernel: auto",
          p.name);
    } else if (p.kind == Kind::other && bound != 0 &&
               (p.key == "period" || !model.kernel()[p.summand].is_radial())) {
      message = fmt::format("the fit ended with {} on its {} bound: {}", p.name,
                            bound < 0 ? "lower" : "upper",
                            p.key == "period" ? "start it nearer to the true period"
                                              : "widen the bounds, or give its value");
    }
    if (!message.empty() && std::ranges::count(messages, message) == 0) messages.push_back(message);
  }
  return messages;
}

}  // namespace samplet::detail
