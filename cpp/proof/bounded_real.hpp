// The bounded-real lemma. A + D Delta E is stable for every complex Delta of 2-norm at most r, if a
// Hermitian P > 0 has S > 0, where
//
//   S = -A^H P - P A - r^2 E^H E - P D D^H P                     in continuous time,
//   S = P - A^H P A - r^2 E^H E - A^H P D R^-1 D^H P A           in discrete time,
//
// and there R = I - D^H P D > 0. For x^H P x then falls along every trajectory.
#pragma once

#include "ball/solve.hpp"
#include "proof/definite.hpp"

namespace mateq {

// The system (A, D, E) in any basis and any units. Its balls enclose an exact image of the data.
template <class T>
class Loop {
 public:
  struct Verdict {
    bool holds = false;
    Matrix<T> slack;  // S, rounded. It is empty if R may not be definite.
  };

  Loop(bool discrete, Matrix<T> A, Matrix<T> D, Matrix<T> E)
      : discrete_(discrete), A_(std::move(A)), D_(std::move(D)), E_(std::move(E)) {
    if (A_.cols() != order() || D_.rows() != order() || E_.cols() != order())
      throw std::invalid_argument("A, D and E do not fit");
  }

  [[nodiscard]] bool discrete() const { return discrete_; }
  [[nodiscard]] Index order() const { return A_.rows(); }
  [[nodiscard]] const Ball<T>& A() const { return A_; }
  [[nodiscard]] const Ball<T>& D() const { return D_; }
  [[nodiscard]] const Ball<T>& E() const { return E_; }

  // The exponents that a Delta and an eigenvalue lack, to be those of the data.
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int rate() const { return rate_; }

  // For the states 2^-states x, and with A, D and E divided by 2^a, 2^d and 2^e.
  [[nodiscard]] Loop in_units(const Exponents& states, int a, int d, int e) const {
    if (static_cast<Index>(states.size()) != order() || (discrete_ && a != 0))
      throw std::invalid_argument("these are no units of the system");
    Loop result = *this;
    result.A_ = scaled(A_, Scaling{negated(states), states, -a});
    result.D_ = scaled(D_, Scaling{negated(states), Exponents(D_.cols()), -d});
    result.E_ = scaled(E_, Scaling{Exponents(E_.rows()), states, -e});
    result.size_ += a - d - e;
    result.rate_ += a;
    return result;
  }

  // For the states Z^-1 x. Throws Breakdown if Z may be singular.
  [[nodiscard]] Loop in_basis(const Ball<T>& Z, int depth) const {
    require_square(Z.nearest());
    const BallSolver<T> solver(Z);
    Loop result = *this;
    result.A_ = solver.solve(product(A_, Z, depth), depth);
    result.D_ = solver.solve(D_, depth);
    result.E_ = product(E_, Z, depth);
    return result;
  }

  // The lemma for the P whose upper triangle is that of high + low.
  [[nodiscard]] Verdict check(Matrix<T> high, Matrix<T> low, double r, int depth) const {
    for (Matrix<T>* word : {&high, &low}) {
      require_square(*word);
      mirror_upper(word->view());
      for (Index i = 0; i < order(); ++i) (*word)(i, i) = real_part((*word)(i, i));
    }
    const Ball<T> P =
        max_norm(low) == 0 ? Ball<T>(std::move(high)) : exact_sum(std::move(high), std::move(low));
    if (!(P.norm_bound() < infinity && std::abs(r) < infinity)) return {};
    const auto subtract = [depth](Ball<T>& S, const Ball<T>& L, const Ball<T>& R) {
      multiply_add(S, -1, L, Op::adjoint, R, Op::none, depth, Symmetry::hermitian);
    };
    const Ball<T> PA = product(P, A_, depth);
    const Ball<T> DP = product(D_, Op::adjoint, P, Op::none, depth);
    Ball<T> S = discrete_ ? P : negated(PA);
    if (discrete_) {
      Ball<T> R = multiple_of_identity(1, D_.cols());
      multiply_add(R, -1, DP, D_, depth);
      if (!all_definite(R)) return {};
      const Ball<T> DPA = product(DP, A_, depth);
      subtract(S, A_, PA);
      try {
        subtract(S, DPA, BallSolver<T>(std::move(R)).solve(DPA, depth));
      } catch (const Breakdown&) {
        return {};  // R is known to too few digits.
      }
    } else {
      add_adjoint(S, depth);
      subtract(S, DP, DP);
    }
    const Ball<T> rE = product(multiple_of_identity(r, E_.rows()), E_, depth);
    subtract(S, rE, rE);
    mirror_upper(S);
    return {all_definite(S) && positive_definite(P), S.nearest()};
  }

 private:
  void require_square(const Matrix<T>& M) const {
    if (M.rows() != order() || M.cols() != order())
      throw std::invalid_argument("expected a matrix of the shape of A");
  }

  static Ball<T> multiple_of_identity(double factor, Index order) {
    Matrix<T> M = Matrix<T>::zeros(order, order);
    shift_diagonal(M.view(), factor);
    return Ball<T>(std::move(M));
  }

  bool discrete_;
  Ball<T> A_;
  Ball<T> D_;
  Ball<T> E_;
  int size_ = 0;
  int rate_ = 0;
};

}  // namespace mateq
