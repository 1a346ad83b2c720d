#include "linalg/fortran.hpp"
#include "linalg/vectorized.hpp"
#include "schur/qr.hpp"
#include "schur/qr_reflector.hpp"

namespace mateq::qr {
namespace {

// Up to this order LAPACK's calls cost more than their work.
constexpr Index largest_by_reflectors = 16;

// Folds into A(top, k) the entries below it, which are one fewer than `order`.
template <class Target, int order, class F>
MATEQ_INLINE void fold_up(View<F> A, View<F> Q, Range rows, Index top, Index k) {
  const F second = std::exchange(A(top + 1, k), 0.0);
  const F third = order == 3 ? std::exchange(A(top + 2, k), 0.0) : 0.0;
  const auto reflector = Reflector<F>::annihilating(A(top, k), second, third);
  reflector.template reflect_rows<Target, order>(A, top, {k + 1, A.cols()});
  reflector.template reflect_columns<Target, order>(A, top, {0, rows.end});
  reflector.template reflect_columns<Target, order>(Q, top, rows);
}

template <class F>
Matrix<F> reduce_by_reflectors(View<F> A, Range rows) {
  Matrix<F> Q = Matrix<F>::identity(A.rows());
  vectorized([&]<class Target>(Target) {
    for (Index k = rows.begin; k + 2 < rows.end; ++k) {
      Index last = rows.end - 1;
      for (; last > k + 2; last -= 2) fold_up<Target, 3>(A, Q.view(), rows, last - 2, k);
      if (last == k + 2) fold_up<Target, 2>(A, Q.view(), rows, k + 1, k);
    }
  });
  return Q;
}

}  // namespace

template <class F>
Matrix<F> reduce_to_hessenberg(View<F> A, Range rows) {
  const Index n = A.rows();
  if (n <= largest_by_reflectors) return reduce_by_reflectors(A, rows);
  constexpr Index block = 64;
  Matrix<F> work(block * (n + block + 1) + n, 1);
  F* const tau = work.view().writable();
  fortran::Integer info;
  fortran::call<F>(fortran::Routine::gehrd, n, rows.begin + 1, rows.end, A, tau, tau + n,
                   work.size() - n, &info);
  Matrix<F> Q(A);
  fortran::call<F>(fortran::Routine::orghr, n, rows.begin + 1, rows.end, Q, tau, tau + n,
                   work.size() - n, &info);
  for (Index j = 0; j + 2 < n; ++j) std::fill(&A(j + 2, j), A.writable(j) + n, 0.0);
  return Q;
}

#define MATEQ_HESSENBERG_INSTANCES(F) template Matrix<F> reduce_to_hessenberg(View<F>, Range);
MATEQ_FOR_DOUBLES(MATEQ_HESSENBERG_INSTANCES)

}  // namespace mateq::qr
