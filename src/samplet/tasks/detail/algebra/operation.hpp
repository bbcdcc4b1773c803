#pragma once

// The ops of the algebra task. An op is a function that parses its entry of `compute` and returns
// a Step; the table of ops is in operation.cpp.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/io/detail/output/result_file.hpp"
#include "samplet/tasks/detail/config/config.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {

/// Vectors are per point, in input order.
using Value = std::variant<Matrix, Vectors, double>;
enum class Kind { matrix, vector, scalar };

struct Outcome {
  Value value;
  /// Collective, and not timed. A matrix's `error`. It is called while the operands still live.
  std::function<double()> error{};
  /// Further attributes of /results/NAME, such as the number of nodes.
  std::map<std::string, Attribute> attributes{};
};

/// What a running step can reach.
class Operands {
 public:
  virtual ~Operands() = default;

  virtual const Basis& basis() const = 0;
  /// This rank's points in input order.
  virtual const Points& points() const = 0;
  virtual const CompressionOptions& compression() const = 0;
  /// A result that the step names in `uses`.
  virtual const Matrix& matrix(const std::string& name) const = 0;
  virtual const Vectors& vector(const std::string& name) const = 0;
  /// Collective. What the step's key `pattern` names, if it has one. An op may ignore it: its
  /// result is then cut or padded to that pattern, and what is lost adds to its error.
  virtual std::optional<Pattern> pattern() = 0;
  /// Collective. `matrix` on that pattern, if there is one.
  Matrix on_requested_pattern(const Matrix& matrix);
  /// Collective. The factorisation of the step's first operand, which it shares with other steps
  /// if it sets `shares_factor`. The last of them gets the only copy.
  virtual Factorization factorization() = 0;
};

/// What the input turned out to be.
struct InputFacts {
  MPI_Comm comm;
  std::int64_t count;
  int dimension;
  /// The points before subsampling.
  std::int64_t source_count;
  const PointSource& source;
  const BasisOptions& basis;
};

struct Step {
  Kind kind = Kind::matrix;
  /// The earlier results that it reads.
  std::vector<std::string> uses{};
  /// The entry's `method`, where it names an engine.
  std::optional<Engine> engine{};
  /// Whether it calls Operands::factorization.
  bool shares_factor = false;
  /// For the forecast: its peak besides operands and result, as factorisations of the result's
  /// pattern alive at once, and as bytes per nonzero of that pattern.
  double own_factors = 0;
  double work_bytes_per_nonzero = 0;
  /// Optional. The result's nonzeros, where `read` has found them out.
  std::function<double()> known_nonzeros{};
  /// Collective and optional. Reads and validates its input before any work starts.
  std::function<void(const InputFacts&)> read{};
  /// Collective.
  std::function<Outcome(Operands&)> compute{};
};

/// An entry of `compute`, being parsed. Its keys op and pattern are taken care of.
struct Entry {
  Config config;
  /// The results before it.
  const std::map<std::string, Kind>& earlier;

  /// The earlier result that `name` names, which must be of this kind.
  std::string result(const Config& name, Kind kind) const;
  /// The matrix that the key `of` names.
  std::string operand() const { return result(config.at("of"), Kind::matrix); }
  /// The engine that a key names, by default MUMPS.
  Engine engine(const std::string& key = "method") const;
};

Step parse_step(const Entry& entry);

/// X of the estimate e(M) = |M X| / |X|: this rank's rows of N x 10 numbers from U[0, 1], in
/// samplet coordinates.
Vectors error_probes(const Basis& basis);
/// Collective. |a - b| / |probes| in the Frobenius norm.
double probe_error(const Basis& basis, const Vectors& a, const Vectors& b, const Vectors& probes);
/// Collective. e(M - result), where `exact` applies M to samplet coefficients.
double error_against(const Matrix& result, const std::function<Vectors(const Vectors&)>& exact);
/// Collective. e(inverse * a - I).
double inverse_error(const Matrix& inverse, const Matrix& a);

}  // namespace samplet::detail
