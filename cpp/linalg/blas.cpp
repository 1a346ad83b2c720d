#include "linalg/blas.hpp"

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/fortran.hpp"
#include "linalg/single.hpp"
#include "linalg/tiny_gemm.hpp"

namespace mateq {
namespace {

using fortran::Routine;

template <class T>
T scalar(double x) {
  return static_cast<Real<T>>(x);
}

void wide_gemm(double alpha, ConstView<WideComplex> A, Op op_a, ConstView<WideComplex> B, Op op_b,
               double beta, View<WideComplex> C) {
  const Matrix<WideComplex> flipped = op_a == Op::none ? Matrix<WideComplex>() : adjoint(A);
  if (op_a == Op::adjoint) A = flipped;
  for (Index j = 0; j < C.cols(); ++j) {
    for (Index i = 0; i < C.rows(); ++i) C(i, j) = beta == 0 ? WideComplex() : C(i, j) * beta;
    for (Index k = 0; k < A.cols(); ++k) {
      const WideComplex b = (op_b == Op::none ? B(k, j) : conjugate(B(j, k))) * alpha;
      for (Index i = 0; i < C.rows(); ++i) C(i, j) += A(i, k) * b;
    }
  }
}

}  // namespace

template <class T>
void gemm(double alpha, ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta, View<T> C) {
  if (C.empty()) return;
  if (constexpr Index long_product = 1000; C.rows() >= long_product) checkpoint({}, C.rows());
  if constexpr (std::is_same_v<T, WideComplex>) {
    wide_gemm(alpha, A, op_a, B, op_b, beta, C);
  } else if (A.empty()) {
    for (Index j = 0; j < C.cols(); ++j) {
      for (Index i = 0; i < C.rows(); ++i)
        C(i, j) = beta == 0 ? T{} : C(i, j) * static_cast<Real<T>>(beta);
    }
  } else {
    if constexpr (std::is_same_v<T, double>) {
      if (tiny::gemm(alpha, A, op_a, B, op_b, beta, C)) return;
    }
    const Index inner = op_a == Op::none ? A.cols() : A.rows();
    fortran::call<T>(Routine::gemm, op_a, op_b, C.rows(), C.cols(), inner, scalar<T>(alpha), A, B,
                     scalar<T>(beta), C);
  }
}

template <class T>
void gemm_upper(ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta, View<T> C) {
  const auto rows_of_A = [&](Range rows) {
    return op_a == Op::none ? A(rows, A.all_cols()) : A(A.all_rows(), rows);
  };
  const auto cols_of_B = [&](Range cols) {
    return op_b == Op::none ? B(B.all_rows(), cols) : B(cols, B.all_cols());
  };
  constexpr Index smallest = 128;
  const Index order = std::min(C.rows(), C.cols());
  if (order <= smallest) {
    const Range rows{0, order};
    gemm(1, rows_of_A(rows), op_a, B, op_b, beta, C(rows, C.all_cols()));
    return;
  }
  const Range first{0, order / 16 * 8};
  const Range below{first.end, order};
  const Range right{first.end, C.cols()};
  gemm_upper(rows_of_A(first), op_a, cols_of_B(first), op_b, beta, C(first, first));
  gemm(1, rows_of_A(first), op_a, cols_of_B(right), op_b, beta, C(first, right));
  gemm_upper(rows_of_A(below), op_a, cols_of_B(right), op_b, beta, C(below, right));
}

template <class T>
void her2k(double alpha, ConstView<T> A, ConstView<T> B, View<T> C) {
  if constexpr (std::is_same_v<T, WideComplex>) {
    gemm(alpha, A, Op::none, B, Op::adjoint, 1, C);
    gemm(alpha, B, Op::none, A, Op::adjoint, 1, C);
  } else {
    fortran::call<T>(Routine::her2k, 'U', 'N', C.rows(), A.cols(), scalar<T>(alpha), A, B,
                     Real<T>{1}, C);
  }
}

template <class T>
Matrix<T> product(ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, Symmetry symmetry) {
  Matrix<T> C(op_a == Op::none ? A.rows() : A.cols(), op_b == Op::none ? B.cols() : B.rows());
  if (symmetry == Symmetry::general) {
    gemm(1, A, op_a, B, op_b, 0, C.view());
  } else {
    gemm_upper(A, op_a, B, op_b, 0, C.view());
    mirror_upper(C.view());
  }
  flush_tiny(C);
  return C;
}

#define MATEQ_BLAS_INSTANCES(T)                                                    \
  template void gemm(double, ConstView<T>, Op, ConstView<T>, Op, double, View<T>); \
  template void gemm_upper(ConstView<T>, Op, ConstView<T>, Op, double, View<T>);   \
  template void her2k(double, ConstView<T>, ConstView<T>, View<T>);                \
  template Matrix<T> product(ConstView<T>, Op, ConstView<T>, Op, Symmetry);
MATEQ_FOR_ALL_PRECISIONS(MATEQ_BLAS_INSTANCES)

}  // namespace mateq
