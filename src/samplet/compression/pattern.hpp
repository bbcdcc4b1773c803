#pragma once

#include <cstdint>
#include <memory>

#include "samplet/basis/basis.hpp"

namespace samplet {

namespace detail {
struct Sparsity;
}

/// The entries that a matrix stores. Always symmetric, and always with the diagonal. Copies share
/// their data.
class Pattern {
 public:
  const Basis& basis() const;
  /// Over all ranks, in both triangles.
  std::int64_t nonzeros() const;

  /// Whether both are copies of one pattern.
  bool operator==(const Pattern&) const = default;

  /// Not part of the stable interface.
  explicit Pattern(std::shared_ptr<const detail::Sparsity> sparsity)
      : sparsity_(std::move(sparsity)) {}
  const detail::Sparsity& sparsity() const { return *sparsity_; }

 private:
  std::shared_ptr<const detail::Sparsity> sparsity_;
};

/// Collective. All pairs of samplets whose clusters are closer than eta times the larger diameter.
Pattern a_priori_pattern(const Basis& basis, double eta = 1.25);

/// Collective. The entries that are in either pattern.
Pattern unite(const Pattern& a, const Pattern& b);

}  // namespace samplet
