// The quadratic coefficient G of the doubling iteration, and solves with W = I + G H. Private to
// doubling.cpp.
#pragma once

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"
#include "linalg/single.hpp"
#include "solvers/tuning.hpp"

namespace mateq::doubling {

// G = C D C^H, where an empty C is the identity. Its rank is at first the number of inputs, and
// doubles with each step. Factors pay until it is half the order.
template <class F>
struct Quadratic {
  Matrix<F> C;
  Matrix<F> D;

  static bool worth_factors(Index order, Index rank) {
    return order >= tuning::least_factored_g && rank > 0 && 2 * rank <= order;
  }

  static Matrix<F> expanded(const Matrix<F>& outer, const Matrix<F>& inner) {
    return two_sided_product(outer, inner, outer, Op::none, Symmetry::hermitian);
  }

  [[nodiscard]] Matrix<F> times(const Matrix<F>& V) const {
    if (C.empty()) return product(D, V);
    return product(C, product(D, product(C, Op::adjoint, V, Op::none)));
  }

  void expand() { D = expanded(std::exchange(C, {}), D); }

  // G += (A C) M (A C)^H.
  void grow(const Matrix<F>& A, const Matrix<F>& M) {
    if (C.empty()) {
      add(D.view(), 1, expanded(A, M));
      return;
    }
    const Matrix<F> AC = product(A, C);
    const Range old{0, C.cols()};
    const Range added{old.end, 2 * old.end};
    if (!worth_factors(C.rows(), added.end)) {
      expand();
      add(D.view(), 1, expanded(AC, M));
      return;
    }
    Quadratic wider{Matrix<F>(C.rows(), added.end), Matrix<F>::zeros(added.end, added.end)};
    assign(wider.C(C.all_rows(), old), C);
    assign(wider.C(C.all_rows(), added), AC);
    assign(wider.D(old, old), D);
    assign(wider.D(added, added), M);
    *this = std::move(wider);
  }
};

// By Woodbury's identity W^-1 = I - C M (H C)^H and W^-1 G = C M C^H, where
//
//   M = (I + D C^H H C)^-1 D.
template <class F>
class WoodburySolve {
 public:
  // Keeps a reference to G, and expands it if the identity would cancel too many digits.
  WoodburySolve(Quadratic<F>& G, const Matrix<F>& H) : G_(G), lu_(inner_matrix(G, H)) {
    if (!G.C.empty()) M_ = lu_.solve(G.D);
  }

  // W^-1 A.
  [[nodiscard]] Matrix<F> solve(Matrix<F> A) const {
    if (G_.C.empty()) return lu_.solve(std::move(A));
    const Matrix<F> gain = product(M_, product(HC_, Op::adjoint, A, Op::none));
    gemm(-1, G_.C, Op::none, gain, Op::none, 1, A.view());
    flush_tiny(A);
    return A;
  }

  [[nodiscard]] Matrix<F> M() const { return G_.C.empty() ? lu_.solve(G_.D) : M_; }

 private:
  // W, or what stands for it between the factors. Also sets H C.
  Matrix<F> inner_matrix(Quadratic<F>& G, const Matrix<F>& H) {
    Matrix<F> W;
    if (!G.C.empty()) {
      HC_ = product(H, G.C);
      W = product(G.D, product(G.C, Op::adjoint, HC_, Op::none));
      if (constexpr double strongest = 0x1p12; max_norm(W) > strongest) G.expand();
    }
    if (G.C.empty()) W = product(G.D, H);
    shift_diagonal(W.view(), 1);
    return without_zeros(std::move(W));
  }

  const Quadratic<F>& G_;
  Matrix<F> HC_;  // Before lu_, whose initializer sets it.
  Lu<F> lu_;
  Matrix<F> M_;
};

}  // namespace mateq::doubling
