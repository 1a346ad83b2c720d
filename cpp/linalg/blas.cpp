#include "linalg/blas.hpp"

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/fortran.hpp"
#include "linalg/single.hpp"
#include "linalg/sparse_sum.hpp"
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

template <class T>
void scale_or_clear(View<T> C, double beta) {
  for (Index j = 0; beta == 0 && j < C.cols(); ++j) std::fill_n(C.writable(j), C.rows(), T{});
  if (beta != 0 && beta != 1) scale(C, beta);
}

template <class T>
bool is_zero(ConstView<T> M) {
  return M.empty() || (M(M.rows() - 1, 0) == T{} && M(0, M.cols() - 1) == T{} && max_norm(M) == 0);
}

// C += alpha D S, where `columns` has those of S.
template <class T>
void add_times_sparse(View<T> C, double alpha, ConstView<T> D, const SparseSum<T>& columns) {
  vectorized([&] {
    for (Index j = 0; j < C.cols(); ++j) {
      columns.for_each_term(j, [&](Index k, T term) {
        T* __restrict c = C.writable(j);
        const T* __restrict d = D.column(k);
        const T factor = term * scalar<Real<T>>(alpha);
        for (Index i = 0; i < C.rows(); ++i) c[i] += d[i] * factor;
      });
    }
  });
}

// C += alpha S^H D, likewise. A few columns at once share each look at S.
template <class T>
void add_sparse_times(View<T> C, double alpha, const SparseSum<T>& columns, ConstView<T> D) {
  constexpr Index width = 8;
  for (Index j = 0; j < C.cols(); j += width) {
    std::array<const T*, width> d{};
    for (Index q = 0; q < width; ++q) d[q] = D.column(std::min(j + q, C.cols() - 1));
    for (Index i = 0; i < C.rows(); ++i) {
      std::array<T, width> sums{};
      columns.for_each_term(i, [&](Index k, T term) {
        for (Index q = 0; q < width; ++q) sums[q] += conjugate(term) * d[q][k];
      });
      for (Index q = 0; q < std::min(width, C.cols() - j); ++q) {
        C(i, j + q) += sums[q] * scalar<Real<T>>(alpha);
      }
    }
  }
}

// The A of a real model is often sparse, and so are its Schur factors if its modes are decoupled.
// Returns false, and does nothing, unless a factor has so few entries that loops beat the library.
template <class T>
bool sparse_gemm(double alpha, ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta,
                 View<T> C) {
  const Index inner = op_a == Op::none ? A.cols() : A.rows();
  if (inner < 96 || C.rows() < 48 || C.cols() < 48) return false;
  const Index most = std::min<Index>(inner / 32, 8);
  const auto right = sparse_columns(B, op_b, most);
  const auto left = right ? std::nullopt : sparse_columns(A, opposite(op_a), most);
  if (!right && !left) return false;
  scale_or_clear(C, beta);
  ConstView<T> D = right ? A : B;
  const Matrix<T> flipped = (right ? op_a : op_b) == Op::none ? Matrix<T>() : adjoint(D);
  if (!flipped.empty()) D = flipped;
  if (right) {
    add_times_sparse(C, alpha, D, *right);
  } else {
    add_sparse_times(C, alpha, *left, D);
  }
  return true;
}

}  // namespace

template <class T>
void gemm(double alpha, ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta, View<T> C) {
  if (C.empty()) return;
  if (constexpr Index long_product = 1000; C.rows() >= long_product) checkpoint({}, C.rows());
  if constexpr (std::is_same_v<T, WideComplex>) {
    wide_gemm(alpha, A, op_a, B, op_b, beta, C);
  } else if (is_zero(A) || is_zero(B)) {
    scale_or_clear(C, beta);
  } else if (!sparse_gemm(alpha, A, op_a, B, op_b, beta, C)) {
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
  } else if (!is_zero(B)) {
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
