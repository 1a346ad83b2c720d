#include "linalg/fortran.hpp"
#include "linalg/vectorized.hpp"
#include "schur/qr.hpp"
#include "schur/qr_reflector.hpp"

namespace mateq::qr {
namespace {

// Up to this order LAPACK's calls cost more than their work.
constexpr Index largest_by_reflectors = 16;

// Folds into A(top, k) the entries below it, which are one fewer than `order`.
template <class Target, int order>
MATEQ_INLINE void fold_up(View<double> A, View<double> Q, Range rows, Index top, Index k) {
  const double second = std::exchange(A(top + 1, k), 0.0);
  const double third = order == 3 ? std::exchange(A(top + 2, k), 0.0) : 0.0;
  const Reflector reflector = Reflector::annihilating(A(top, k), second, third);
  reflector.reflect_rows<Target, order>(A, top, {k + 1, A.cols()});
  reflector.reflect_columns<Target, order>(A, top, {0, rows.end});
  reflector.reflect_columns<Target, order>(Q, top, rows);
}

Matrix<double> reduce_by_reflectors(View<double> A, Range rows) {
  Matrix<double> Q = Matrix<double>::identity(A.rows());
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

Matrix<double> reduce_to_hessenberg(View<double> A, Range rows) {
  const Index n = A.rows();
  if (n <= largest_by_reflectors) return reduce_by_reflectors(A, rows);
  constexpr Index block = 64;
  Matrix<double> work(block * (n + block + 1) + n, 1);
  double* const tau = work.view().writable();
  fortran::Integer info;
  fortran::call<double>(fortran::Routine::gehrd, n, rows.begin + 1, rows.end, A, tau, tau + n,
                        work.size() - n, &info);
  Matrix<double> Q(A);
  fortran::call<double>(fortran::Routine::orghr, n, rows.begin + 1, rows.end, Q, tau, tau + n,
                        work.size() - n, &info);
  for (Index j = 0; j + 2 < n; ++j) std::fill(&A(j + 2, j), A.writable(j) + n, 0.0);
  return Q;
}

}  // namespace mateq::qr
