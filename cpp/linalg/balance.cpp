#include "linalg/balance.hpp"

#include <functional>

#include "linalg/blas.hpp"
#include "linalg/factor.hpp"

namespace mateq {
namespace {

// The part of the norm that changes when one state is multiplied by d = 2^exponent.
struct Cost {
  double up = 0;            // Times d.
  double down = 0;          // Over d.
  double up_squared = 0;    // Times d^2.
  double down_squared = 0;  // Over d^2.
  double fixed = 0;

  [[nodiscard]] double at(int exponent) const {
    const double d = power_of_two(exponent);
    const double reciprocal = power_of_two(-exponent);
    return (up + up_squared * d) * d + (down + down_squared * reciprocal) * reciprocal + fixed;
  }

  // Doubles or halves d for as long as each step pays.
  [[nodiscard]] int best_exponent() const {
    if (fixed == 0 && (up + up_squared == 0 || down + down_squared == 0)) return 0;
    // No step pays where the two sides are within a factor 2, as they mostly are.
    if (up_squared + down_squared == 0 && std::max(up, down) <= 2 * std::min(up, down)) return 0;
    constexpr int longest_step = 128;
    const int direction = at(1) < at(-1) ? 1 : -1;
    int exponent = 0;
    while (std::abs(exponent) < longest_step && at(exponent + direction) < 0.95 * at(exponent)) {
      exponent += direction;
    }
    return exponent;
  }
};

void scale_cross(Matrix<double>& A, Index k, double row, double col) {
  if (A.empty()) return;
  const double diagonal = A(k, k);
  for (Index j = 0; j < A.cols(); ++j) A(k, j) *= row;
  for (Index i = 0; i < A.rows(); ++i) A(i, k) *= col;
  A(k, k) = diagonal * (row * col);
}

Exponents flattened_if_mild(Exponents exponents) {
  constexpr int mild = 4;
  if (!exponents.empty() && spread(exponents) <= mild) {
    const auto [low, high] = std::ranges::minmax(exponents);
    std::ranges::fill(exponents, (low + high) >> 1);
  }
  return exponents;
}

}  // namespace

Exponents balance(Matrix<double> A, const BlockStructure& structure) {
  const bool irreducible =
      std::ranges::adjacent_find(structure.block, std::not_equal_to()) == structure.block.end();
  for (Index j = 0; !irreducible && j < A.cols(); ++j) {
    for (Index i = 0; i < A.rows(); ++i) {
      if (structure.block[i] != structure.block[j]) A(i, j) = 0;
    }
  }
  return balance_hamiltonian(std::move(A), {}, {});
}

// Osborne's iteration in the 1-norm. Counting the diagonal keeps it from chasing entries that are
// already too small to matter.
Exponents balance_hamiltonian(Matrix<double> A, Matrix<double> G, Matrix<double> Q) {
  const Index n = A.rows();
  Exponents exponents(n);
  constexpr int most_sweeps = 100;
  bool changed = true;
  for (int sweep = 0; changed && sweep < most_sweeps; ++sweep) {
    changed = false;
    const ShortVector<double> row_sums = off_diagonal_row_sums(A);  // Good until the first change.
    for (Index k = 0; k < n; ++k) {
      Cost cost{.up = off_diagonal_sum(A, k), .down = changed ? 0 : row_sums[k], .fixed = A(k, k)};
      for (Index j = 0; changed && j < n; ++j) cost.down += j == k ? 0 : A(k, j);
      if (!G.empty()) {
        cost.up += off_diagonal_sum(Q, k);
        cost.down += off_diagonal_sum(G, k);
        cost.up_squared = Q(k, k) / 2;
        cost.down_squared = G(k, k) / 2;
      }
      const int exponent = cost.best_exponent();
      if (exponent == 0) continue;
      const double d = power_of_two(exponent);
      scale_cross(A, k, 1 / d, d);
      scale_cross(G, k, 1 / d, 1 / d);
      scale_cross(Q, k, d, d);
      exponents[k] += exponent;
      changed = true;
    }
  }
  return flattened_if_mild(std::move(exponents));
}

// Ruiz's iteration: rows and columns each take half of what is missing.
template <class T>
Scaling equilibrate(ConstView<T> A) {
  Scaling scaling{Exponents(A.rows()), Exponents(A.cols())};
  scaling.shift = -largest_exponent(A).value_or(0);
  if (is_scalar(A)) return scaling;
  const Matrix<T> transposed = adjoint(A);
  constexpr int most_sweeps = 12;
  bool changed = true;
  const auto halve = [&](Exponents& side, const Exponents& sizes) {
    for (std::size_t i = 0; i < side.size(); ++i) {
      const int step = (sizes[i] + side[i] + scaling.shift) / 2;
      side[i] -= step;
      changed = changed || step != 0;
    }
  };
  for (int sweep = 0; changed && sweep < most_sweeps; ++sweep) {
    changed = false;
    const Exponents rows = row_exponents(A, scaling.cols);
    const Exponents cols = row_exponents(transposed, scaling.rows);
    halve(scaling.rows, rows);
    halve(scaling.cols, cols);
  }
  return scaling;
}

template <class T>
Matrix<T> solve_equilibrated(ConstView<T> A, ConstView<T> B) {
  const Scaling scaling = equilibrate(A);
  const Exponents none(B.cols());
  Matrix<T> X = Lu<T>(scaled(A, scaling)).solve(scaled(B, {scaling.rows, none, scaling.shift}));
  scale(X.view(), {scaling.cols, none});
  return X;
}

template <class T>
bool singular_to_precision(ConstView<T> A) {
  if (is_diagonal(A)) {
    bool zero = false;
    for (Index i = 0; i < A.rows(); ++i) zero = zero || A(i, i) == T{};
    return zero;
  }
  Matrix<T> unit = scaled(A, equilibrate(A));
  const Matrix<double> direct = magnitudes(unit);
  Matrix<double> inverse;
  try {
    inverse = magnitudes(Lu<T>(std::move(unit)).inverse());
  } catch (const Breakdown&) {
    return true;
  }
  // max (M x)_i / x_i bounds the spectral radius of M >= 0, and falls along the power iteration.
  constexpr int most_steps = 30;
  Matrix<double> x(A.rows(), 1);
  std::ranges::fill(x.entries(), 1.0);
  for (int step = 0; step < most_steps; ++step) {
    Matrix<double> y = product(inverse, product(direct, x));
    const double size = max_norm(y);
    if (size == infinity) return true;
    double ratio = 0;
    for (Index i = 0; i < x.rows(); ++i) {
      ratio = std::max(ratio, y(i, 0) / x(i, 0));
      x(i, 0) = std::max(y(i, 0) / size, 0x1p-900);
    }
    if (ratio * unit_roundoff < 0.125) return false;
  }
  return true;
}

#define MATEQ_BALANCE_INSTANCES(T)                                   \
  template Scaling equilibrate(ConstView<T>);                        \
  template Matrix<T> solve_equilibrated(ConstView<T>, ConstView<T>); \
  template bool singular_to_precision(ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_BALANCE_INSTANCES)

}  // namespace mateq
