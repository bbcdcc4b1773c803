#include "samplet/kernels/detail/formula_parser.hpp"

#include <fmt/format.h>

#include "samplet/support/error.hpp"

#ifdef SAMPLET_WITH_MUPARSER

#include <muParser.h>

#include <numbers>
#include <regex>

namespace samplet::detail {
namespace {

/// A parser holds its variable, so each thread needs one of its own.
class Evaluator {
 public:
  Evaluator() {
    parser_.DefineVar("r", &r_);
    // The library's own constant has only 13 digits.
    for (const char* name : {"pi", "_pi"}) parser_.DefineConst(name, std::numbers::pi);
  }

  void evaluate(const std::string& formula, std::span<double> distances) {
    if (formula != formula_) parser_.SetExpr(formula);
    formula_ = formula;
    for (double& value : distances) {
      r_ = value;
      value = parser_.Eval();
    }
    if (parser_.GetNumResults() > 1) throw mu::ParserError("a comma splits it in two");
  }

 private:
  mu::Parser parser_;
  std::string formula_;
  double r_ = 0;
};

}  // namespace

RadialFunction parse_formula(const std::string& formula) {
  const auto fault = [formula](const std::string& cause) {
    return InputError(fmt::format("the formula '{}' is no function of r: {}", formula, cause));
  };
  if (std::regex_search(formula, std::regex("(^|[^<>!=])=($|[^=])")))
    throw fault("it has an assignment");
  return [fault, text = std::regex_replace(formula, std::regex("[*][*]"), "^")](
             std::span<double> distances) {
    thread_local Evaluator evaluator;
    try {
      evaluator.evaluate(text, distances);
    } catch (const mu::ParserError& error) {
      throw fault(error.GetMsg());
    }
  };
}

}  // namespace samplet::detail

#else

samplet::RadialFunction samplet::detail::parse_formula(const std::string& /*formula*/) {
  throw InputError("a formula needs muparser, and this build has none");
}

#endif
