// Proofs of lower bounds on the radius of [A - z I, B] under D Delta E, in the 2-norm, for all z of
// a region. docs/derivations.md has the steps.
#pragma once

#include <cstdint>
#include <vector>

#include "ball/ball.hpp"

namespace mateq {

// The same for one matrix W, from proposals: X for W X = D, Y for W Y = I, and `gain` for the norm
// of E X. It is 0 if they fail.
double surjectivity_bound(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                          ConstView<Complex> X, ConstView<Complex> Y, double gain);

// The plane, Re z >= 0, or |z| >= 1. Lines sweep the first two, and circles the last.
enum class Sweep : std::uint8_t { plane, right, outside };

// A proposal for the line Re z = position, or the circle |z|^2 = position.
template <class T>
struct Curve {
  double position = 0;
  double level = 0;          // The square of the radius that is claimed on it.
  std::vector<Matrix<T>> P;  // Terms, whose exact sum is P.
  bool greatest = false;     // Whether P is near the greatest solution. It only picks a pivot.
  int depth = 0;
};

template <class T>
class PairCheck {
 public:
  // Without structure. W = [A B].
  PairCheck(ConstView<T> W, Sweep sweep);

  // Z = [X 0; K U] is a proposal that makes E Z a contraction, and the pair becomes X^-1 W Z.
  // Throws Breakdown if X is not proven regular, or E Z is too large. The bound holds for all
  // members.
  PairCheck(const Ball<T>& W, const Ball<T>& D, const Ball<T>& E, ConstView<T> Z, Sweep sweep);

  // For the search: the pair and its D, rounded. An empty D is the identity.
  [[nodiscard]] const Matrix<T>& A() const { return A_.nearest(); }
  [[nodiscard]] const Matrix<T>& B() const { return B_.nearest(); }
  [[nodiscard]] Matrix<T> D() const { return centre<T>(D_); }

  // The matrix that must be positive definite on a curve. Throws Breakdown for a P that is not
  // Hermitian, or on a circle if the pivot is not positive definite.
  [[nodiscard]] Ball<T> margin(const Curve<T>& curve) const;

  // A lower bound on the radius over the region, from curves in ascending order; 0 if they fail.
  [[nodiscard]] double lower_bound(const std::vector<Curve<T>>& curves) const;

 private:
  void form_squares();
  [[nodiscard]] Ball<T> sum_of_terms(const Curve<T>& curve) const;
  [[nodiscard]] bool covers_between(const Curve<T>& left, const Curve<T>& right) const;

  Sweep sweep_;
  int depth_;
  double stretch_ = 1;  // At least the norm of E Z.
  Ball<T> A_;
  Ball<T> B_;
  Ball<T> D_;
  Ball<T> constant_;  // B B^H, and on circles A A^H too.
  Ball<T> weight_;    // D D^H.
};

}  // namespace mateq
