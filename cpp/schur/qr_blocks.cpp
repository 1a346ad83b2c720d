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
void turn_outside(Form<double> form, Index k, const Square<double, N>& Q) {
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
bool swap_of_orders(Form<double> form, Index k) {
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
    const auto reflector =
        Reflector<double>::annihilating(column[0], column[1], P == 2 ? column[P] : 0);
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

// Makes the 2 x 2 block at k triangular, given its eigenvalues and an eigenvector for the first.
template <class F>
void split(Form<F> form, Index k, const ShiftPair<F>& eigenvalues, F x0, F x1) {
  const auto reflector = Reflector<F>::annihilating(x0, x1, 0);
  vectorized([&]<class Target>(Target) {
    reflector.template reflect_rows<Target, 2>(form.H, k, {k, form.H.cols()});
    reflector.template reflect_columns<Target, 2>(form.H, k, {0, k + 2});
    reflector.template reflect_columns<Target, 2>(form.Z, k, form.Z.all_rows());
  });
  form.H(k, k) = eigenvalues.first;
  form.H(k + 1, k) = 0;
  form.H(k + 1, k + 1) = eigenvalues.second;
}

// The eigenvalues of a 2 x 2 block, and for a first one of type F its distance from the last entry.
template <class F>
std::pair<ShiftPair<F>, F> spectrum_at(ConstView<F> H, Index k) {
  const F half_gap = (H(k, k) - H(k + 1, k + 1)) / 2.0;
  const F mean = H(k, k) - half_gap;
  F discriminant = times(half_gap, half_gap) + times(H(k, k + 1), H(k + 1, k));
  double size = 1;
  // Scaling is slow, and only needed where the squares leave the range.
  if (!(abs1(discriminant) > 0x1p-900 && abs1(discriminant) < 0x1p900)) {
    size = abs1(half_gap) + std::sqrt(abs1(H(k, k + 1))) * std::sqrt(abs1(H(k + 1, k)));
    if (size == 0) return {{mean, mean, 0}, 0};
    discriminant =
        (half_gap / size) * (half_gap / size) + (H(k, k + 1) / size) * (H(k + 1, k) / size);
  }
  if constexpr (!is_complex<F>) {
    if (discriminant < 0) return {{mean, mean, size * std::sqrt(-discriminant)}, 0};
  }
  const F root = std::sqrt(discriminant);
  const bool opposed = real_part(conjugate(half_gap / size) * root) < 0;
  const F distance = half_gap + (opposed ? -size : size) * root;
  // Each as a correction to its own diagonal entry, which keeps a small one accurate.
  const F move = H(k, k + 1) * quotient(H(k + 1, k), distance);
  return {{H(k, k) + move, H(k + 1, k + 1) - move, 0}, distance};
}

}  // namespace

template <class F>
ShiftPair<F> eigenvalues_at(ConstView<F> H, Index k) {
  return spectrum_at(H, k).first;
}

template <class F>
void standardize(Form<F> form, Index k) {
  const View<F> H = form.H;
  if constexpr (is_complex<F>) {
    const auto [eigenvalues, distance] = spectrum_at(H, k);
    split(form, k, eigenvalues, distance, H(k + 1, k));
  } else {
    std::array<double, 4> unused{};
    double cosine = 1;
    double sine = 0;
    fortran::call<double>(fortran::Routine::lanv2, &H(k, k), &H(k, k + 1), &H(k + 1, k),
                          &H(k + 1, k + 1), unused.data(), &unused[1], &unused[2], &unused[3],
                          &cosine, &sine);
    if (sine != 0 || cosine != 1) turn_outside<2>(form, k, {{{cosine, -sine}, {sine, cosine}}});
  }
}

template <class F>
bool swap_blocks(Form<F> form, Index k, [[maybe_unused]] Index upper,
                 [[maybe_unused]] Index lower) {
  if constexpr (!is_complex<F>) {
    if (upper == 2)
      return lower == 1 ? swap_of_orders<2, 1>(form, k) : swap_of_orders<2, 2>(form, k);
    if (lower == 2) return swap_of_orders<1, 2>(form, k);
  }
  const ShiftPair<F> swapped{form.H(k + 1, k + 1), form.H(k, k), 0};
  split(form, k, swapped, form.H(k, k + 1), swapped.first - swapped.second);
  return true;
}

#define MATEQ_BLOCK_INSTANCES(F)                             \
  template ShiftPair<F> eigenvalues_at(ConstView<F>, Index); \
  template void standardize(Form<F>, Index);                 \
  template bool swap_blocks(Form<F>, Index, Index, Index);
MATEQ_FOR_DOUBLES(MATEQ_BLOCK_INSTANCES)

}  // namespace mateq::qr
