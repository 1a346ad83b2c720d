// The kernels of the radius search, against closed forms.
#include <numbers>

#include "radii/singular_values.hpp"
#include "radii/structured_gain.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

// [N; F], for the shift N and F = e_1^T, has orthonormal columns. Without F, and for |z| = 1,
// the smallest singular value is 2 sin(pi / (4 n + 2)).
TEST(Radii, TheSmallestSingularValueIsBracketed) {
  for (const Index n : {1, 2, 9, 40}) {
    const Matrix<Complex> N =
        tabulate<Complex>(n, n, [](Index i, Index j) { return j == i + 1 ? 1.0 : 0.0; });
    const Matrix<Complex> F =
        tabulate<Complex>(1, n, [](Index, Index j) { return j == 0 ? 1.0 : 0.0; });
    const auto expect = [&](const Matrix<Complex>& rows, Complex z, double exact) {
      const std::vector<Complex> points(9, z);
      const Matrix<double> bounds = smallest_singular_values(N, rows, points, 2, 1e-8, 2);
      EXPECT_LE(bounds(0, 8), exact * (1 + 1e-14)) << n;
      EXPECT_GE(bounds(0, 8), exact * (1 - 1e-7)) << n;
      EXPECT_GE(bounds(1, 8), exact * (1 - 1e-14)) << n;
    };
    const double sine = std::sin(std::numbers::pi / static_cast<double>(4 * n + 2));
    expect(F, 0, 1);
    expect(Matrix<Complex>(0, n), Complex(0, 1), 2 * sine);
    expect(Matrix<Complex>(0, n), 0, 0);
  }
}

// For W = [1 - z, 1] and E = [0 1] the gain is 0, but for a spike of height 1 at z = 1.
TEST(Radii, TheBoundOverACellCoversASpikeInsideIt) {
  const Matrix<Complex> W = by_rows<Complex>({{1, 1}});
  const Matrix<Complex> E = by_rows<Complex>({{0, 1}});
  const std::array<Complex, 5> offsets{0, {1, 1}, {1, -1}, {-1, -1}, {-1, 1}};
  const Matrix<Complex> cells = tabulate<Complex>(
      5, 2, [&](Index i, Index j) { return (j == 0 ? 1.0005 : 2.0) + 1e-3 * offsets[i]; });
  const Matrix<double> gains = structured_gains(W, Matrix<Complex>::identity(1), E, cells, 2, 1, 2);
  EXPECT_LT(gains(0, 0), 1e-9);
  EXPECT_GE(gains(1, 0), 1);
  EXPECT_LT(gains(1, 0), 10);
  EXPECT_LT(gains(1, 1), 1e-9);
}

}  // namespace
}  // namespace mateq::test
