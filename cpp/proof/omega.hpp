// The derivative Omega of an equation in X, as a ball of operators.
#pragma once

#include <memory>
#include <vector>

#include "ball/ball.hpp"

namespace mateq {

template <class T>
struct Pencil {
  Ball<T> A;
  Ball<T> E;  // Absent for the identity.
};

// An upper bound on the 2-norm of a factor that may be the identity.
template <class T>
double factor_norm(const Ball<T>& M) {
  return M.absent() ? 1 : M.norm_bound();
}

template <class T>
Ball<T> or_identity(const Ball<T>& M, Index n) {
  return M.absent() ? Ball<T>(Matrix<T>::identity(n)) : M;
}

// With left = (A, E) and right = (B, F), the map from X to
//
//   A X F^H + E X B^H   in continuous time,
//   A X B^H - E X F^H   in discrete time.
//
// It is a Lyapunov operator when both sides point to one pencil.
template <class T>
struct TwoTerm {
  Time time = Time::continuous;
  std::shared_ptr<const Pencil<T>> left;
  std::shared_ptr<const Pencil<T>> right;

  [[nodiscard]] bool lyapunov() const { return left == right; }
  [[nodiscard]] bool descriptor() const { return !left->E.absent() || !right->E.absent(); }
  [[nodiscard]] Index rows() const { return left->A.rows(); }
  [[nodiscard]] Index cols() const { return right->A.rows(); }
  [[nodiscard]] Index order() const { return std::max(rows(), cols()); }

  // An upper bound on the norm.
  [[nodiscard]] double norm_bound() const {
    const double a = factor_norm(left->A);
    const double e = factor_norm(left->E);
    const double b = lyapunov() ? a : factor_norm(right->A);
    const double f = lyapunov() ? e : factor_norm(right->E);
    return time == Time::continuous ? times_up(a, f) + times_up(e, b)
                                    : times_up(a, b) + times_up(e, f);
  }

  // C + Omega(X). Symmetry::hermitian promises a Lyapunov operator and Hermitian C and X.
  [[nodiscard]] Ball<T> apply(const Ball<T>& X, Ball<T> C, Symmetry symmetry, int depth) const {
    const auto add_term = [&](double sign, const Ball<T>& L, const Ball<T>& R, Symmetry kept) {
      add_two_sided(C, sign, L, X, R, Op::adjoint, depth, kept);
    };
    if (time == Time::discrete) {
      add_term(1, left->A, right->A, symmetry);
      add_term(-1, left->E, right->E, symmetry);
      if (symmetry == Symmetry::hermitian) mirror_upper(C);
    } else if (symmetry == Symmetry::general) {
      add_term(1, left->A, right->E, symmetry);
      add_term(1, left->E, right->A, symmetry);
    } else {
      C = scaled(std::move(C), -1);
      add_term(1, left->E, right->A, Symmetry::general);
      add_adjoint(C, depth);
    }
    return C;
  }
};

// X -> sign L X R, where an absent factor is the identity.
template <class T>
struct BallTerm {
  double sign = 1;
  Ball<T> L;
  Ball<T> R;
};

struct Shape {
  Index rows = 0;
  Index cols = 0;
  bool operator==(const Shape&) const = default;
};

// The sum of the terms. X and the result have equally many entries, but may differ in shape.
template <class T>
struct ManyTerms {
  std::vector<BallTerm<T>> terms;
  Shape domain;
  Shape range;

  // C + the sum at X.
  [[nodiscard]] Ball<T> apply(const Ball<T>& X, Ball<T> C, int depth) const {
    for (const BallTerm<T>& term : terms) {
      add_two_sided(C, term.sign, term.L, X, term.R, Op::none, depth);
    }
    return C;
  }
};

// Either of the two.
template <class T>
class Derivative {
 public:
  Derivative() = default;
  Derivative(TwoTerm<T> two) : two_(std::move(two)) {}  // NOLINT(*-explicit-*): it is one.
  explicit Derivative(ManyTerms<T> many)
      : many_(std::make_shared<const ManyTerms<T>>(std::move(many))) {}

  [[nodiscard]] bool is_two_term() const { return !many_; }
  [[nodiscard]] const TwoTerm<T>& two_term() const {
    if (many_) throw std::logic_error("this derivative is a sum of many terms");
    return two_;
  }
  [[nodiscard]] const ManyTerms<T>& many_terms() const { return *many_; }
  [[nodiscard]] bool lyapunov() const { return !many_ && two_.lyapunov(); }

  // Those of X and of the residual.
  [[nodiscard]] Shape domain() const { return many_ ? many_->domain : range(); }
  [[nodiscard]] Shape range() const {
    return many_ ? many_->range : Shape{two_.rows(), two_.cols()};
  }
  [[nodiscard]] Index order() const { return std::max(range().rows, range().cols); }

  // C + Omega(X).
  [[nodiscard]] Ball<T> apply(const Ball<T>& X, Ball<T> C, Symmetry symmetry, int depth) const {
    return many_ ? many_->apply(X, std::move(C), depth)
                 : two_.apply(X, std::move(C), symmetry, depth);
  }

  // Whether the two are copies of one ball.
  [[nodiscard]] bool same_as(const Derivative& other) const {
    return many_ == other.many_ && two_.time == other.two_.time && two_.left == other.two_.left &&
           two_.right == other.two_.right;
  }

 private:
  TwoTerm<T> two_;
  std::shared_ptr<const ManyTerms<T>> many_;
};

}  // namespace mateq
