// The real leaf without E or F, which takes most of the time of most solves. Private to
// triangular_leaf.hpp.
//
// A diagonal block of order 1 or 2 is a I + M, where M has no trace, so that M^2 = m I. On one
// block of the unknown, with a I + M on the left and b I + N on the right, the operator is
//
//   alpha + beta M + gamma N + delta M N.
//
// M and N act on different sides and commute. Multiplying by the conjugates in N and then in M
// leaves a number, so the inverse is p + q M + r N + s M N, at the price of one division. These
// coefficients are found for a whole column at once, before the substitution that waits for them.
#pragma once

#include <array>

#include "kernels/triangular_block.hpp"
#include "linalg/vectorized.hpp"

namespace mateq::triangular {

// a I + [half_gap above; below -half_gap].
struct DiagonalBlock {
  double a = 0;
  double half_gap = 0;
  double above = 0;
  double below = 0;

  DiagonalBlock() = default;
  template <class Stored>
  DiagonalBlock(ConstView<Stored> A, Index k, Index order) : a(A(k, k)) {
    if (order == 1) return;
    half_gap = (a - A(k + 1, k + 1)) / 2;
    a -= half_gap;
    above = A(k, k + 1);
    below = A(k + 1, k);
  }

  [[nodiscard]] double m() const { return half_gap * half_gap + above * below; }

  // M x.
  template <class Target>
  [[nodiscard]] std::array<double, 2> times(double x0, double x1) const {
    return {Target::madd(half_gap, x0, above * x1), Target::madd(below, x0, -half_gap * x1)};
  }
};

class PairSolver {
 public:
  template <class Stored>
  MATEQ_INLINE void set_left(ConstView<Stored> A) {
    count_ = 0;
    for (Index k = 0; k < A.rows(); k = starts_[count_]) {
      const Index order = k + 1 < A.rows() && joined(A, k + 1) ? 2 : 1;
      for (Index j = k; j < k + order; ++j) {
#pragma omp simd
        for (Index i = 0; i < leaf_order; ++i) L_[i + j * leaf_order] = 0;
        for (Index i = 0; i < k + order; ++i) L_[i + j * leaf_order] = A(i, j);
      }
      blocks_[count_] = DiagonalBlock(A, k, order);
      starts_[count_ + 1] = k + order;
      ++count_;
    }
    for (Index k = 0; k < (count_ + lanes - 1) / lanes * lanes; ++k) {
      a_[k] = blocks_[std::min(k, count_ - 1)].a;
      m_[k] = blocks_[std::min(k, count_ - 1)].m();
    }
  }

  // Solves for the Q columns x of a leaf, which go with the block of B at j, and adds A x to the
  // columns w. Returns false, and does nothing, where cancellation would take more than a few bits.
  template <class Target, bool discrete, int Q, class Stored>
  MATEQ_INLINE bool solve(ConstView<Stored> B, Index j, double* __restrict x,
                          double* __restrict w) {
    const DiagonalBlock right(B, j, Q);
    if (!invert<Target, discrete>(right.a, right.m())) return false;
    for (Index k = count_ - 1; k >= 0; --k) {
      if (starts_[k + 1] - starts_[k] == 2) {
        solve_block<Target, discrete, 2, Q>(k, right, x, w);
      } else {
        solve_block<Target, discrete, 1, Q>(k, right, x, w);
      }
    }
    return true;
  }

 private:
  using Column = std::array<double, leaf_order>;
  static constexpr Index lanes = 4;

  template <class Target, bool discrete>
  MATEQ_INLINE bool invert(double b, double n) {
    std::array<double, lanes> doubts{};
    for (Index first = 0; first < count_; first += lanes) {
#pragma omp simd
      for (Index lane = 0; lane < lanes; ++lane) {
        const Index k = first + lane;
        const double m = m_[k];
        const double alpha = discrete ? Target::madd(a_[k], b, -1) : a_[k] + b;
        const double beta = discrete ? b : 1;
        const double gamma = discrete ? a_[k] : 1;
        const double even = gamma * gamma + (discrete ? m : 0);
        const double u = alpha * alpha + beta * beta * m - n * even;
        const double v = 2 * (alpha * beta - (discrete ? n * gamma : 0));
        const double determinant = u * u - v * v * m;
        const double size = alpha * alpha + beta * beta * std::abs(m) +
                            std::abs(n) * (gamma * gamma + (discrete ? std::abs(m) : 0));
        const double in_range = size > 0x1p-300 ? std::min(std::abs(determinant), 0x1p600) : 0;
        doubts[lane] += in_range > 0x1p-12 * size * size ? 0 : 1;
        const double reciprocal = 1 / determinant;
        p_[k] = (alpha * u - beta * v * m) * reciprocal;
        q_[k] = (beta * u - alpha * v) * reciprocal;
        r_[k] = ((discrete ? v * m : 0) - gamma * u) * reciprocal;
        s_[k] = (gamma * v - (discrete ? u : 0)) * reciprocal;
      }
    }
    return (doubts[0] + doubts[1]) + (doubts[2] + doubts[3]) == 0;
  }

  template <class Target, bool discrete, int P, int Q>
  MATEQ_INLINE void solve_block(Index k, const DiagonalBlock& right, double* __restrict x,
                                double* __restrict w) const {
    const Index i = starts_[k];
    // Rows of the block of y = (p + r N) c and z = (q + s N) c.
    std::array<std::array<double, 2>, 2> y{};
    std::array<std::array<double, 2>, 2> z{};
    for (int p = 0; p < P; ++p) {
      const std::array<double, 2> known{w[i + p], Q == 2 ? w[i + p + leaf_order] : 0};
      const std::array<double, 2> turned = right.times<Target>(known[0], known[1]);
      std::array<double, 2> c{};
      for (int q = 0; q < Q; ++q) {
        c[q] = Target::madd(discrete ? -right.a : -1, known[q], x[i + p + q * leaf_order]);
        if constexpr (discrete && Q == 2) c[q] -= turned[q];
      }
      const std::array<double, 2> Nc = right.times<Target>(c[0], c[1]);
      for (int q = 0; q < Q; ++q) {
        y[p][q] = Q == 2 ? Target::madd(r_[k], Nc[q], p_[k] * c[q]) : p_[k] * c[q];
        z[p][q] = Q == 2 ? Target::madd(s_[k], Nc[q], q_[k] * c[q]) : q_[k] * c[q];
      }
    }
    const DiagonalBlock& left = blocks_[k];
    for (int q = 0; q < Q; ++q) {
      if constexpr (P == 2) {
        y[0][q] = Target::madd(left.above, z[1][q], Target::madd(left.half_gap, z[0][q], y[0][q]));
        y[1][q] = Target::madd(left.below, z[0][q], Target::madd(-left.half_gap, z[1][q], y[1][q]));
      }
      for (int p = 0; p < P; ++p) x[i + p + q * leaf_order] = y[p][q];
    }
    // From the bottom, since the next block waits for the rows just above this one.
    for (Index first = (i + P - 1) / lanes * lanes; first >= 0; first -= lanes) {
      for (int q = 0; q < Q; ++q) {
#pragma omp simd
        for (Index lane = 0; lane < lanes; ++lane) {
          double sum = w[first + lane + q * leaf_order];
          for (int p = 0; p < P; ++p) {
            sum = Target::madd(L_[first + lane + (i + p) * leaf_order], y[p][q], sum);
          }
          w[first + lane + q * leaf_order] = sum;
        }
      }
    }
  }

  alignas(64) std::array<double, leaf_order * leaf_order> L_;
  alignas(64) Column a_, m_, p_, q_, r_, s_;
  std::array<DiagonalBlock, leaf_order> blocks_;
  std::array<Index, leaf_order + 1> starts_{};
  Index count_ = 0;
};

}  // namespace mateq::triangular
