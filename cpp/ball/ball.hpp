// Matrices of any precision that carry a bound on their own error.
//
// An operation works at a `depth`: 0 is double precision, and each step adds 20 to 26 bits. Its
// result encloses the exact result for every choice of operands within their balls.
#pragma once

#include "ball/upward.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/scaling.hpp"
#include "linalg/single.hpp"

namespace mateq {

// The matrices within `radius`, entry by entry, of the sum of `words`. Each word is below the last
// place of the one before. An empty radius is zero. A ball without words is an absent matrix.
template <class T>
struct Ball {
  ShortVector<Matrix<T>> words;
  Matrix<double> radius;

  Ball() = default;
  explicit Ball(Matrix<T> exact) {
    words.reserve(2);
    words.push_back(std::move(exact));
  }

  [[nodiscard]] bool absent() const { return words.empty(); }
  [[nodiscard]] Index rows() const { return nearest().rows(); }
  [[nodiscard]] Index cols() const { return nearest().cols(); }

  // The centre, rounded to double.
  [[nodiscard]] const Matrix<T>& nearest() const { return words.front(); }

  // Upper bounds on the Frobenius norm of the radius, and of any member.
  [[nodiscard]] double uncertainty() const { return rounded_up(frobenius_norm(radius)); }
  [[nodiscard]] double norm_bound() const {
    return rounded_up(frobenius_norm(nearest())) + uncertainty();
  }
};

// Bits that one more step of depth gains, as a rule. The radius tells what it really did.
inline constexpr int bits_per_depth = 20;

// The greatest depth that is worth its time at this order.
int deepest(Index order);

// Y += sign X, for sign = ±1.
template <class T>
void add(Ball<T>& Y, double sign, const Ball<T>& X, int depth);

// The same sum of any words, with each below the last place of the one before.
template <class T>
Ball<T> in_order(Ball<T> X);

// Moves the words that `depth` does not need into the radius.
template <class T>
void shorten(Ball<T>& X, int depth);

// Y += K X, for every K whose 2-norm is at most `norm`. That only widens the radius. X may be Y.
template <class T>
void add_any_multiple(Ball<T>& Y, double norm, const Ball<T>& X);

// A + B, exactly, in two words.
template <class T>
Ball<T> exact_sum(Matrix<T> A, Matrix<T> B);

// C += sign op(A) op(B). With Symmetry::hermitian only the upper triangle of C is kept right, and
// the caller ends with mirror_upper.
template <class T>
void multiply_add(Ball<T>& C, double sign, const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b,
                  int depth, Symmetry symmetry = Symmetry::general);

template <class T>
void multiply_add(Ball<T>& C, double sign, const Ball<T>& A, const Ball<T>& B, int depth,
                  Symmetry symmetry = Symmetry::general) {
  multiply_add(C, sign, A, Op::none, B, Op::none, depth, symmetry);
}

// Likewise C += sign L X op(R), where an absent L or R is the identity.
template <class T>
void add_two_sided(Ball<T>& C, double sign, const Ball<T>& L, const Ball<T>& X, const Ball<T>& R,
                   Op op_r, int depth, Symmetry symmetry = Symmetry::general);

// Drops the last bits of a large X, some 8 at order 1000, so that a product with it at depth 2
// takes five GEMM and not six. A Hermitian X stays so, and a graded one is left alone.
template <class T>
void round_to_two_slices(Matrix<T>& X, Symmetry symmetry);

// op(A) op(B), where an absent factor is the identity.
template <class T>
Ball<T> product(const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b, int depth);

template <class T>
Ball<T> product(const Ball<T>& A, const Ball<T>& B, int depth) {
  return product(A, Op::none, B, Op::none, depth);
}

template <class T>
Ball<T> adjoint(const Ball<T>& X);

template <class T>
Ball<T> negated(Ball<T> X) {
  for (Matrix<T>& word : X.words) scale(word.view(), -1);
  return X;
}

// Takes the lower triangle from the upper, for an enclosed matrix that is known to be Hermitian.
template <class T>
void mirror_upper(Ball<T>& X);

// X += X^H.
template <class T>
void add_adjoint(Ball<T>& X, int depth);

// (X + X^H) / 2, which takes two words unless X is Hermitian already.
template <class T>
Ball<T> hermitian_part(Matrix<T> X);

// The scaled X. What underflows goes into the radius.
template <class T>
Ball<T> scaled(Ball<T> X, const Scaling& scaling);

// 2^exponent X, likewise, for a power that is a normal double.
template <class T>
Ball<T> scaled(Ball<T> X, int exponent);

// The centre in the working type F, which is T, Single<T> or WideComplex, and back.
template <class F, class T>
Matrix<F> centre(const Ball<T>& X) {
  if constexpr (std::is_same_v<F, T>) {
    return X.absent() ? Matrix<F>() : X.nearest();
  } else if constexpr (is_single<F>) {
    return X.absent() ? Matrix<F>() : converted<F>(X.nearest());
  } else {
    if (X.absent()) return {};
    Matrix<F> result = Matrix<F>::zeros(X.rows(), X.cols());
    for (const Matrix<T>& word : X.words) {
      for (Index k = 0; k < word.size(); ++k) result.entries()[k] += F(word.entries()[k]);
    }
    return result;
  }
}

template <class T, class F>
Ball<T> to_ball(Matrix<F> X) {
  if constexpr (std::is_same_v<F, T>) {
    return Ball<T>(std::move(X));
  } else if constexpr (is_single<F>) {
    return Ball<T>(converted<T>(std::exchange(X, {})));
  } else {
    Ball<T> result;
    for (const auto word : {leading, trailing}) {
      Matrix<T>& part = result.words.emplace_back(X.rows(), X.cols());
      std::ranges::transform(X.entries(), part.entries().begin(), [word](const F& entry) {
        if constexpr (is_complex<T>) {
          return word(entry);
        } else {
          return word(entry).real();
        }
      });
    }
    return result;
  }
}

}  // namespace mateq
