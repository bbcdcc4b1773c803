#pragma once

// The ops of the algebra task. An op is a function that parses its entry of `compute` and returns
// a Step; the table of ops is in operation.cpp.

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "samplet/algebra/error_estimates.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/io/result_file.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/algebra/layout.hpp"

namespace samplet::detail {

/// A vector is per point, in input order. Coefficients are in samplet order.
using Value = std::variant<Matrix, RectangularMatrix, Vectors, double>;
using Attributes = std::map<std::string, Attribute>;
enum class Kind { matrix, vector, scalar, coefficients };

struct Outcome {
  Value value;
  /// Collective. Estimates a matrix's `error`. It is called while the operands still exist, and
  /// does not count towards the step's time.
  std::function<double()> error{};
  /// Further attributes of /results/NAME, such as the number of nodes.
  Attributes attributes{};
  /// Collective and optional. Writes further datasets into that group.
  std::function<void(ResultFile&, const std::string& group)> store{};
  /// Collective and optional. Estimates `entry_error`, at the same time as `error`.
  std::function<double()> entry_error{};
  /// Collective and optional. Sets attributes from further estimates, after `error`.
  std::function<void(Attributes&)> check{};
  /// If set, the error may make the matrix useless, which is worth a warning.
  std::optional<Derivation> derivation{};
  /// Collective. Returns what the error is compared with, by default the size of the result.
  std::function<double()> size{};
};

/// What a running step can reach.
class Operands {
 public:
  virtual ~Operands() = default;

  /// These are the bases of the step's columns and rows.
  virtual const Basis& basis() const = 0;
  virtual const Basis& row_basis() const = 0;
  /// This rank's points of the step's columns, of its rows, and of the job, in input order.
  virtual const Points& points() const = 0;
  virtual const Points& row_points() const = 0;
  virtual const Points& job_points() const = 0;
  virtual const CompressionOptions& compression() const = 0;
  virtual const std::optional<CompressionGoal>& goal() const = 0;

  /// A result that the step names in `uses`.
  virtual const Value& value(const std::string& name) const = 0;
  const Matrix& matrix(const std::string& name) const { return std::get<Matrix>(value(name)); }
  const Vectors& vector(const std::string& name) const { return std::get<Vectors>(value(name)); }
  /// Returns visit(matrix), for a square or a rectangular one.
  template <class Visit>
  auto with_matrix(const std::string& name, const Visit& visit) const {
    const auto* rectangular = std::get_if<RectangularMatrix>(&value(name));
    return rectangular != nullptr ? visit(*rectangular) : visit(matrix(name));
  }

  /// Collective. Returns what the step's key `pattern` names, if it has one. An op may ignore it:
  /// its result is then cut or padded to that pattern, and what is lost adds to its error.
  virtual std::optional<Pattern> pattern() = 0;
  /// Collective. These return the a priori pattern if the step names none.
  virtual Pattern pattern_or_a_priori() = 0;
  virtual RectangularMatrix rectangular_pattern_or_a_priori() = 0;
  /// Collective. Puts `matrix` on that pattern, if there is one.
  Matrix on_requested_pattern(const Matrix& matrix);
  /// Collective. Returns the factorisation of the step's first operand, which it shares with other
  /// steps if it sets `shares_factor`. The last of them gets the only copy.
  virtual Factorization factorization() = 0;
  virtual Engine engine() const = 0;
};

/// What the input turned out to be.
struct InputFacts {
  MPI_Comm comm;
  /// The set of the step's columns.
  const PointSet& set;
  std::int64_t job_points;
};

struct StoredBasis {
  BasisOptions options;
  Metric metric;
};

struct Step {
  Kind kind = Kind::matrix;
  /// The earlier results that it reads.
  std::vector<std::string> uses{};
  /// The entry's `method`, where it names an engine.
  std::optional<Engine> engine{};
  /// Whether it calls Operands::factorization.
  bool shares_factor = false;
  /// Whether it solves with that factorisation.
  bool solves = false;
  /// The forecast adds these to the operands and the result: the factorisations on the result's
  /// pattern that exist at once, and the bytes of work space per nonzero of that pattern.
  double own_factors = 0;
  double work_bytes_per_nonzero = 0;
  /// Whether it makes formatted products, for which a rank copies more of its neighbours' blocks.
  bool multiplies = false;
  /// Whether it is right for a matrix that has only its entries right, such as a selected inverse.
  bool reads_only_entries = false;
  /// Whether it takes a scaled matrix by its factors, and not by its approximate entries.
  bool uses_factors_of_scaling = false;
  /// A step that compresses a kernel returns that here, once it has read its input.
  std::function<Kernel()> kernel{};
  /// A step that loads a matrix returns its basis here.
  std::function<StoredBasis()> stored_basis{};
  /// Collective. Says where the result lies, and may add sites. By default, all that the step uses
  /// must lie on one set, and so does the result.
  std::function<Sides(Layout&)> sides{};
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
  /// These are made of kernels by sums and shifts alone.
  const std::set<std::string>& kernel_matrices;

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

/// Throws unless the columns of the result `left` lie on the rows of `right`.
void require_fit(const Config& entry, const Layout& layout, const std::string& left,
                 const std::string& right);

}  // namespace samplet::detail
