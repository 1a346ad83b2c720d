// The real or complex Schur form, by the multishift QR iteration with aggressive early deflation
// (Braman, Byers and Mathias). Private to schur.cpp.
//
// It is most of the time of most solves, and LAPACK's spends half of that in scalar code near the
// diagonal. This one has vector code there, which also pays for a wider deflation window.
#pragma once

#include <vector>

#include "schur/schur.hpp"

namespace mateq::qr {

template <class F>
Schur<F> schur(Matrix<F> A, Digits digits);

// Makes A Hessenberg, where only the block `rows` is not so already, and returns the basis. The
// squares of its entries must not overflow.
template <class F>
Matrix<F> reduce_to_hessenberg(View<F> A, Range rows);

// H = Z^H A Z, on the way from Hessenberg to quasi-triangular form. Its entries are below 2^400.
template <class F>
struct Form {
  View<F> H;
  View<F> Z;
  double tolerance = 2 * unit_roundoff;  // Of early deflation, relative to the eigenvalue.
};

// first + i imaginary and second - i imaginary: two shifts of type F, or a conjugate pair.
template <class F>
struct ShiftPair {
  F first = 0;
  F second = 0;
  double imaginary = 0;
};

// One bulge through the unreduced block `active`, of order 3 or more.
template <class F>
void sweep(Form<F> form, Range active, ShiftPair<F> shifts);

// A chain of bulges, with products of level 3 for all that is far from the diagonal.
template <class F>
void sweep(Form<F> form, Range active, const std::vector<ShiftPair<F>>& shifts);

// Completes a similarity with U, which has been applied to the diagonal block `window` of H alone.
template <class F>
void transform_outside(Form<F> form, Range window, ConstView<F> U);

// Zeros, with a stride that lets a row stay in cache.
template <class F>
class Scratch {
 public:
  explicit Scratch(Index order)
      : storage_(Matrix<F>::zeros(((order + line - 1) / line | 1) * line, order)) {}
  View<F> view(Index order) { return storage_({0, order}, {0, order}); }

 private:
  static constexpr Index line = 64 / sizeof(F);
  Matrix<F> storage_;
};

// The eigenvalues of the 2 x 2 diagonal block at k.
template <class F>
ShiftPair<F> eigenvalues_at(ConstView<F> H, Index k);

// Makes the 2 x 2 block at k triangular. A real one with complex eigenvalues gets equal diagonal
// entries, as LAPACK expects.
template <class F>
void standardize(Form<F> form, Index k);

// Exchanges the block of order `upper` at k with the next, of order `lower`. Returns false, and
// does nothing, if that would not be backward stable.
template <class F>
bool swap_blocks(Form<F> form, Index k, Index upper, Index lower);

// Moves the chosen blocks to the front, and their flags with them. It stops early, with a valid
// form, at a swap that fails. The 2 x 2 blocks are left to be standardized.
template <class F>
void reorder(Form<F> form, std::vector<bool>& chosen);

}  // namespace mateq::qr
