#include "ball/congruence.hpp"

#include "linalg/checkpoint.hpp"
#include "linalg/factor.hpp"

namespace mateq {

// Rump's method: the inverse computed in double takes some digits off any condition.
template <class T>
Ball<T> approximate_inverse(const Ball<T>& Z, Ball<T> R, int depth) {
  for (int round = 0; round <= depth; ++round) {
    checkpoint("", Z.rows());
    Matrix<T> M = product(Z, R, depth).nearest();
    R = without_radius(product(R, Ball<T>(Lu<T>(M).inverse()), depth));
    shift_diagonal(M.view(), -1);
    if (frobenius_norm(M) < 0.5) break;
  }
  return R;
}

// Cholesky's method succeeds on any positive definite matrix once a few roundoffs are added to its
// diagonal, and that factor takes some ten digits off the condition. So it is applied again to the
// accurately formed V P V^H, as in Ogita and Oishi's inverse Cholesky factorization.
template <class T>
Ball<T> approximate_inverse_root(const Ball<T>& P) {
  const Index n = P.rows();
  const int depth = full_depth(P);
  const double shift = 8 * unit_roundoff * static_cast<double>(n * n);
  Ball<T> V;
  Matrix<T> M = P.nearest();
  for (int round = 0; round <= depth; ++round) {
    checkpoint("", n);
    for (Index i = 0; i < n; ++i) M(i, i) *= 1 + shift;
    const std::optional<Matrix<T>> L = cholesky_factor(std::move(M));
    if (!L) break;
    V = without_radius(product(Ball<T>(adjoint(Lu<T>(adjoint(*L)).inverse())), V, depth));
    M = congruence(V, P, depth, Symmetry::hermitian).nearest();
    Matrix<T> defect = M;
    shift_diagonal(defect.view(), -1);
    if (frobenius_norm(defect) < 0.5) return V;
  }
  return {};
}

#define MATEQ_CONGRUENCE_INSTANCES(T)                                 \
  template Ball<T> approximate_inverse(const Ball<T>&, Ball<T>, int); \
  template Ball<T> approximate_inverse_root(const Ball<T>&);
MATEQ_FOR_DOUBLES(MATEQ_CONGRUENCE_INSTANCES)

}  // namespace mateq
