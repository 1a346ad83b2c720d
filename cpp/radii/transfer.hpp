// The transfer matrix of a system at one point, to the last place.
#pragma once

#include "proof/bounded_real.hpp"

namespace mateq {

template <class T>
Ball<Complex> complex_centre(const Ball<T>& X) {
  Ball<Complex> result;
  for (const Matrix<T>& word : X.words) {
    Matrix<Complex>& copy = result.words.emplace_back(word.rows(), word.cols());
    std::ranges::copy(word.entries(), copy.entries().begin());
  }
  return result;
}

// E (z I - A)^-1 D V, by iterative refinement. Throws Breakdown if that does not converge.
template <class T>
Matrix<Complex> transfer(const Loop<T>& loop, Complex z, Matrix<Complex> V) {
  constexpr int depth = 3;
  constexpr int most_steps = 40;
  if (V.rows() != loop.D().cols()) throw std::invalid_argument("V must have a row for each input");
  const Ball<Complex> A = complex_centre(loop.A());
  Matrix<Complex> M = A.nearest();
  scale(M.view(), -1);
  for (Index i = 0; i < M.rows(); ++i) M(i, i) += z;
  const Lu<Complex> factors(std::move(M));
  Ball<Complex> Z(Matrix<Complex>::zeros(V.cols(), V.cols()));
  for (Index i = 0; i < V.cols(); ++i) Z.words.front()(i, i) = z;
  const Ball<Complex> E = complex_centre(loop.E());
  Ball<Complex> residual = product(complex_centre(loop.D()), Ball<Complex>(std::move(V)), depth);
  Ball<Complex> G(Matrix<Complex>::zeros(E.rows(), residual.cols()));
  double first = 0;
  double previous = 0;
  for (int count = 0; count < most_steps; ++count) {
    const Ball<Complex> step(factors.solve(residual.nearest()));
    const double size = frobenius_norm(step.nearest());
    if (!(size < infinity)) break;
    if (count == 0) first = size;
    multiply_add(G, 1, E, step, depth);
    const double next = count == 0 ? size : size * std::min(1.0, 1024 * size / previous);
    const bool settled = next * E.norm_bound() <= unit_roundoff * frobenius_norm(G.nearest());
    if (settled || size <= 0x1p-100 * first) return G.nearest();
    previous = size;
    multiply_add(residual, 1, A, step, depth);
    multiply_add(residual, -1, step, Z, depth);
  }
  throw Breakdown("z is a mode, to working precision");
}

}  // namespace mateq
