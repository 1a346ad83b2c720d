// The least 1- or infinity-norm of p + K y over complex y, for a K with few columns.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/matrix.hpp"

namespace mateq {

enum class VectorNorm : std::uint8_t { one, infinity };

double vector_norm(std::span<const Complex> x, VectorNorm norm);

// Follows the central path of a barrier method. Every y is feasible, so a y that is not the best
// costs sharpness only.
class LeastNorm {
 public:
  // K has orthonormal columns.
  LeastNorm(Matrix<Complex> K, VectorNorm norm);

  // A y whose norm exceeds the least by about `slack` at most, or by a tenth of what it leaves
  // below `level`. Sets `slack` to what it used.
  std::vector<Complex> solve(std::span<const Complex> p, double level, double& slack);

 private:
  // One damped step of Newton's method. Returns the Newton decrement; NaN if it breaks down.
  double step(double mu, std::vector<Complex>& y);
  double solve_newton_system();

  Matrix<Complex> K_;
  VectorNorm norm_;
  Index unknowns_;          // The parts of y, and for the infinity-norm the ceiling.
  std::vector<Complex> r_;  // p + K y.
  double ceiling_ = 0;      // Above every |r_i|.
  Matrix<double> hessian_;
  std::vector<double> direction_;
  std::vector<double> along_;
  std::vector<double> across_;
};

}  // namespace mateq
