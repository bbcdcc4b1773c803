#pragma once

// What can be known about a factorisation before there is a matrix. No call is collective.

#include <cstdint>
#include <limits>
#include <string>

#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/compress.hpp"

namespace samplet {

struct FactorSize {
  std::int64_t points = 0;
  int dimension = 2;
  BasisOptions basis{};
  MatrixForecast matrix{};
  Engine engine = Engine::mumps;
  FactorUse use = FactorUse::any;
  int ranks = 1;
  /// The supernodal engine drops a part of its factor only where this is short.
  double available_bytes_per_rank = std::numeric_limits<double>::infinity();
};

/// These are in bytes, and leave out the matrix.
struct FactorMemory {
  double divided = 0;       ///< The ranks share this.
  double on_each_rank = 0;  ///< Every rank holds this much, however many there are.
  double ordering = 0;      ///< Rank 0 holds this much before the factor exists.
};

FactorMemory forecast_factor(const FactorSize& size);

/// Throws ResourceError if the size is past a limit that neither memory nor ranks can lift.
void require_factorable(const FactorSize& size, bool with_logdet);

/// Recommends the incomplete engine where this one would be far slower, and else is empty.
std::string engine_advice(const FactorSize& size);

}  // namespace samplet
