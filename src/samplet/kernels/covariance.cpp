#include "samplet/kernels/covariance.hpp"

namespace samplet {

const char* name_of(Family family) {
  if (family == Family::matern) return "matern";
  return family == Family::exponential ? "exponential" : "gaussian";
}

std::optional<Family> family_named(std::string_view name) {
  for (const Family family : {Family::matern, Family::exponential, Family::gaussian}) {
    if (name == name_of(family)) return family;
  }
  return std::nullopt;
}

}  // namespace samplet
