// Back substitution on the small blocks at the bottom of the recursion. Private to triangular.cpp.
#pragma once

#include <array>

#include "kernels/triangular_pairs.hpp"
#include "linalg/small_solve.hpp"

namespace mateq::triangular {

// Works on a copy of its block, so that a solve which overflows can be scaled and repeated. The
// copy is in double precision at least.
template <class Stored>
class Leaf {
  using T = Widened<Stored>;

 public:
  // Stores the solution and returns true, unless an entry exceeds `limit`.
  bool solve(const Block<Stored>& block, double limit) {
    if constexpr (std::is_same_v<T, WideComplex>) {
      return solve_for<PortableIsa>(block, limit);
    } else {
      return vectorized([&]<class Target>(Target) { return solve_for<Target>(block, limit); });
    }
  }

 private:
  // The rows beyond the block are zero, and a fixed length unrolls.
  static constexpr Index strip = std::is_same_v<T, WideComplex> ? 1 : leaf_order / parts<T>;
  using Storage = std::array<T, leaf_order * leaf_order>;

  template <class Target>
  MATEQ_INLINE bool solve_for(const Block<Stored>& block, double limit) {
    const Index cols = block.C.cols();
    load(x_, block.C, cols);
    for (int t = 0; t < 2; ++t) {
      if (!block.terms[t].L.empty()) load(w_[t], block.terms[t].V, cols);
    }
    if constexpr (!is_complex<T>) {
      if (plain(block) && block.A.data() != left_of_pairs_) {
        pairs_.set_left(block.A);
        left_of_pairs_ = block.A.data();
      }
    }
    for (Index j = cols; j > 0;) {
      if constexpr (!is_complex<T>) {
        if (joined(block.B, j - 1)) {
          solve_columns<Target, 2>(block, j -= 2);
          continue;
        }
      }
      solve_columns<Target, 1>(block, j -= 1);
    }
    const auto exceeds = [&](Index k) { return abs1(x_[k]) <= limit ? 0.0 : 1.0; };
    if (fold(cols * leaf_order, exceeds, larger) > 0) return false;
    store(block.C, x_);
    for (int t = 0; t < 2; ++t) store(block.terms[t].V, w_[t]);
    return true;
  }

  // Whether there is neither E nor F.
  static bool plain(const Block<Stored>& block) {
    return block.terms[1].L.empty() && (block.terms[0].R.empty() || block.terms[1].R.empty());
  }

  // Fills up with zeros. A whole column has a fixed length, which unrolls.
  MATEQ_INLINE static void load(Storage& storage, ConstView<Stored> M, Index cols) {
    for (Index j = 0; j < cols; ++j) {
      T* column = &storage[j * leaf_order];
      if (M.rows() == leaf_order) {
#pragma omp simd
        for (Index i = 0; i < leaf_order; ++i) column[i] = M(i, j);
      } else {
        for (Index i = 0; i < leaf_order; ++i) column[i] = i < M.rows() ? T(M(i, j)) : T{};
      }
    }
  }

  MATEQ_INLINE static void store(View<Stored> M, const Storage& storage) {
    for (Index j = 0; j < M.cols(); ++j) {
#pragma omp simd
      for (Index i = 0; i < M.rows(); ++i)
        M(i, j) = static_cast<Stored>(storage[i + j * leaf_order]);
    }
  }

  static View<T> local(Storage& storage) {
    return {storage.data(), leaf_order, leaf_order, leaf_order};
  }

  // The N x N diagonal block at k, of the identity if M is empty.
  template <int N>
  static Square<T, N> diagonal_block(ConstView<Stored> M, Index k) {
    Square<T, N> result{};
    for (int i = 0; i < N; ++i) {
      for (int j = 0; j < N; ++j)
        result[i][j] = M.empty() ? T(i == j ? 1.0 : 0.0) : T(M(k + i, k + j));
    }
    return result;
  }

  // Solves for the Q columns from j on, once those to their right are known.
  template <class Target, int Q>
  MATEQ_INLINE void solve_columns(const Block<Stored>& block, Index j) {
    for (int t = 0; t < 2; ++t) {
      const Term<Stored>& term = block.terms[t];
      if (term.R.empty()) continue;
      const T* W = (term.L.empty() ? x_ : w_[t]).data();
      for (Index first = 0; first < block.C.rows(); first += strip) {
        take_out_known<Target, Q>(term, W + first, j, &x_[first + j * leaf_order]);
      }
    }
    if (!solve_as_pairs<Target, Q>(block, j)) solve_by_elimination<Target, Q>(block, j);
  }

  // x -= sign W R(j : j + Q, :)^H on a strip of rows, whose sums stay in registers.
  template <class Target, int Q>
  MATEQ_INLINE static void take_out_known(const Term<Stored>& term, const T* W, Index j, T* x) {
    std::array<std::array<T, strip>, Q> sums{};
    for (Index k = term.R.cols() - 1; k >= j + Q; --k) {
      for (int q = 0; q < Q; ++q) {
        const std::array<T, 1> r{conjugate(T(term.R(j + q, k)))};
        accumulate<Target, 1>(sums[q].data(), W + k * leaf_order, 0, r, strip);
      }
    }
    for (int q = 0; q < Q; ++q) {
      for (Index i = 0; i < strip; ++i) x[i + q * leaf_order] -= sums[q][i] * term.sign;
    }
  }

  template <class Target, int Q>
  MATEQ_INLINE bool solve_as_pairs([[maybe_unused]] const Block<Stored>& block,
                                   [[maybe_unused]] Index j) {
    if constexpr (is_complex<T>) {
      return false;
    } else {
      if (!plain(block)) return false;
      double* x = local(x_).writable(j);
      double* w = local(w_[0]).writable(j);
      return block.terms[0].R.empty() ? pairs_.solve<Target, false, Q>(block.B, j, x, w)
                                      : pairs_.solve<Target, true, Q>(block.B, j, x, w);
    }
  }

  template <class Target, int Q>
  MATEQ_INLINE void solve_by_elimination(const Block<Stored>& block, Index j) {
    std::array<Square<T, Q>, 2> right{};
    for (int t = 0; t < 2; ++t) {
      right[t] = diagonal_block<Q>(block.terms[t].R, j);
      for (auto& row : right[t]) {
        for (T& entry : row) entry = conjugate(entry) * block.terms[t].sign;
      }
    }
    for (Index i = block.C.rows(); i > 0;) {
      if constexpr (!is_complex<T>) {
        if (joined(block.A, i - 1)) {
          solve_entries<Target, 2, Q>(block, right, i -= 2, j);
          continue;
        }
      }
      solve_entries<Target, 1, Q>(block, right, i -= 1, j);
    }
  }

  // Solves for the P x Q block at (i, j) through its Kronecker matrix, and adds it to L X.
  template <class Target, int P, int Q>
  MATEQ_INLINE void solve_entries(const Block<Stored>& block,
                                  const std::array<Square<T, Q>, 2>& right, Index i, Index j) {
    const View<T> X = local(x_);
    const Square<T, P> left0 = diagonal_block<P>(block.terms[0].L, i);
    const Square<T, P> left1 = diagonal_block<P>(block.terms[1].L, i);
    Square<T, P * Q> K;
    std::array<T, std::size_t{P} * Q> x;
    for (int e = 0; e < P * Q; ++e) {
      const int p = e % P;
      const int q = e / P;
      x[e] = X(i + p, j + q);
      for (int s = 0; s < Q; ++s) {
        for (int t = 0; t < 2; ++t) {
          if (!block.terms[t].L.empty()) x[e] -= times(local(w_[t])(i + p, j + s), right[t][q][s]);
        }
        for (int r = 0; r < P; ++r) {
          K[e][r + P * s] = times(left0[p][r], right[0][q][s]) + times(left1[p][r], right[1][q][s]);
        }
      }
    }
    solve_small<T, P * Q>(K, x);
    for (int q = 0; q < Q; ++q) {
      std::array<T, P> column{};
      for (int p = 0; p < P; ++p) X(i + p, j + q) = column[p] = x[p + P * q];
      for (int t = 0; t < 2; ++t) {
        const ConstView<Stored>& L = block.terms[t].L;
        if (L.empty()) continue;
        accumulate<Target, P>(local(w_[t]).writable(j + q), L.column(i), L.stride(), column, i + P);
      }
    }
  }

  // y += M x, for the first `rows` rows of the N columns of M.
  template <class Target, int N>
  MATEQ_INLINE static void accumulate(T* __restrict y, const auto* __restrict M, Index stride,
                                      const std::array<T, N>& x, Index rows) {
#pragma omp simd
    for (Index i = 0; i < rows; ++i) {
      if constexpr (is_complex<T>) {
        y[i] += times(T(M[i]), x[0]);
      } else {
        for (int k = 0; k < N; ++k) y[i] = Target::madd(M[i + k * stride], x[k], y[i]);
      }
    }
  }

  alignas(64) Storage x_;
  alignas(64) std::array<Storage, 2> w_;
  PairSolver pairs_;
  const Stored* left_of_pairs_ = nullptr;
};

}  // namespace mateq::triangular
