// The form in which the size of Omega^-1 is stated.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq {

// For Y = Omega^-1(W): |Y(i, j)| <= |W|_F rows[i] cols[j] and |Y|_F <= |W|_F norm. By itself it is
// a forecast, and claims nothing.
struct InverseSize {
  ShortVector<double> rows;
  ShortVector<double> cols;
  double norm = infinity;

  static InverseSize uniform(Index rows, Index cols, double norm) {
    const double root = round_up * std::sqrt(norm);
    return {ShortVector<double>(rows, root), ShortVector<double>(cols, root), norm};
  }
};

}  // namespace mateq
