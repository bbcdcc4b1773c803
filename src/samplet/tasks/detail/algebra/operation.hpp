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
#include "samplet/io/result_file.hpp"
#include "samplet/tasks/detail/config/config.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {

/// A vector is per point, in input order. Coefficients are in samplet order.
using Value = std::variant<Matrix, Vectors, double>;
enum class Kind { matrix, vector, scalar, coefficients };

struct Outcome {
  Value value;
  /// Collective. Estimates a matrix's `error`. It is called while the operands still exist, and
  /// does not count towards the step's time.
  std::function<double()> error{};
  /// Further attributes of /results/NAME, such as the number of nodes.
  std::map<std::string, Attribute> attributes{};
  /// Collective and optional. Writes further datasets into that group.
  std::function<void(ResultFile&, const std::string& group)> store{};
  /// Collective and optional. Estimates `entry_error`, at the same time as `error`.
  std::function<double()> entry_error{};
};

/// These describe the results of the iterative methods.
Outcome outcome_of(IterativeSolution solution, std::int64_t factor_entries);
Outcome outcome_of(const Estimate& logdet, std::int64_t factor_entries);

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
  /// Collective. Returns what the step's key `pattern` names, if it has one. An op may ignore it:
  /// its result is then cut or padded to that pattern, and what is lost adds to its error.
  virtual std::optional<Pattern> pattern() = 0;
  /// Collective. Puts `matrix` on that pattern, if there is one.
  Matrix on_requested_pattern(const Matrix& matrix);
  /// Collective. Returns the factorisation of the step's first operand, which it shares with other
  /// steps if it sets `shares_factor`. The last of them gets the only copy.
  virtual Factorization factorization() = 0;
};

/// What the input turned out to be.
struct InputFacts {
  MPI_Comm comm;
  std::int64_t count;
  int dimension;
  /// This counts the points before subsampling.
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
  /// The forecast adds these to the operands and the result: the factorisations on the result's
  /// pattern that exist at once, and the bytes of work space per nonzero of that pattern.
  double own_factors = 0;
  double work_bytes_per_nonzero = 0;
  /// Whether it makes formatted products, for which a rank copies more of its neighbours' blocks.
  bool multiplies = false;
  /// A step that compresses a kernel returns that here, for this many points.
  std::function<Kernel(std::int64_t count)> kernel{};
  /// If set, this returns further work space for these points, over all ranks.
  std::function<double(std::int64_t count, int dimension, const BasisOptions&)> work_bytes{};
  /// If set, this returns the result's nonzeros, which `read` has found out.
  std::function<double()> known_nonzeros{};
  /// Collective and optional. Reads and validates its input before any work starts.
  std::function<void(const InputFacts&)> read{};
  /// Collective.
  std::function<Outcome(Operands&)> compute{};
};

/// An entry of `compute`, being parsed. The plan reads its keys op and pattern.
struct Entry {
  Config config;
  /// These are the results before it.
  const std::map<std::string, Kind>& earlier;

  /// The earlier result that `name` names, which must be of this kind.
  std::string result(const Config& name, Kind kind) const;
  /// The matrix that the key `of` names.
  std::string operand() const { return result(config.at("of"), Kind::matrix); }
  /// The matrices that the key `of` lists.
  std::vector<std::string> operands() const;
  /// The engine that a key names, by default MUMPS.
  Engine engine(const std::string& key = "method") const;
  /// The key `tolerance` of an iterative method.
  double tolerance(double fallback) const;
};

Step parse_step(const Entry& entry);

}  // namespace samplet::detail
