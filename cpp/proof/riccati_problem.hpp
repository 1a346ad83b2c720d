// Riccati equations and their residuals.
//
//   continuous:  A^H X E + E^H X A - N^H R^-1 N + Q = 0,              N = B^H X E + S^H
//   discrete:    A^H X A - E^H X E - N^H (R + B^H X B)^-1 N + Q = 0,  N = B^H X A + S^H
//
// or, with G in the place of B R^-1 B^H and no E or S,
//
//   A^H X + X A - X G X + Q = 0,   A^H X (I + G X)^-1 A - X + Q = 0.
#pragma once

#include <memory>

#include "ball/solve.hpp"
#include "proof/problem.hpp"

namespace mateq {

// Views of the user's data: B and R, or G. Empty E and S are I and 0. Q, R and G stand for their
// Hermitian parts.
template <class T>
struct RiccatiEquation {
  Time time = Time::continuous;
  ConstView<T> A;
  ConstView<T> E;
  ConstView<T> B;
  ConstView<T> Q;
  ConstView<T> R;
  ConstView<T> S;
  ConstView<T> G;
  ConstView<T>
      root{};  // If given, the constant is exactly root root^H, and Q only guides the units.
};

// The user's x and u are 2^states and 2^inputs times the scaled ones, the cost 2^cost times, and
// the rates 2^time times. The rows of the dynamics are divided by 2^rows.
struct RiccatiUnits {
  Exponents states;
  Exponents rows;
  Exponents inputs;
  int cost = 0;
  int time = 0;

  // From the user's matrices to the scaled ones.
  [[nodiscard]] Scaling E() const { return {negated(rows), states}; }
  [[nodiscard]] Scaling A() const { return E().shifted(-time); }
  [[nodiscard]] Scaling B() const { return {negated(rows), inputs, -time}; }
  [[nodiscard]] Scaling Q() const { return {states, states, -cost - time}; }
  [[nodiscard]] Scaling R() const { return {inputs, inputs, -cost - time}; }
  [[nodiscard]] Scaling S() const { return {states, inputs, -cost - time}; }
  [[nodiscard]] Scaling G() const { return {negated(rows), negated(rows), cost - time}; }
  [[nodiscard]] Scaling X() const { return {rows, rows, -cost}; }
  [[nodiscard]] Scaling K() const { return {negated(inputs), states}; }
};

template <class T>
struct RiccatiData {
  Time time = Time::continuous;
  Ball<T> A, E, B, Q, R, S, G;
};

template <class T>
class RiccatiProblem final : public Problem<T> {
 public:
  RiccatiProblem(const RiccatiEquation<T>& equation, const RiccatiUnits& units,
                 Spectrum branch = Spectrum::stable, Symmetry symmetry = Symmetry::hermitian);

  [[nodiscard]] const RiccatiData<T>& data() const { return data_; }
  [[nodiscard]] bool linear() const override { return false; }
  [[nodiscard]] Spectrum branch() const override { return branch_; }
  [[nodiscard]] Evaluation<T> evaluate(const Ball<T>& X, Symmetry symmetry,
                                       int depth) const override;
  [[nodiscard]] bool update(Evaluation<T>& at, const Ball<T>& step, int depth) const override;

  // In the user's units.
  [[nodiscard]] Matrix<T> gain(const Evaluation<T>& at) const;
  [[nodiscard]] Matrix<T> closed_loop(const Evaluation<T>& at) const;

 private:
  // These take `at` from some point to that point plus X. The first point is zero.
  void advance_with_b(Evaluation<T>& at, const Ball<T>& X, const Ball<T>& S, Symmetry symmetry,
                      int depth) const;
  void advance_with_g(Evaluation<T>& at, const Ball<T>& X, bool first, Symmetry symmetry,
                      int depth) const;

  void evaluate_discrete_with_g(Evaluation<T>& at, const Ball<T>& X, Symmetry symmetry,
                                int depth) const;

  // Quicker ways for a Hermitian X. They return false, and do nothing, unless the loop that double
  // precision gives is nearly right, or the step is tiny.
  bool evaluate_around_loop(Evaluation<T>& at, const Ball<T>& X, int depth) const;
  bool advance_discrete_with_g(Evaluation<T>& at, const Ball<T>& step, int depth) const;

  // Completes the residual and sets the stretch. Returns a bound on the norm of the derivative.
  double finish(Evaluation<T>& at, Symmetry symmetry) const;

  [[nodiscard]] TwoTerm<T> derivative(Ball<T> loop_adjoint) const;

  Spectrum branch_;
  RiccatiUnits scaling_;
  RiccatiData<T> data_;
  double B_norm_;
  std::unique_ptr<const BallSolver<T>> R_solver_;  // In continuous time.
};

}  // namespace mateq
