// Linear systems in ball arithmetic.
#pragma once

#include <optional>

#include "ball/ball.hpp"

namespace mateq {

// Proves a ball of square matrices regular, and encloses solutions of systems with it.
template <class T>
class BallSolver {
 public:
  // Throws Breakdown if it cannot: M may be singular, or known to too few digits.
  explicit BallSolver(Ball<T> M);

  // M^-1 N.
  [[nodiscard]] Ball<T> solve(const Ball<T>& N, int depth) const;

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
