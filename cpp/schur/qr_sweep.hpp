// Sweeps of the real QR iteration. Private to that iteration.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace mateq::qr {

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

}  // namespace mateq::qr
