#include "ball/ball.hpp"

#include <functional>

#include "ball/words.hpp"

namespace mateq {
namespace {

constexpr double least_safe = 0x1p-1021;

// How many of the doubles of X are at most `size` in modulus.
template <class T>
double count_within(const Matrix<T>& X, double size) {
  return vectorized([x = doubles(X.data()), count = X.size() * parts<T>, size] {
    return fold(count, [=](Index i) { return std::abs(x[i]) <= size ? 1.0 : 0.0; }, std::plus());
  });
}

// Each returns whether an entry may have underflowed.
template <class T>
bool scale_watching(Matrix<T>& M, const Scaling& scaling) {
  const double zeros = count_within(M, 0);
  scale(M.view(), scaling);
  return count_within(M, least_safe) > zeros;
}

template <class T>
bool scale_watching(Matrix<T>& M, double factor) {
  return vectorized([x = doubles(M.entries().data()), count = M.size() * parts<T>, factor] {
    Index lost = 0;
    for (Index i = 0; i < count; ++i) {
      const double before = x[i];
      x[i] *= factor;
      lost += before != 0 && std::abs(x[i]) <= least_safe ? 1 : 0;
    }
    return lost > 0;
  });
}

// Applies a scaling to every part of X. What underflows goes into the radius.
template <class T, class Factor>
void scale_ball(Ball<T>& X, const Factor& factor) {
  bool lost = false;
  for (Matrix<T>& word : X.words) lost |= scale_watching(word, factor);
  if (!X.radius.empty()) lost |= scale_watching(X.radius, factor);
  if (!lost) return;
  words::widen(X, 0);
  for (double& radius : X.radius.entries()) radius += words::underflow_allowance;
}

template <class T>
Ball<T> adjoint_of_block(const Ball<T>& X, Range rows, Range cols) {
  Ball<T> result;
  result.words.reserve(X.words.size());
  for (const Matrix<T>& word : X.words) result.words.push_back(adjoint(word(rows, cols)));
  result.radius = adjoint(X.radius(rows, cols));
  return result;
}

}  // namespace

// A product at depth d takes (d + 1)(d + 2) / 2 GEMM. Depth 36 spans the range of doubles.
int deepest(Index order) {
  if (order <= 24) return 36;
  return order <= 256 ? 14 : 8;
}

template <class T>
void words::add_block(Ball<T>& Y, Index row, Index col, double sign, const Ball<T>& X) {
  const bool contiguous = X.rows() == Y.rows();
  const Index length = contiguous ? X.rows() * X.cols() : X.rows();
  vectorized([&] {
    for (Index j = 0; j < (contiguous ? 1 : X.cols()); ++j) {
      const Index first = row + (col + j) * Y.rows();
      for_each_piece({first, first + length}, longest_stretch, [&](Range stretch) {
        const Index from = j * X.rows() + stretch.begin - first;
        for (const Matrix<T>& word : X.words) accumulate(Y, stretch, sign, word.data() + from);
        normalize(Y.words, stretch);
        if (X.radius.empty()) return;
        double* radius = Y.radius.entries().data() + stretch.begin;
        for (Index i = 0; i < stretch.size(); ++i) radius[i] += X.radius.data()[from + i];
      });
    }
  });
}

template <class T>
void add(Ball<T>& Y, double sign, const Ball<T>& X, int depth) {
  words::widen(Y, depth);
  words::add_block(Y, 0, 0, sign, X);
}

template <class T>
void shorten(Ball<T>& X, int depth) {
  for (; X.words.size() > words::count_for(depth); X.words.pop_back()) {
    words::widen(X, 0);
    vectorized([radius = X.radius.entries(), word = X.words.back().data()] {
      for (std::size_t k = 0; k < radius.size(); ++k) radius[k] += abs1(word[k]);
    });
  }
}

template <class T>
void add_any_multiple(Ball<T>& Y, double norm, const Ball<T>& X) {
  words::widen(Y, 0);
  const Range all = X.nearest().all_rows();
  for (Index j = 0; j < X.cols(); ++j) {
    const double column = rounded_up(frobenius_norm(X.nearest()(all, {j, j + 1}))) +
                          rounded_up(frobenius_norm(X.radius(all, {j, j + 1})));
    const double doubt = times_up(norm, column);
    for (Index i = 0; i < Y.rows(); ++i) Y.radius(i, j) += doubt;
  }
}

template <class T>
Ball<T> exact_sum(Matrix<T> A, Matrix<T> B) {
  Ball<T> sum(std::move(A));
  sum.words.push_back(std::move(B));
  return in_order(std::move(sum));
}

template <class T>
Ball<T> in_order(Ball<T> X) {
  vectorized([&] { words::normalize(X.words, {0, X.nearest().size()}); });
  return X;
}

template <class T>
Ball<T> adjoint(const Ball<T>& X) {
  return X.absent() ? X : adjoint_of_block(X, {0, X.rows()}, {0, X.cols()});
}

template <class T>
void mirror_upper(Ball<T>& X) {
  for (Matrix<T>& word : X.words) mirror_upper(word.view());
  mirror_upper(X.radius.view());
}

// A panel of the upper triangle needs only rows that no panel before it has changed.
template <class T>
void add_adjoint(Ball<T>& X, int depth) {
  constexpr Index panel = 64;
  words::widen(X, depth);
  for_each_piece({0, X.cols()}, panel, [&](Range cols) {
    words::add_block(X, 0, cols.begin, 1, adjoint_of_block(X, cols, {0, cols.end}));
  });
  mirror_upper(X);
}

template <class T>
Ball<T> hermitian_part(Matrix<T> X) {
  if (is_hermitian(X)) return Ball<T>(std::move(X));
  Ball<T> half = scaled(Ball<T>(std::move(X)), -1);
  add_adjoint(half, 1);
  return half;
}

template <class T>
Ball<T> scaled(Ball<T> X, const Scaling& scaling) {
  if (X.absent()) return X;
  if (scaling.uniform() && std::abs(scaling.peak()) < 1000)
    return scaled(std::move(X), scaling.peak());
  scale_ball(X, scaling);
  return X;
}

template <class T>
Ball<T> scaled(Ball<T> X, int exponent) {
  if (!X.absent() && exponent != 0) scale_ball(X, power_of_two(exponent));
  return X;
}

#define MATEQ_BALL_INSTANCES(T)                                                   \
  template void words::add_block(Ball<T>&, Index, Index, double, const Ball<T>&); \
  template void add(Ball<T>&, double, const Ball<T>&, int);                       \
  template void shorten(Ball<T>&, int);                                           \
  template void add_any_multiple(Ball<T>&, double, const Ball<T>&);               \
  template Ball<T> in_order(Ball<T>);                                             \
  template Ball<T> exact_sum(Matrix<T>, Matrix<T>);                               \
  template Ball<T> adjoint(const Ball<T>&);                                       \
  template void mirror_upper(Ball<T>&);                                           \
  template void add_adjoint(Ball<T>&, int);                                       \
  template Ball<T> hermitian_part(Matrix<T>);                                     \
  template Ball<T> scaled(Ball<T>, const Scaling&);                               \
  template Ball<T> scaled(Ball<T>, int);
MATEQ_FOR_DOUBLES(MATEQ_BALL_INSTANCES)

}  // namespace mateq
