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

#include "kernels/ball_solve.hpp"
#include "solvers/problem.hpp"
#include "solvers/riccati_units.hpp"

namespace mateq {

template <class T>
struct RiccatiData {
  Time time = Time::continuous;
  Ball<T> A, E, B, Q, R, S, G;
};

template <class T>
class RiccatiProblem final : public Problem<T> {
 public:
  RiccatiProblem(const RiccatiEquation<T>& equation, const RiccatiUnits& units);

  [[nodiscard]] const RiccatiData<T>& data() const { return data_; }
  [[nodiscard]] bool linear() const override { return false; }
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
  void advance_with_g(Evaluation<T>& at, const Ball<T>& X, Symmetry symmetry, int depth) const;

  void evaluate_discrete_with_g(Evaluation<T>& at, const Ball<T>& X, Symmetry symmetry,
                                int depth) const;

  // Completes the residual and sets the stretch. Returns a bound on the norm of the derivative.
  double finish(Evaluation<T>& at, Symmetry symmetry) const;

  [[nodiscard]] TwoTerm<T> derivative(Ball<T> loop_adjoint) const;

  RiccatiUnits scaling_;
  RiccatiData<T> data_;
  TwoTerm<T> open_loop_;
  double B_norm_;
  std::unique_ptr<const BallSolver<T>> R_solver_;  // In continuous time.
};

}  // namespace mateq
