#include "samplet/algebra/detail/factor/supernodal/dense.hpp"

#include <cblas.h>
#include <lapack.h>

#include "samplet/algebra/detail/factor/supernodal/scalapack.hpp"

#define SCALAPACK_MATRIX(b) (b).data, &(b).first_row, &(b).first_column, (b).descriptor.data()

namespace samplet::detail {
namespace {

constexpr double one = 1;
constexpr double minus_one = -1;
constexpr double zero = 0;

const char* letter(Transpose transpose) { return transpose == Transpose::yes ? "T" : "N"; }
CBLAS_TRANSPOSE flag(Transpose transpose) {
  return transpose == Transpose::yes ? CblasTrans : CblasNoTrans;
}
Transpose opposite(Transpose transpose) {
  return transpose == Transpose::yes ? Transpose::no : Transpose::yes;
}

/// Returns half of `count`, rounded up to a multiple of `unit`.
int half_of(int count, int unit) { return (count / 2 + unit - 1) / unit * unit; }

void copy(const Block& from, const Block& to) {
  if (from.shared) {
    pdgeadd_("N", &from.rows, &from.columns, &one, SCALAPACK_MATRIX(from), &zero,
             SCALAPACK_MATRIX(to));
    return;
  }
#pragma omp parallel for if (from.columns > 64)
  for (std::int64_t j = 0; j < from.columns; ++j) {
    std::copy_n(from.start() + j * from.stride(), from.rows, to.start() + j * to.stride());
  }
}

/// c = -s b, for a symmetric s.
void negated_symmetric_product(const Block& c, const Block& s, const Block& b) {
  if (c.shared) {
    pdsymm_("L", "L", &c.rows, &c.columns, &minus_one, SCALAPACK_MATRIX(s), SCALAPACK_MATRIX(b),
            &zero, SCALAPACK_MATRIX(c));
  } else {
    cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, c.rows, c.columns, -1, s.start(), s.stride(),
                b.start(), b.stride(), 0, c.start(), c.stride());
  }
}

/// c -= a' b on the lower triangle, and on a narrow band above it.
void subtract_lower_product(const Block& c, const Block& a, const Block& b) {
  // Recursive halving skips most of the upper triangle. It ends at a heuristic width, below which
  // one full product is simpler. Cuts fall on ScaLAPACK's blocks, or on whole SIMD vectors.
  const int narrow = c.shared ? 2 * Cycle::block : 96;
  if (c.rows <= narrow) return subtract_product(c, a, Transpose::yes, b, Transpose::no);
  const int left = half_of(c.rows, c.shared ? Cycle::block : 16);
  const int right = c.rows - left;
  const Block a_right = a.part(0, left, a.rows, right);
  const Block b_left = b.part(0, 0, b.rows, left);
  subtract_lower_product(c.part(0, 0, left, left), a.part(0, 0, a.rows, left), b_left);
  subtract_product(c.part(left, 0, right, left), a_right, Transpose::yes, b_left, Transpose::no);
  subtract_lower_product(c.part(left, left, right, right), a_right, b.part(0, left, b.rows, right));
}

/// Overwrites l with inv(l l'). LAPACK fails only on a zero pivot, which `cholesky` has ruled out.
void invert_small(const Block& l) {
  int info = 0;
  if (l.shared) {
    pdpotri_("L", &l.rows, SCALAPACK_MATRIX(l), &info, 1);
  } else {
    const int stride = l.stride();
    LAPACK_dpotri("L", &l.rows, l.start(), &stride, &info);
  }
}

/// With Y = L21 inv(L11): Z21 = -Z22 Y, and Z11 = inv(L11 L11') - Y' Z21.
template <class InvertPivots>
void takahashi_step(const Block& l11, const Block& l21, const Block& z22, const Block& y,
                    const InvertPivots& invert_pivots) {
  if (l21.rows == 0) return invert_pivots(l11);
  copy(l21, y);
  divide_from_right(y, l11, Transpose::no);
  negated_symmetric_product(l21, z22, y);
  invert_pivots(l11);
  subtract_lower_product(l11, y, l21);
}

}  // namespace

bool cholesky(const Block& a) {
  int info = 0;
  if (a.shared) {
    pdpotrf_("L", &a.rows, SCALAPACK_MATRIX(a), &info, 1);
  } else {
    const int stride = a.stride();
    LAPACK_dpotrf("L", &a.rows, a.start(), &stride, &info);
  }
  return info == 0;
}

void divide_from_right(const Block& b, const Block& l, Transpose transpose) {
  // The recursion below ends at this width, which is a heuristic.
  constexpr int narrow = 48;
  if (b.rows == 0) return;
  if (b.shared) {
    pdtrsm_("R", "L", letter(transpose), "N", &b.rows, &b.columns, &one, SCALAPACK_MATRIX(l),
            SCALAPACK_MATRIX(b));
  } else if (b.rows == 1) {
    cblas_dtrsv(CblasColMajor, CblasLower, flag(opposite(transpose)), CblasNonUnit, l.rows,
                l.start(), l.stride(), b.start(), b.stride());
  } else if (b.columns <= narrow) {
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, flag(transpose), CblasNonUnit, b.rows,
                b.columns, 1, l.start(), l.stride(), b.start(), b.stride());
  } else {
    // Halving moves nearly all flops from DTRSM to DGEMM, which is tuned better.
    const int left = half_of(b.columns, 16);
    const int right = b.columns - left;
    std::array halves{std::pair(b.part(0, 0, b.rows, left), l.part(0, 0, left, left)),
                      std::pair(b.part(0, left, b.rows, right), l.part(left, left, right, right))};
    if (transpose == Transpose::no) std::swap(halves[0], halves[1]);
    divide_from_right(halves[0].first, halves[0].second, transpose);
    subtract_product(halves[1].first, halves[0].first, Transpose::no, l.part(left, 0, right, left),
                     transpose);
    divide_from_right(halves[1].first, halves[1].second, transpose);
  }
}

void subtract_square(const Block& c, const Block& a) {
  if (c.rows == 0) return;
  if (c.shared) {
    pdsyrk_("L", "N", &c.rows, &a.columns, &minus_one, SCALAPACK_MATRIX(a), &one,
            SCALAPACK_MATRIX(c));
  } else {
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, c.rows, a.columns, -1, a.start(),
                a.stride(), 1, c.start(), c.stride());
  }
}

void subtract_product(const Block& c, const Block& a, Transpose of_a, const Block& b,
                      Transpose of_b) {
  const int depth = of_a == Transpose::yes ? a.rows : a.columns;
  if (c.rows == 0 || c.columns == 0 || depth == 0) return;
  if (c.shared) {
    pdgemm_(letter(of_a), letter(of_b), &c.rows, &c.columns, &depth, &minus_one,
            SCALAPACK_MATRIX(a), SCALAPACK_MATRIX(b), &one, SCALAPACK_MATRIX(c));
  } else if (c.rows == 1 && of_a == Transpose::no) {
    cblas_dgemv(CblasColMajor, flag(opposite(of_b)), b.rows, b.columns, -1, b.start(), b.stride(),
                a.start(), a.stride(), 1, c.start(), c.stride());
  } else {
    cblas_dgemm(CblasColMajor, flag(of_a), flag(of_b), c.rows, c.columns, depth, -1, a.start(),
                a.stride(), b.start(), b.stride(), 1, c.start(), c.stride());
  }
}

void invert_panel(const Block& l11, const Block& l21, const Block& z22, const Block& scratch,
                  const Block& strip) {
  // The pivot block is inverted by the same recursion, one strip of columns at a time. That takes
  // the flops of DPOTRI, but spends them in large products.
  takahashi_step(l11, l21, z22, scratch, [&](const Block& l) {
    for (int first = (l.rows - 1) / strip_width * strip_width; first >= 0; first -= strip_width) {
      const int width = std::min(strip_width, l.rows - first);
      const int end = first + width;
      const int below = l.rows - end;
      takahashi_step(l.part(first, first, width, width), l.part(end, first, below, width),
                     l.part(end, end, below, below), strip.part(end, 0, below, width),
                     invert_small);
    }
  });
}

}  // namespace samplet::detail
