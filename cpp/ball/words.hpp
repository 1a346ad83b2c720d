// Error-free work on the words of a ball. Private to the ball kernels.
//
// It goes by stretches of adjacent entries, which stay in cache from one loop to the next.
#pragma once

#include <optional>

#include "ball/ball.hpp"
#include "linalg/sparse_sum.hpp"

namespace mateq::words {

// Covers what underflow can take from a sum of products.
inline constexpr double underflow_allowance = 0x1p-1000;

// Where the factors of every product exceed this, none of its words underflows.
inline constexpr double underflow_threshold = 0x1p-850;

inline constexpr Index longest_stretch = 512;

inline std::size_t count_for(int depth) { return 1 + static_cast<std::size_t>(depth + 1) / 2; }

// Gives X a radius, and the words that `depth` needs.
template <class T>
void widen(Ball<T>& X, int depth) {
  while (X.words.size() < count_for(depth)) X.words.push_back(Matrix<T>::zeros(X.rows(), X.cols()));
  if (X.radius.empty()) X.radius = Matrix<double>::zeros(X.rows(), X.cols());
}

// Adds sign * term to a stretch of X. What each word cannot hold passes to the next, and from the
// last into the radius. The words are left out of order. A small term may skip the first few.
template <class T>
MATEQ_INLINE void accumulate(Ball<T>& X, Range stretch, double sign, const T* term,
                             Index skipped = 0) {
  const Index length = stretch.size() * parts<T>;
  std::array<double, longest_stretch * parts<T>> carry;
  for (Index i = 0; i < length; ++i) carry[i] = sign * doubles(term)[i];
  for (Index k = skipped; k < std::ssize(X.words); ++k) {
    double* x = doubles(X.words[k].entries().data() + stretch.begin);
    for (Index i = 0; i < length; ++i) {
      const Wide sum = two_sum(x[i], carry[i]);
      x[i] = sum.hi;
      carry[i] = sum.lo;
    }
  }
  double* radius = X.radius.entries().data() + stretch.begin;
  for (Index i = 0; i < stretch.size(); ++i) {
    for (Index k = 0; k < parts<T>; ++k) radius[i] += std::abs(carry[i * parts<T> + k]);
  }
}

// Restores the order of the words in a stretch, without changing their sum.
template <class T>
MATEQ_INLINE void normalize(ShortVector<Matrix<T>>& words, Range stretch) {
  const Index count = std::ssize(words);
  const Index length = stretch.size() * parts<T>;
  // Whether that changed a leading part. NaN compares as unchanged.
  const auto merge = [&](Index k) {
    double* __restrict hi = doubles(words[k - 1].entries().data() + stretch.begin);
    double* __restrict lo = doubles(words[k].entries().data() + stretch.begin);
    std::int64_t changed = 0;
    for (Index i = 0; i < length; ++i) {
      const Wide sum = two_sum(hi[i], lo[i]);
      changed |= std::abs(sum.hi - hi[i]) > 0 ? 1 : 0;
      hi[i] = sum.hi;
      lo[i] = sum.lo;
    }
    return changed != 0;
  };
  if (count == 2) merge(1);
  for (bool changed = count > 2; changed;) {
    changed = false;
    for (Index k = count - 1; k > 0; --k) changed |= merge(k);
  }
}

// Y += sign X on the block of Y that begins at (row, col). Y must have its radius.
template <class T>
void add_block(Ball<T>& Y, Index row, Index col, double sign, const Ball<T>& X);

}  // namespace mateq::words

namespace mateq {

// For balls so small that cutting slices would cost more than the product itself.
// op(A) op(B) by compensated dot products, in two words; at depth 0 by plain ones, in one. Gives
// nothing for a product that is too large or too deep, or that comes near underflow.
template <class T>
std::optional<Ball<T>> small_product(const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b,
                                     int depth);

// Some columns of op(M), if M is exact and they are so sparse that loops beat products of slices.
template <class T>
std::optional<SparseSum<T>> few_terms(const Ball<T>& M, Op op, Range cols);

// C += sign op(D) S, for those columns of S. It is as precise as the words of C, which must have
// its radius.
template <class T>
void add_few_terms(Ball<T>& C, double sign, const Ball<T>& D, Op op, const SparseSum<T>& columns,
                   Range cols);

}  // namespace mateq
