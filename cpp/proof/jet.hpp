// A matrix that depends on uncertain data and on X, to first order exactly and beyond by a bound:
//
//   value + sum of theta(k) slopes[k] + sum of sign L op(delta) R + rest.
//
// The theta are the real parameters, and each delta is the change of a coefficient within its
// widths, or that of X. All else is a ball that holds the true matrix.
#pragma once

#include <vector>

#include "ball/solve.hpp"
#include "proof/omega.hpp"
#include "proof/sizes.hpp"

namespace mateq {

// The widths of one coefficient. A real or Hermitian one stays so.
struct Widths {
  Sizes sizes;
  bool real = false;
  bool hermitian = false;
};

template <class T>
struct Change : BallTerm<T> {
  std::shared_ptr<const Widths> widths;  // Null for the change of X.
  Op op = Op::none;

  // Of op(delta).
  [[nodiscard]] Bound size() const {
    const Bound own(
        [held = widths](Box& box) { return held ? raised(held->sizes, box.scale) : box.unknown; });
    return op == Op::none ? own : own.transposed();
  }
};

template <class T>
struct Jet {
  Ball<T> value;  // Absent for the identity, which has nothing else.
  int depth = 0;
  std::vector<Ball<T>> slopes{};  // An absent or missing one is zero.
  std::vector<Change<T>> changes{};
  Bound rest{};  // NOLINT(readability-redundant-member-init): so that it can be left out.

  [[nodiscard]] bool constant() const { return slopes.empty() && changes.empty() && rest.zero(); }

  // Bounds the sum over the parameters.
  [[nodiscard]] Bound drift() const {
    Sizes sum;
    for (const Ball<T>& slope : slopes) sum = std::move(sum) + moduli(slope);
    return sum.empty() ? Bound() : Bound([sum](Box& box) { return raised(sum, box.scale); });
  }

  // Bounds all but the value.
  [[nodiscard]] Bound change() const {
    Bound sum = rest + drift();
    for (const Change<T>& term : changes) sum = sum + term.size().within(term.L, term.R);
    return sum;
  }

  // Bounds all of it.
  [[nodiscard]] Bound size() const {
    return change() + Bound([own = moduli(value)](Box& /*box*/) { return own; });
  }

  // The terms in the change of X.
  [[nodiscard]] std::vector<BallTerm<T>> derivative() const {
    std::vector<BallTerm<T>> terms;
    for (const Change<T>& term : changes) {
      if (!term.widths) terms.push_back(term);
    }
    return terms;
  }

  // Its value alone.
  [[nodiscard]] Jet fixed() const { return {value, depth}; }

  // A constant that holds it, throughout the box.
  [[nodiscard]] Jet hull(Box& box) const {
    Jet result = fixed();
    if (!constant()) result.value.radius = change()(box) + value.radius;
    return result;
  }

  // Adds sign times all but the value of `other`.
  void take_change(double sign, Jet other) {
    slopes.resize(std::max(slopes.size(), other.slopes.size()));
    for (std::size_t k = 0; k < other.slopes.size(); ++k) {
      if (other.slopes[k].absent()) continue;
      if (slopes[k].absent()) slopes[k] = Ball<T>(Matrix<T>::zeros(value.rows(), value.cols()));
      add(slopes[k], sign, other.slopes[k], std::max(depth, other.depth));
    }
    for (Change<T>& term : other.changes) {
      term.sign *= sign;
      changes.push_back(std::move(term));
    }
    rest = rest + other.rest;
  }

  // Neither may be the identity.
  Jet& plus(double sign, Jet other) {
    depth = std::max(depth, other.depth);
    add(value, sign, other.value, depth);
    take_change(sign, std::move(other));
    return *this;
  }

  friend Jet operator+(Jet a, Jet b) { return std::move(a.plus(1, std::move(b))); }
  friend Jet operator-(Jet a, Jet b) { return std::move(a.plus(-1, std::move(b))); }

  friend Jet operator*(const Jet& a, const Jet& b) {
    if (a.value.absent() || b.value.absent()) return a.value.absent() ? b : a;
    const int depth = std::max(a.depth, b.depth);
    Jet result{product(a.value, b.value, depth), depth};
    result.take_change(1, a.change_between({}, b.value, depth));
    result.take_change(1, b.change_between(a.value, {}, depth));
    if (!a.constant() && !b.constant()) result.rest = result.rest + a.change() * b.change();
    return result;
  }

  // The conjugate transpose.
  [[nodiscard]] Jet H() const {
    Jet result{adjoint(value), depth, {}, {}, rest.transposed()};
    for (const Ball<T>& slope : slopes) result.slopes.push_back(adjoint(slope));
    for (const Change<T>& term : changes) {
      if (!term.widths) throw std::logic_error("no equation holds the adjoint of X");
      result.changes.push_back(
          {{term.sign, adjoint(term.R), adjoint(term.L)}, term.widths, opposite(term.op)});
    }
    return result;
  }

  // With V the inverse of the value and D = V (this - value), the inverse changes by some Z with
  // Z = -D V - D Z. A contraction for |Z| also shows that I + D is nonsingular. Throws Breakdown if
  // the value may be singular.
  [[nodiscard]] Jet inverse() const {
    const Jet V{inverse_value(), depth};
    const Jet D = V * *this;
    Jet result = V;
    result.take_change(-1, D * V);
    if (constant()) return result;
    const Bound Z([first = result.change(), factor = D.change(), n = value.rows()](Box& box) {
      const Sizes start = first(box) + raised(Sizes::zeros(n, n));
      const Sizes pull = factor(box);
      auto found =
          fixed_point<1>([&](const auto& z) { return std::array{start + times(pull, z[0])}; });
      return found ? std::move(found->front()) : raised(start, infinity);
    });
    result.rest = result.rest + D.change() * Z;
    return result;
  }

 private:
  // A ball too wide for the solver, as a hull is, counts as a change of its centre.
  [[nodiscard]] Ball<T> inverse_value() const {
    try {
      return BallSolver<T>(value).solve(Ball<T>(Matrix<T>::identity(value.rows())), depth);
    } catch (const Breakdown&) {
      if (value.radius.empty()) throw;
    }
    Jet narrow = fixed();
    narrow.rest =
        Bound([radius = std::exchange(narrow.value.radius, {})](Box& /*box*/) { return radius; });
    Box box;
    Ball<T> result = narrow.inverse().hull(box).value;
    if (max_norm(result.radius) == infinity) throw Breakdown("a matrix to be inverted is singular");
    return result;
  }

  // L (this - value) R.
  [[nodiscard]] Jet change_between(const Ball<T>& L, const Ball<T>& R, int at_depth) const {
    const auto sandwich = [&](const Ball<T>& left, const Ball<T>& right) {
      return std::pair(product(L, left, at_depth), product(right, R, at_depth));
    };
    Jet result{{}, at_depth, {}, {}, rest.within(L, R)};
    for (const Ball<T>& slope : slopes) {
      result.slopes.push_back(slope.absent() ? slope
                                             : product(product(L, slope, at_depth), R, at_depth));
    }
    for (const Change<T>& term : changes) {
      auto [left, right] = sandwich(term.L, term.R);
      result.changes.push_back(
          {{term.sign, std::move(left), std::move(right)}, term.widths, term.op});
    }
    return result;
  }
};

// X plus a change of its own.
template <class T>
Jet<T> with_unknown(Jet<T> X) {
  X.changes.emplace_back();
  return X;
}

// How one coefficient is uncertain, in the user's units. Any view may be empty.
template <class T>
struct Doubt {
  ConstView<double> widths;
  std::vector<ConstView<T>> slopes;
};

// The scaled coefficient. A Hermitian one and its slopes stand for their Hermitian parts. An empty
// one gives the identity.
template <class T>
Jet<T> uncertain(ConstView<T> M, bool hermitian, const Doubt<T>& doubt, const Scaling& scaling,
                 int depth) {
  const auto ball = [&](ConstView<T> given) {
    if (given.empty()) return Ball<T>();
    if (given.rows() != M.rows() || given.cols() != M.cols())
      throw std::invalid_argument("a slope does not fit");
    Matrix<T> copy(given);
    return scaled(hermitian ? hermitian_part(std::move(copy)) : Ball<T>(std::move(copy)), scaling);
  };
  Jet<T> jet{ball(M), depth};
  if (M.empty()) return jet;
  for (const ConstView<T>& slope : doubt.slopes) jet.slopes.push_back(ball(slope));
  while (!jet.slopes.empty() && jet.slopes.back().absent()) jet.slopes.pop_back();
  if (doubt.widths.empty()) return jet;
  if (doubt.widths.rows() != M.rows() || doubt.widths.cols() != M.cols())
    throw std::invalid_argument("widths do not fit");
  Sizes sizes = scaled(doubt.widths, scaling);
  const auto mirrors = [&](Index i, Index j) {
    return doubt.widths(i, j) == doubt.widths(j, i) &&
           scaling.rows[i] + scaling.cols[j] == scaling.rows[j] + scaling.cols[i];
  };
  for (Index j = 0; j < M.cols(); ++j) {
    for (Index i = 0; i < M.rows(); ++i) {
      if (doubt.widths(i, j) == 0) continue;
      if (hermitian && !mirrors(i, j))
        throw std::invalid_argument("the scaled changes would not be Hermitian");
      sizes(i, j) += 0x1p-1000;
    }
  }
  jet.changes.push_back(
      {{}, std::make_shared<const Widths>(Widths{std::move(sizes), !is_complex<T>, hermitian})});
  return jet;
}

inline Ball<Complex> as_complex(const Ball<double>& M) {
  Ball<Complex> result;
  for (const Matrix<double>& word : M.words) {
    std::ranges::copy(word.entries(),
                      result.words.emplace_back(M.rows(), M.cols()).entries().begin());
  }
  result.radius = M.radius;
  return result;
}

inline Jet<Complex> as_complex(Jet<Complex> jet) { return jet; }

inline Jet<Complex> as_complex(const Jet<double>& jet) {
  Jet<Complex> result{as_complex(jet.value), jet.depth, {}, {}, jet.rest};
  for (const Ball<double>& slope : jet.slopes) result.slopes.push_back(as_complex(slope));
  for (const Change<double>& term : jet.changes) {
    result.changes.push_back(
        {{term.sign, as_complex(term.L), as_complex(term.R)}, term.widths, term.op});
  }
  return result;
}

}  // namespace mateq
