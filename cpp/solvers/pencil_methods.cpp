#include "solvers/pencil_methods.hpp"

#include <numeric>

#include "ball/ball.hpp"
#include "linalg/checkpoint.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// Sums the changes of X. In a critical case they halve until rounding takes over at about the root
// of the roundoff, and the first that fails to shrink from there is left out.
template <class T>
class Accumulator {
 public:
  explicit Accumulator(Matrix<T> first) : X_(std::move(first)) {}

  [[nodiscard]] const Matrix<T>& X() const { return X_; }

  // Returns whether to go on.
  bool take(double sign, const Matrix<T>& change) {
    constexpr int most_steps = 64;
    checkpoint("doubling", change.rows());
    const double norm = frobenius_norm(change);
    if (norm == infinity) throw Breakdown("the iteration has overflowed");
    if (previous_ < 1e-6 * frobenius_norm(X_) && norm > 0.75 * previous_) return false;
    add(X_.view(), sign, change);
    previous_ = norm;
    return norm > 16 * unit_roundoff * frobenius_norm(X_) && ++steps_ < most_steps;
  }

 private:
  Matrix<T> X_;
  double previous_ = infinity;
  int steps_ = 0;
};

// (I - A B)^-1 C.
template <class T>
Matrix<T> solve_coupled(const Matrix<T>& A, const Matrix<T>& B, const Matrix<T>& C) {
  Matrix<T> W = Matrix<T>::identity(A.rows());
  gemm(-1, A, Op::none, B, Op::none, 1, W.view());
  return Lu<T>(std::move(W)).solve(C);
}

// Only the product of their sizes matters, and one of them may grow.
template <class T>
void even_out(Matrix<T>& E, Matrix<T>& F) {
  const double ratio = std::sqrt(frobenius_norm(F) / frobenius_norm(E));
  if (ratio > 0 && ratio < infinity) {
    scale(E.view(), ratio);
    scale(F.view(), 1 / ratio);
  }
}

}  // namespace

// The Cayley pencil (M + gamma I, M - gamma I) is brought to the form ([E 0; -H I], [I -G; 0 F]),
// which squaring keeps, and H tends to X.
template <class T>
Matrix<T> unsymmetric_doubling(ConstView<T> M, Index n) {
  const Range top{0, n};
  const Range bottom{n, M.rows()};
  const double gamma = 1.0371 * frobenius_norm(M) / std::sqrt(static_cast<double>(M.rows()));
  Matrix<T> pivot(M);
  Matrix<T> rest(M);
  for (Index i = 0; i < M.rows(); ++i) {
    pivot(i, i) += i < n ? -gamma : gamma;
    rest(i, i) += i < n ? gamma : -gamma;
  }
  rest = Lu<T>(std::move(pivot)).solve(std::move(rest));
  Matrix<T> E(rest(top, top));
  Matrix<T> F(rest(bottom, bottom));
  scale(rest.view(), -1);
  Matrix<T> G(rest(top, bottom));
  Accumulator<T> H(Matrix<T>(rest(bottom, top)));
  for (bool more = true; more;) {
    const Matrix<T> WE = solve_coupled(G, H.X(), E);
    const Matrix<T> WF = solve_coupled(H.X(), G, F);
    add(G.view(), 1, product(product(E, G), WF));
    more = H.take(1, product(product(F, H.X()), WE));
    E = product(E, WE);
    F = product(F, WF);
    even_out(E, F);
  }
  return H.X();
}

template <class T>
Matrix<T> cyclic_reduction(ConstView<T> A, ConstView<T> Q, double sign, ConstView<T> B) {
  const Symmetry symmetry = B.empty() ? Symmetry::hermitian : Symmetry::general;
  Matrix<T> below(A);
  Matrix<T> above = B.empty() ? adjoint(below) : Matrix<T>(B);
  Matrix<T> middle(Q);
  Accumulator<T> X(middle);
  for (bool more = true; more; sign = 1) {
    const Lu<T> lu(middle);
    const Matrix<T> forward = lu.solve(below);
    const Matrix<T> backward = lu.solve(above);
    const Matrix<T> change = product(above, Op::none, forward, Op::none, symmetry);
    more = X.take(-sign, change);
    add(middle.view(), -sign, change);
    add(middle.view(), -sign, product(below, Op::none, backward, Op::none, symmetry));
    below = product(below, forward);
    above = B.empty() ? adjoint(below) : product(above, backward);
    if (!B.empty()) even_out(below, above);
  }
  return X.X();
}

template <class T>
Leftmost<T> wide_leftmost(ConstView<T> M, Index n) {
  if (std::max(n, M.rows() - n) > tuning::widest_newton) throw Breakdown("the order is too large");
  Schur<WideComplex> form = schur(centre<WideComplex>(Ball<T>(Matrix<T>(M))));
  std::vector<Index> order(M.rows());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index i) { return form.eigenvalues[i].real(); });
  std::vector<bool> chosen(M.rows());
  for (Index k = 0; k < n; ++k) chosen[order[k]] = true;
  Leftmost<T> result;
  for (const Index i : order) result.eigenvalues.push_back(form.eigenvalues[i]);
  try {
    result.X = to_ball<T>(subspace_graph(std::move(form), chosen)).nearest();
  } catch (const Breakdown&) {
    return result;
  }
  return result;
}

template Leftmost<double> wide_leftmost(ConstView<double>, Index);
template Leftmost<Complex> wide_leftmost(ConstView<Complex>, Index);
template Matrix<double> unsymmetric_doubling(ConstView<double>, Index);
template Matrix<Complex> unsymmetric_doubling(ConstView<Complex>, Index);
template Matrix<double> cyclic_reduction(ConstView<double>, ConstView<double>, double,
                                         ConstView<double>);
template Matrix<Complex> cyclic_reduction(ConstView<Complex>, ConstView<Complex>, double,
                                          ConstView<Complex>);

}  // namespace mateq
