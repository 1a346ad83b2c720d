// An upper bound on the largest eigenvalue, which every enclosed 2-norm comes down to.
#pragma once

#include "proof/definite.hpp"

namespace mateq {

// A c >= 0 with H <= c I, for a Hermitian H with entries of moderate size. It is just above
// `guess`, if that is right.
template <class T>
double eigenvalue_ceiling(Matrix<T> H, double guess) {
  const double norm = round_up * frobenius_norm(H);
  if (norm == 0) return 0;
  scale(H.view(), -1);
  const auto n = static_cast<double>(H.rows());
  const double start = guess > 0 ? guess : 0;
  double margin = 5 * n * (n + 2) * unit_roundoff * std::max(start, norm / n);
  while (margin > 0 && start + margin < norm) {
    const double c = start + margin;
    Matrix<T> gap = H;
    shift_diagonal(gap.view(), c);
    // The diagonal of c I - H was rounded, by at most u (c + norm).
    if (positive_definite(std::move(gap))) return c + 4 * unit_roundoff * (c + norm);
    margin *= 16;
  }
  return norm;
}

// The same for every Hermitian member of the ball.
template <class T>
double eigenvalue_ceiling(Ball<T> M, double guess) {
  mirror_upper(M);
  double rest = M.uncertainty();
  for (std::size_t k = 1; k < M.words.size(); ++k) rest += round_up * frobenius_norm(M.words[k]);
  return (eigenvalue_ceiling(std::move(M.words.front()), guess) + rest) * (1 + 4 * unit_roundoff);
}

}  // namespace mateq
