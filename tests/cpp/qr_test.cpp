// The QR iteration and its swaps, on real and complex data.
#include <functional>

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "samples.hpp"
#include "schur/schur.hpp"

namespace mateq::test {
namespace {

template <class T>
using QrIteration = Sampled<T>;
TYPED_TEST_SUITE(QrIteration, Scalars, );

template <class T>
Matrix<T> restored(const Schur<T>& form) {
  return two_sided_product<T>(form.Z, form.S, form.Z, Op::none, Symmetry::general);
}

template <class T>
void expect_schur_form_of(const Matrix<T>& A, const Schur<T>& form) {
  const Index n = A.rows();
  EXPECT_TRUE(close(restored(form), A));
  EXPECT_TRUE(close(product(form.Z, Op::adjoint, form.Z, Op::none), Matrix<T>::identity(n)));
  for (Index j = 0; j + 1 < n; ++j) {
    const bool pair = !is_complex<T> && form.eigenvalues[j].imag() > 0;
    EXPECT_EQ(max_norm(form.S({j + (pair ? 2 : 1), n}, {j, j + 1})), 0) << j;
    EXPECT_TRUE(!pair || form.S(j, j) == form.S(j + 1, j + 1)) << j;
  }
}

// Matrices on which QR iterations are known to stall, or their swaps to fail.
template <class T>
void expect_hard_schur_forms(Index n) {
  const Matrix<T> noise = random_matrix<T>(n, n, 7);
  const std::vector<std::pair<const char*, std::function<T(Index, Index)>>> families{
      {"random", [&](Index i, Index j) { return noise(i, j); }},
      {"huge", [&](Index i, Index j) { return 0x1p990 * noise(i, j); }},
      {"tiny", [&](Index i, Index j) { return 0x1p-900 * noise(i, j); }},
      {"graded",
       [&](Index i, Index j) { return power_of_two(-3 * static_cast<int>(i + j)) * noise(i, j); }},
      {"skew", [&](Index i, Index j) { return noise(i, j) - conjugate(noise(j, i)); }},
      {"rank one", [&](Index i, Index j) { return noise(i, 0) * noise(j, 1); }},
      {"with a subnormal column",
       [&](Index i, Index j) { return (j == 0 ? 0x1p-1060 : 1) * noise(i, j); }},
      {"with a diagonal and a subdiagonal whose squares are subnormal",
       [&](Index i, Index j) { return (i == j || i == j + 1 ? 0x1p-530 : 1) * noise(i, j); }},
      {"with isolated eigenvalues",
       [&](Index i, Index j) { return i != j && (j == 1 || i == n / 2) ? 0 : noise(i, j); }},
      {"cyclic", [n](Index i, Index j) { return i == (j + 1) % n ? 1 : 0; }},
      {"cyclic, with phases",
       [&](Index i, Index j) { return i == (j + 1) % n ? phase(noise(i, j)) : 0; }},
      {"nearly Jordan",
       [n](Index i, Index j) { return i == j + 1 ? 1 : (i == 0 && j == n - 1 ? 1e-17 : 0); }},
      {"weakly coupled swaps",
       [n](Index i, Index j) { return (i ^ 1) == j ? 1 : (i == (j + 1) % n ? 1e-9 : 0); }},
      {"Grcar", [](Index i, Index j) { return i == j + 1 ? -1 : (j >= i && j <= i + 3 ? 1 : 0); }}};
  for (const auto& [family, entry] : families) {
    SCOPED_TRACE(label(family, n));
    const auto A = tabulate<T>(n, n, std::cref(entry));
    expect_schur_form_of(A, schur(A));
  }
}

TYPED_TEST(QrIteration, OfSmallMatricesByOneBulge) {
  for (const Index n : {2, 3, 4, 5, 8, 16, 17, 21}) expect_hard_schur_forms<TypeParam>(n);
}

TYPED_TEST(QrIteration, OfLargerMatricesByChainsOfBulges) {
  expect_hard_schur_forms<TypeParam>(101);
}

TYPED_TEST(QrIteration, ToTheDigitsOfSinglePrecision) {
  const auto A = this->dense(101, 101);
  EXPECT_LE(largest(restored(schur(A, Digits::single)) - A), 16 * precision<float>);
}

// The determinant is 2^-80 z^2, and the trace z (1 + 2^-79).
TYPED_TEST(QrIteration, KeepsTheDigitsOfASmallEigenvalue) {
  const TypeParam z = this->dense(1, 1)(0, 0);
  const auto graded = by_rows<double>({{1, 0x1p-40}, {0x1p-40, 0x1p-79}});
  const auto A = tabulate<TypeParam>(2, 2, [&](Index i, Index j) { return z * graded(i, j); });
  EXPECT_LE(std::abs(schur(A).eigenvalues[1] / (0x1p-80 * z) - 1.0), 16 * unit_roundoff);
}

TYPED_TEST(QrIteration, ReordersThroughSeveralWindows) {
  const auto A = this->dense(70, 70);
  Schur<TypeParam> form = schur(A);
  const auto stable = [](Complex z) { return z.real() < 0; };
  std::vector<bool> chosen(A.rows());
  for (Index k = 0; k < A.rows(); ++k) chosen[k] = stable(form.eigenvalues[k]);
  reorder(form, chosen);
  expect_schur_form_of(A, form);
  EXPECT_TRUE(std::ranges::is_partitioned(form.eigenvalues, stable));
}

}  // namespace
}  // namespace mateq::test
