#include "linalg/factor.hpp"

#include <numeric>

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/fortran.hpp"
#include "linalg/wide.hpp"

namespace mateq {
namespace {

using fortran::Integer;
using fortran::Routine;

// Plain loops serve wide arithmetic, and orders at which a library call costs more than the work.
constexpr Index largest_by_loops = 8;

template <class T>
bool by_loops(Index order) {
  return std::is_same_v<T, WideComplex> || order <= largest_by_loops;
}

// One step of elimination: divides column k below the diagonal, and updates what trails.
template <class T>
void eliminate(View<T> A, Index k) {
  for (Index i = k + 1; i < A.rows(); ++i) A(i, k) = A(i, k) / A(k, k);
  for (Index j = k + 1; j < A.cols(); ++j) {
    for (Index i = k + 1; i < A.rows(); ++i) A(i, j) -= A(i, k) * A(k, j);
  }
}

template <class T>
bool factor_by_loops(View<T> A, ShortVector<Index>& order) {
  for (Index k = 0; k < A.rows(); ++k) {
    Index pivot = k;
    for (Index i = k; i < A.rows(); ++i) pivot = abs1(A(i, k)) > abs1(A(pivot, k)) ? i : pivot;
    if (abs1(A(pivot, k)) == 0) return false;
    std::swap(order[k], order[pivot]);
    for (Index j = 0; j < A.cols(); ++j) std::swap(A(k, j), A(pivot, j));
    eliminate(A, k);
  }
  return true;
}

// Whether every pivot was positive.
template <class T>
bool cholesky_by_loops(View<T> A) {
  for (Index k = 0; k < A.rows(); ++k) {
    if (!(real_part(A(k, k)) > 0)) return false;
    const double root = std::sqrt(real_part(A(k, k)));
    A(k, k) = root;
    for (Index i = k + 1; i < A.rows(); ++i) A(i, k) /= root;
    for (Index j = k + 1; j < A.rows(); ++j) {
      const T factor = conjugate(A(j, k));
      for (Index i = j; i < A.rows(); ++i) A(i, j) -= times(A(i, k), factor);
    }
  }
  return true;
}

enum class Triangle : char { unit_lower = 'L', upper = 'U' };

// One column after another. An order that is a constant unrolls, and keeps the column in registers.
template <Triangle triangle, Op op, class T>
void substitute_columns(ConstView<T> LU, auto n, View<T> B) {
  constexpr bool forward = (triangle == Triangle::unit_lower) == (op == Op::none);
  const auto entry = [=](Index i, Index k) {
    return op == Op::none ? LU(i, k) : conjugate(LU(k, i));
  };
  for (Index j = 0; j < B.cols(); ++j) {
    T* __restrict x = B.writable(j);
    for (Index step = 0; step < n; ++step) {
      const Index k = forward ? step : n - 1 - step;
      const T known = triangle == Triangle::upper ? x[k] / entry(k, k) : x[k];
      x[k] = known;
      for (Index i = forward ? k + 1 : 0; i < (forward ? Index{n} : k); ++i)
        x[i] -= entry(i, k) * known;
    }
  }
}

template <Triangle triangle, Index order = largest_by_loops, class T>
void substitute_by_loops(ConstView<T> LU, Op op, View<T> B) {
  if constexpr (std::is_same_v<T, double> && order > 1) {
    if (op == Op::none && LU.rows() == order) {
      substitute_columns<triangle, Op::none>(LU, std::integral_constant<Index, order>(), B);
    } else {
      substitute_by_loops<triangle, order - 1>(LU, op, B);
    }
  } else if (op == Op::none) {
    substitute_columns<triangle, Op::none>(LU, LU.rows(), B);
  } else {
    substitute_columns<triangle, Op::adjoint>(LU, LU.rows(), B);
  }
}

// B = op(triangle of LU)^-1 B. Halving hands most of the work to GEMM, which libraries tune far
// better than their triangular solves.
template <class T>
void substitute(ConstView<T> LU, Triangle triangle, Op op, View<T> B) {
  constexpr Index largest_leaf = 31;
  const Index n = LU.rows();
  if (by_loops<T>(n) && triangle == Triangle::upper) {
    substitute_by_loops<Triangle::upper>(LU, op, B);
  } else if (by_loops<T>(n)) {
    substitute_by_loops<Triangle::unit_lower>(LU, op, B);
  } else if (is_single<T> && n <= 2 * largest_leaf && B.cols() > 2 * n) {
    // Faster still, and less stable, which the uses of single precision forgive.
    Matrix<T> inverse = Matrix<T>::identity(n);
    substitute(LU, triangle, op, inverse.view());
    assign(B, product(inverse, B));
  } else if (n <= largest_leaf) {
    fortran::call<T>(Routine::trsm, 'L', triangle, op, triangle == Triangle::upper ? 'N' : 'U', n,
                     B.cols(), T(1.0F), LU, B);
  } else {
    Range first{0, n / 32 * 16};
    Range second{first.end, n};
    const ConstView<T> coupling =
        triangle == Triangle::upper ? LU(first, second) : LU(second, first);
    if ((triangle == Triangle::upper) == (op == Op::none)) std::swap(first, second);
    substitute(LU(first, first), triangle, op, B(first, B.all_cols()));
    gemm(-1, coupling, op, B(first, B.all_cols()), Op::none, 1, B(second, B.all_cols()));
    substitute(LU(second, second), triangle, op, B(second, B.all_cols()));
  }
}

// Row i of the result is row order[i] of B; or the other way round, for the adjoint.
template <class T>
void permute_rows(View<T> B, const ShortVector<Index>& order, Op op) {
  if (std::ranges::is_sorted(order)) return;
  ShortVector<T> column(B.rows());
  for (Index j = 0; j < B.cols(); ++j) {
    std::copy_n(B.column(j), B.rows(), column.begin());
    for (Index i = 0; i < B.rows(); ++i) {
      B(op == Op::none ? i : order[i], j) = column[op == Op::none ? order[i] : i];
    }
  }
}

}  // namespace

template <class T>
Lu<T>::Lu(Matrix<T> A) : factors_(std::move(A)), order_(factors_.rows()) {
  const Index n = factors_.rows();
  std::iota(order_.begin(), order_.end(), 0);
  bool regular = true;
  if (by_loops<T>(n)) {
    regular = factor_by_loops(factors_.view(), order_);
  } else {
    std::vector<std::int64_t> pivots(n);
    Integer info;
    fortran::call<T>(Routine::getrf, n, n, factors_, pivots.data(), &info);
    regular = info.value() == 0;
    for (Index k = 0; regular && k < n; ++k)
      std::swap(order_[k], order_[fortran::load(pivots.data(), k) - 1]);
  }
  if (!regular) throw Breakdown("a matrix to be inverted is singular");
}

template <class T>
Matrix<T> Lu<T>::solve(Matrix<T> B, Op op) const {
  if (B.empty()) return B;
  const bool plain = op == Op::none;
  if (plain) permute_rows(B.view(), order_, op);
  substitute(factors_, plain ? Triangle::unit_lower : Triangle::upper, op, B.view());
  substitute(factors_, plain ? Triangle::upper : Triangle::unit_lower, op, B.view());
  if (!plain) permute_rows(B.view(), order_, op);
  return B;
}

template <class T>
Matrix<T> Lu<T>::inverse() const {
  return solve(Matrix<T>::identity(factors_.rows()));
}

template <class T>
std::optional<Matrix<T>> cholesky_factor(Matrix<T> A) {
  if (by_loops<T>(A.rows())) {
    if (!cholesky_by_loops(A.view())) return {};
  } else {
    Integer info;
    fortran::call<T>(Routine::potrf, 'L', A.rows(), A, &info);
    // Some libraries let a NaN pass. It would reach the last pivot.
    if (info.value() != 0 || !(real_part(A(A.rows() - 1, A.rows() - 1)) > 0)) return {};
  }
  for (Index j = 1; j < A.cols(); ++j) std::fill_n(&A(0, j), j, T{});
  return A;
}

template <class T>
bool cholesky_succeeds(Matrix<T> A) {
  return cholesky_factor(std::move(A)).has_value();
}

template <class T>
Qr<T>::Qr(Matrix<T> A) : factors_(std::move(A)), tau_(factors_.cols()) {
  if (factors_.empty()) return;
  Integer info;
  fortran::with_workspace<T>(info, [&](T* work, Index size) {
    fortran::call<T>(Routine::geqrf, factors_.rows(), factors_.cols(), factors_, tau_.data(), work,
                     size, &info);
  });
}

template <class T>
void Qr<T>::apply(Op op, View<T> B) const {
  if (factors_.empty()) return;
  const char transposed = is_complex<T> ? 'C' : 'T';
  Integer info;
  fortran::with_workspace<T>(info, [&](T* work, Index size) {
    fortran::call<T>(Routine::unmqr, 'L', op == Op::none ? 'N' : transposed, B.rows(), B.cols(),
                     factors_.cols(), factors_, tau_.data(), B, work, size, &info);
  });
}

template <class T>
Matrix<T> Qr<T>::triangle() const {
  Matrix<T> R = Matrix<T>::zeros(factors_.cols(), factors_.cols());
  for (Index j = 0; j < R.cols(); ++j) std::copy_n(factors_.column(j), j + 1, &R(0, j));
  return R;
}

template <class T>
Matrix<T> Qr<T>::basis() const {
  Matrix<T> Q = Matrix<T>::zeros(factors_.rows(), factors_.cols());
  shift_diagonal(Q(Q.all_cols(), Q.all_cols()), 1);
  apply(Op::none, Q.view());
  return Q;
}

template class Lu<float>;
template class Lu<SingleComplex>;
template class Lu<double>;
template class Lu<Complex>;
template class Lu<WideComplex>;
template std::optional<Matrix<double>> cholesky_factor(Matrix<double>);
template std::optional<Matrix<Complex>> cholesky_factor(Matrix<Complex>);
template bool cholesky_succeeds(Matrix<double>);
template bool cholesky_succeeds(Matrix<Complex>);
template class Qr<double>;
template class Qr<Complex>;

}  // namespace mateq
