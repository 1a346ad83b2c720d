// Changes of basis for matrices whose condition is beyond double precision.
#pragma once

#include "ball/ball.hpp"

namespace mateq {

// The depth at which a product with X loses none of its words.
template <class T>
int full_depth(const Ball<T>& X) {
  return 5 * static_cast<int>(X.words.size()) / 2;
}

// The greatest depth for an X that needs such a basis. A product then takes hundreds of GEMM.
inline int deepest_with_basis(Index order) {
  return std::max(deepest(order), order <= 256 ? 32 : 0);
}

// V X V^H.
template <class T>
Ball<T> congruence(const Ball<T>& V, const Ball<T>& X, int depth, Symmetry symmetry) {
  Ball<T> result(Matrix<T>::zeros(V.rows(), V.rows()));
  add_two_sided(result, 1, V, X, V, Op::adjoint, depth, symmetry);
  if (symmetry == Symmetry::hermitian) mirror_upper(result);
  return result;
}

// The centre alone, for a search that needs the digits and no bound.
template <class T>
Ball<T> without_radius(Ball<T> X) {
  X.radius = {};
  return X;
}

// Improves a guess R, which may be absent, until Z R is I to double precision. It claims nothing.
template <class T>
Ball<T> approximate_inverse(const Ball<T>& Z, Ball<T> R, int depth);

// A V for which V P V^H is near I, or nothing if the Hermitian P does not look positive definite.
// It claims nothing.
template <class T>
Ball<T> approximate_inverse_root(const Ball<T>& P);

}  // namespace mateq
