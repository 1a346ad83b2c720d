// The real Schur form, by the multishift QR iteration with aggressive early deflation (Braman,
// Byers and Mathias). Private to schur.cpp.
//
// It is most of the time of most solves, and LAPACK's spends half of that in scalar code near the
// diagonal. This one has vector code there, which also pays for a wider deflation window.
#pragma once

#include <vector>

#include "schur/schur.hpp"

namespace mateq::qr {

Schur<double> real_schur(Matrix<double> A, Digits digits);

// Makes A Hessenberg, where only the block `rows` is not so already, and returns the basis. The
// squares of its entries must not overflow.
Matrix<double> reduce_to_hessenberg(View<double> A, Range rows);

// H = Z^T A Z, on the way from Hessenberg to quasi-triangular form. Its entries are below 2^400.
struct Form {
  View<double> H;
  View<double> Z;
  double tolerance = 2 * unit_roundoff;  // Of early deflation, relative to the eigenvalue.
};

// first + i imaginary and second - i imaginary: two real shifts, or a complex pair.
struct ShiftPair {
  double first = 0;
  double second = 0;
  double imaginary = 0;
};

// One bulge through the unreduced block `active`, of order 3 or more.
void sweep(Form form, Range active, ShiftPair shifts);

// A chain of bulges, with products of level 3 for all that is far from the diagonal.
void sweep(Form form, Range active, const std::vector<ShiftPair>& shifts);

// Completes a similarity with U, which has been applied to the diagonal block `window` of H alone.
void transform_outside(Form form, Range window, ConstView<double> U);

// Zeros, with a stride that lets a row stay in cache.
class Scratch {
 public:
  explicit Scratch(Index order)
      : storage_(Matrix<double>::zeros((order + 7) / 16 * 16 + 8, order)) {}
  View<double> view(Index order) { return storage_({0, order}, {0, order}); }

 private:
  Matrix<double> storage_;
};

// The eigenvalues of the 2 x 2 diagonal block at k.
ShiftPair eigenvalues_at(ConstView<double> H, Index k);

// Makes the 2 x 2 block at k triangular, or gives it equal diagonal entries, as LAPACK expects.
void standardize(Form form, Index k);

// Exchanges the block of order `upper` at k with the next, of order `lower`. Returns false, and
// does nothing, if that would not be backward stable.
bool swap_blocks(Form form, Index k, Index upper, Index lower);

// Moves the chosen blocks to the front, and their flags with them. It stops early, with a valid
// form, at a swap that fails. The 2 x 2 blocks are left to be standardized.
void reorder(Form form, std::vector<bool>& chosen);

}  // namespace mateq::qr
