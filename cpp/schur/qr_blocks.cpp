#include "linalg/fortran.hpp"
#include "linalg/small_solve.hpp"
#include "linalg/vectorized.hpp"
#include "schur/qr.hpp"
#include "schur/qr_reflector.hpp"

namespace mateq::qr {
namespace {

// x = Q^T x, for N entries that are `step` apart.
template <class Target, int N>
MATEQ_INLINE void turn(const Square<double, N>& Q, double* x, Index step) {
  std::array<double, N> y{};
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) y[j] = Target::madd(x[i * step], Q[i][j], y[j]);
  }
  for (int j = 0; j < N; ++j) x[j * step] = y[j];
}

// The similarity with Q on the indices from k on, except in their diagonal block.
template <int N>
void turn_outside(Form form, Index k, const Square<double, N>& Q) {
  vectorized([=]<class Target>(Target) {
    for (Index j = k + N; j < form.H.cols(); ++j) turn<Target, N>(Q, &form.H(k, j), 1);
    for (const View<double> M : {form.H({0, k}, form.H.all_cols()), form.Z}) {
      double* x = M.writable(k);
      const Index stride = M.stride();
      for (Index i = 0; i + 4 <= M.rows(); i += 4) {
        std::array<std::array<double, 4>, N> y{};
        for (int a = 0; a < N; ++a) {
          for (int b = 0; b < N; ++b) {
#pragma omp simd
            for (Index lane = 0; lane < 4; ++lane) {
              y[b][lane] = Target::madd(x[i + lane + a * stride], Q[a][b], y[b][lane]);
            }
          }
        }
        for (int b = 0; b < N; ++b) std::ranges::copy(y[b], x + i + b * stride);
      }
      for (Index i = M.rows() / 4 * 4; i < M.rows(); ++i) turn<Target, N>(Q, x + i, stride);
    }
  });
}

// With A X - X B = C, the columns of [-X; I] span the subspace of B in [A C; 0 B] (Bai and Demmel).
template <int P, int R>
bool swap_of_orders(Form form, Index k) {
  constexpr int N = P + R;
  std::array<double, std::size_t{N} * N> storage;
  const View<double> D(storage.data(), N, N, N);
  double size = 0;
  for (int j = 0; j < N; ++j) {
    for (int i = 0; i < N; ++i) size = std::max(size, std::abs(D(i, j) = form.H(k + i, k + j)));
  }
  Square<double, P * R> K{};
  std::array<double, std::size_t{P} * R> x;
  for (int e = 0; e < P * R; ++e) {
    x[e] = D(e % P, P + e / P);
    for (int i = 0; i < P; ++i) K[e][i + e / P * P] += D(e % P, i);
    for (int j = 0; j < R; ++j) K[e][e % P + j * P] -= D(P + j, P + e / P);
  }
  solve_small<double, P * R>(K, x);
  std::array<double, std::size_t{N} * R> basis{};
  for (int e = 0; e < P * R; ++e) {
    if (!(std::abs(x[e]) < 0x1p200)) return false;
    basis[e % P + e / P * N] = -x[e];
  }
  for (int j = 0; j < R; ++j) basis[P + j + j * N] = 1;

  Square<double, N> Q{};
  for (int i = 0; i < N; ++i) Q[i][i] = 1;
  for (int j = 0; j < R; ++j) {
    double* column = &basis[j + j * N];
    const auto reflector = Reflector::annihilating(column[0], column[1], P == 2 ? column[P] : 0);
    if (j + 1 < R) reflector.template reflect<PortableIsa, P + 1>(column + N, 1);
    for (int i = 0; i < N; ++i) reflector.template reflect<PortableIsa, P + 1>(&Q[i][j], 1);
    for (int i = 0; i < N; ++i) reflector.template reflect<PortableIsa, P + 1>(&D(j, i), 1);
    for (int i = 0; i < N; ++i) reflector.template reflect<PortableIsa, P + 1>(&D(i, j), N);
  }
  for (int j = 0; j < R; ++j) {
    for (int i = R; i < N; ++i) {
      if (!(std::abs(std::exchange(D(i, j), 0)) <= 20 * unit_roundoff * size)) return false;
    }
  }
  for (int j = 0; j < N; ++j) {
    for (int i = 0; i < N; ++i) form.H(k + i, k + j) = D(i, j);
  }
  turn_outside<N>(form, k, Q);
  return true;
}

}  // namespace

ShiftPair eigenvalues_at(ConstView<double> H, Index k) {
  const double half_gap = (H(k, k) - H(k + 1, k + 1)) / 2;
  const double mean = H(k, k) - half_gap;
  const double size =
      std::abs(half_gap) + std::sqrt(std::abs(H(k, k + 1))) * std::sqrt(std::abs(H(k + 1, k)));
  if (size == 0) return {mean, mean, 0};
  const double discriminant =
      (half_gap / size) * (half_gap / size) + (H(k, k + 1) / size) * (H(k + 1, k) / size);
  const double root = size * std::sqrt(std::abs(discriminant));
  if (discriminant < 0) return {mean, mean, root};
  // Each as a correction to its own diagonal entry, which keeps a small one accurate.
  const double move = H(k, k + 1) * (H(k + 1, k) / (half_gap + std::copysign(root, half_gap)));
  return {H(k, k) + move, H(k + 1, k + 1) - move, 0};
}

void standardize(Form form, Index k) {
  const View<double> H = form.H;
  std::array<double, 4> unused{};
  double cosine = 1;
  double sine = 0;
  fortran::call<double>(fortran::Routine::lanv2, &H(k, k), &H(k, k + 1), &H(k + 1, k),
                        &H(k + 1, k + 1), unused.data(), &unused[1], &unused[2], &unused[3],
                        &cosine, &sine);
  if (sine != 0 || cosine != 1) turn_outside<2>(form, k, {{{cosine, -sine}, {sine, cosine}}});
}

bool swap_blocks(Form form, Index k, Index upper, Index lower) {
  if (upper == 1) return lower == 1 ? swap_of_orders<1, 1>(form, k) : swap_of_orders<1, 2>(form, k);
  return lower == 1 ? swap_of_orders<2, 1>(form, k) : swap_of_orders<2, 2>(form, k);
}

}  // namespace mateq::qr
