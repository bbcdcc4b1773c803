#include "samplet/algebra/detail/factor/complex_resolvent.hpp"

#include "samplet/algebra/detail/factor/mumps.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {

struct ComplexResolvent::Solver {
  Pattern pattern;
  Mumps<std::complex<double>> mumps;

  explicit Solver(const Pattern& on)
      : pattern(on), mumps(on, std::make_shared<AssemblyTree>(build_assembly_tree(on))) {}
};

ComplexResolvent::ComplexResolvent(const Pattern& pattern)
    : solver_(collectively(pattern.basis().comm(),
                           [&] { return std::make_shared<Solver>(pattern); })) {}

ComplexResolvent::Parts ComplexResolvent::at(const Matrix& a, std::complex<double> z) {
  return collectively(solver_->pattern.basis().comm(), [&] {
    require_same_basis(a.pattern(), solver_->pattern);
    require_symmetric(a);
    // MUMPS factorises A - z I, and inv(z I - A) = -inv(A - z I).
    auto& mumps = solver_->mumps;
    mumps.factorize(a, -z);
    const auto entries = mumps.inverse_entries();
    return Parts{mumps.unpack(entries, [](std::complex<double> x) { return -x.real(); }),
                 mumps.unpack(entries, [](std::complex<double> x) { return -x.imag(); })};
  });
}

}  // namespace samplet::detail
