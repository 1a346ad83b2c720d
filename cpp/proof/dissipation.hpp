// The error of a low-rank solution of a sparse equation, from a Lyapunov function that is known in
// closed form. The steps are in docs/derivations.md, under "Sparse equations in factored form".
#pragma once

#include "proof/low_rank_norm.hpp"
#include "proof/sparse_floor.hpp"

namespace mateq {

// A X E^H + E X A^H - E X B R^-1 B^H X E^H + W W^H = 0, or A X A^H - E X E^H + W W^H = 0. Tall
// matrices are given as their adjoints. A linear equation has an empty B.
template <class T>
struct SparseEquation {
  SparseSum<T> A, E;
  ConstView<T> WH, BH, R;
  Time time = Time::continuous;
};

// A proposed P with left Omega(P) left^H = -2 H, for a sparse and positive definite H.
template <class T>
struct Multipliers {
  SparseSum<T> left, right;
  Dominance<T> damping;  // For H.

  // P = right M^-1 right^H, where M is the Hermitian part of left E right. In discrete time E is
  // (A + E) / 2 here, and without `mass` P = right right^H.
  std::optional<Dominance<T>> mass;  // For M - least right^H right.
  double least = 0;
};

// A proposed solution Y D Y^H, with D = diag(2^exponents), and the coefficients of three
// least-squares problems, in which U = left A Y D and V = left E Y.
template <class T>
struct Reference {
  ConstView<T> YH;
  Exponents exponents;
  ConstView<T> C;     // V C is near left W.
  ConstView<T> N;     // V N is near U + left W C^H.
  ConstView<T> K;     // Y K is near the Z that is judged.
  Index precise = 0;  // This many leading columns of V N are formed in two words.
};

template <class T>
class Dissipation {
 public:
  // Throws Breakdown unless the multipliers prove the pencil stable, and R is positive definite.
  Dissipation(const SparseEquation<T>& equation, const Multipliers<T>& multipliers,
              const ProposedSolve<T>& solve);

  // Bounds |X* - Z Z^H| / |Z Z^H| in the 2-norm, or is infinite. If it is finite, the gain of Z
  // stabilizes. `top` is a row that is near the leading eigenvector of Z^H Z. A `solve` with H
  // makes it tighter.
  [[nodiscard]] double relative_error(ConstView<T> ZH, ConstView<T> top, const Reference<T>& near,
                                      const ProposedSolve<T>& solve) const;

  [[nodiscard]] Index order() const { return H_.rows(); }
  [[nodiscard]] Index sources() const { return WH_.rows(); }

 private:
  // The least t with -2 t H <= F M F^H <= 2 t H, from above, for the true H.
  [[nodiscard]] double level(const Tall<T>& F, const Ball<T>& M,
                             const ProposedSolve<T>& solve) const;
  [[nodiscard]] double residual_level(const Reference<T>& near, const Ball<T>& gain,
                                      const ProposedSolve<T>& solve) const;
  [[nodiscard]] Ball<T> times_input(ConstView<T> XH, const Exponents& exponents) const;
  void take_inputs(const SparseEquation<T>& equation);

  SparseSum<T> left_, A_, E_, H_;  // A and E are in continuous time, and multiplied by `left`.
  Matrix<T> WH_;
  double floor_ = 0;  // Of H_.
  double slack_ = 1;  // H_ is at most this times the true H.
  double size_ = 0;   // Bounds the norm of P.

  SparseSum<T> BH_;
  Exponents input_units_;
  Ball<T> weight_;        // R^-1, in those units.
  double curvature_ = 0;  // The level of E P B R^-1 B^H P E^H.
};

}  // namespace mateq
