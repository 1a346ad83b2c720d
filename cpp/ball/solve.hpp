// Linear systems in ball arithmetic.
#pragma once

#include <optional>

#include "ball/ball.hpp"

namespace mateq {

// Encloses M^-1 N for every M with |I - M|_2 <= defect < 1.
template <class T>
Ball<T> near_identity_solve(Ball<T> N, double defect) {
  add_any_multiple(N, rounded_up(defect / (1 - defect)), N);
  return N;
}

// Proves a ball of square matrices regular, and encloses solutions of systems with it.
template <class T>
class BallSolver {
 public:
  // Throws Breakdown if it cannot: M may be singular, or known to too few digits.
  explicit BallSolver(Ball<T> M);

  // M^-1 N.
  [[nodiscard]] Ball<T> solve(const Ball<T>& N, int depth) const;

  // The same from one product and no refinement, so to some digits less than double precision.
  [[nodiscard]] Ball<T> rough_solve(const Ball<T>& N) const;

  // Frees M, which only `solve` needs.
  void keep_for_rough_solves() { M_ = {}; }

  // An upper bound on the 2-norm of M^-1.
  [[nodiscard]] double inverse_norm() const {
    return exponent_ ? round_up * power_of_two(-*exponent_) : inverse_.norm_bound() / (1 - defect_);
  }

 private:
  Ball<T> M_;
  std::optional<int> exponent_;  // If M = 2^exponent I, as the usual R is. It needs no Y.
  Ball<T> inverse_;              // An approximate inverse Y.
  double defect_ = 1;            // Bounds the norm of I - Y M.
  int depth_ = 0;                // What products with Y need.
};

}  // namespace mateq
