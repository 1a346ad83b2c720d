// A Hermitian matrix that is given by a factor.
#pragma once

#include "ball/ball.hpp"

namespace mateq {

// The e for which 2^(rows - e) W has its largest entry near 1; none for W = 0.
template <class T>
std::optional<int> factor_exponent(ConstView<T> W, const Exponents& rows) {
  return scaled_exponent(W, Scaling{rows, Exponents(W.cols())});
}

// W W^H under a scaling that treats rows and columns alike, even if W W^H itself would overflow.
template <class T>
Ball<T> scaled_gram(ConstView<T> W, const Scaling& scaling) {
  const Index n = W.rows();
  Ball<T> result(Matrix<T>::zeros(n, n));
  const std::optional<int> exponent = factor_exponent(W, scaling.rows);
  if (!exponent) return result;
  const Ball<T> unit =
      scaled(Ball<T>(Matrix<T>(W)), Scaling{scaling.rows, Exponents(W.cols()), -*exponent});
  // No refinement gets below this radius. Only small equations are refined beyond two words.
  const int depth = deepest(n) > deepest(std::numeric_limits<Index>::max()) ? deepest(n) : 2;
  multiply_add(result, 1, unit, Op::none, unit, Op::adjoint, depth, Symmetry::hermitian);
  mirror_upper(result);
  const int shift = scaling.shift + 2 * *exponent;
  if (shift == 0) return result;
  return scaled(std::move(result), Scaling{Exponents(n), Exponents(n), shift});
}

}  // namespace mateq
