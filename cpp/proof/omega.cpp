#include "proof/omega.hpp"

namespace mateq {

template <class T>
double TwoTerm<T>::norm_bound() const {
  const double a = factor_norm(left->A);
  const double e = factor_norm(left->E);
  const double b = lyapunov() ? a : factor_norm(right->A);
  const double f = lyapunov() ? e : factor_norm(right->E);
  return time == Time::continuous ? a * f + e * b : a * b + e * f;
}

template <class T>
Ball<T> TwoTerm<T>::apply(const Ball<T>& X, Ball<T> C, Symmetry symmetry, int depth) const {
  const auto add_term = [&](double sign, const Ball<T>& L, const Ball<T>& R, Symmetry kept) {
    add_two_sided(C, sign, L, X, R, Op::adjoint, depth, kept);
  };
  if (time == Time::discrete) {
    add_term(1, left->A, right->A, symmetry);
    add_term(-1, left->E, right->E, symmetry);
    if (symmetry == Symmetry::hermitian) mirror_upper(C);
  } else if (symmetry == Symmetry::general) {
    add_term(1, left->A, right->E, symmetry);
    add_term(1, left->E, right->A, symmetry);
  } else {
    C = scaled(std::move(C), -1);
    add_term(1, left->A, right->E, Symmetry::general);
    add_adjoint(C, depth);
  }
  return C;
}

template struct TwoTerm<double>;
template struct TwoTerm<Complex>;

}  // namespace mateq
