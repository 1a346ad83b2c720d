#include "solvers/adi_step.hpp"

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"

namespace mateq {
namespace {

// An S with S^H S = Y, where L^H Y + Y L = F^H F. Forming Y would lose J beside a high gain.
template <class T>
Matrix<T> adi_gramian_root(ConstView<T> F, Index m, Complex p) {
  const Index r = F.rows();
  const bool is_pair = F.cols() > m;
  Matrix<T> S(is_pair ? 2 * r : r, F.cols());
  assign<T>(S({0, r}, F.all_cols()), F);
  if (is_pair) {
    const Complex turn = -phase(p);
    for (Index j = 0; j < m; ++j) {
      for (Index i = 0; i < r; ++i) {
        S(r + i, j) = turn.real() * F(i, j) + turn.imag() * F(i, m + j);
        S(r + i, m + j) = turn.real() * F(i, m + j) - turn.imag() * F(i, j);
      }
    }
  }
  scale(S.view(), 1 / std::sqrt(-p.real() * (is_pair ? 4 : 2)));
  return S;
}

// The U of S = Q U that has a positive diagonal.
template <class T>
Matrix<T> positive_triangle(Matrix<T> S) {
  Matrix<T> U = Qr<T>(std::move(S)).triangle();
  for (Index i = 0; i < U.rows(); ++i) {
    const T turn = conjugate(phase(U(i, i)));
    for (Index j = i; j < U.cols(); ++j) U(i, j) *= turn;
  }
  return U;
}

}  // namespace

template <class T>
AdiBlock<T> adi_block(ConstView<T> V, Index m, Complex p, ConstView<T> G) {
  Matrix<T> F = Matrix<T>::zeros(m + G.cols(), V.cols());
  for (Index i = 0; i < m; ++i) F(i, i) = T(1.0);
  if (!G.empty()) gemm<T>(1, G, Op::adjoint, V, Op::none, 0, F({m, F.rows()}, F.all_cols()));
  const Matrix<T> inverse = Lu<T>(positive_triangle(adi_gramian_root<T>(F, m, p))).inverse();
  return {product<T>(V, inverse), product<T>(F, inverse)};
}

template <class T>
double weighted_squares(ConstView<T> Z, ConstView<double> weights) {
  double sum = 0;
  for (Index j = 0; j < Z.cols(); ++j) {
    const auto square = [&](Index i) { return std::norm(weights(i, 0) * Z(i, j)); };
    sum += fold(Z.rows(), square, [](double a, double b) { return a + b; });
  }
  return sum;
}

#define MATEQ_ADI_STEP(T)                                                     \
  template AdiBlock<T> adi_block(ConstView<T>, Index, Complex, ConstView<T>); \
  template double weighted_squares(ConstView<T>, ConstView<double>);
MATEQ_FOR_DOUBLES(MATEQ_ADI_STEP)
#undef MATEQ_ADI_STEP

}  // namespace mateq
