#include "operators/operator.hpp"

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/single.hpp"

namespace mateq {
namespace {

// op(L) X op(R), in the cheaper order.
template <class T>
Matrix<T> sandwich(ConstView<T> L, Matrix<T> X, ConstView<T> R, Op op, Symmetry symmetry) {
  if (L.empty() && R.empty()) return X;
  if (R.empty()) return product(L, op, X, Op::none, symmetry);
  if (L.empty()) return product(X, Op::none, R, op, symmetry);
  const Index rows = op == Op::none ? L.rows() : L.cols();
  const Index cols = op == Op::none ? R.cols() : R.rows();
  if (rows * X.cols() * (X.rows() + cols) <= cols * X.rows() * (X.cols() + rows)) {
    X = product(L, op, X, Op::none);
    return product(X, Op::none, R, op, symmetry);
  }
  X = product(X, Op::none, R, op);
  return product(L, op, X, Op::none, symmetry);
}

// The sum of weights[k] part(k, X). The last part is given X itself, and the others copies.
template <class T, class Part>
Matrix<T> total(const std::vector<double>& weights, const Space& space, Matrix<T> X, Part part) {
  if (weights.empty()) return Matrix<T>::zeros(space.rows, space.cols);
  const auto next = [&](std::size_t k) {
    return part(k, k + 1 < weights.size() ? X : std::exchange(X, {}));
  };
  Matrix<T> sum = next(0);
  if (weights[0] != 1) scale(sum.view(), weights[0]);
  for (std::size_t k = 1; k < weights.size(); ++k) add(sum.view(), weights[k], next(k));
  return sum;
}

}  // namespace

template <class T>
T inner_product(const Matrix<T>& X, const Matrix<T>& Y) {
  if constexpr (is_complex<T>) {
    const auto column = [](const Matrix<T>& M) {
      return ConstView<T>(M.data(), M.size(), 1, M.size());
    };
    return product(column(X), Op::adjoint, column(Y), Op::none)(0, 0);
  } else {
    const auto term = [x = X.data(), y = Y.data()](Index k) { return x[k] * y[k]; };
    return static_cast<T>(fold(X.size(), term, std::plus()));
  }
}

template <class T>
Operator<T> widened(const Operator<Single<T>>& L) {
  const auto action = [](typename Operator<Single<T>>::Action narrow) {
    return [narrow = std::move(narrow)](Matrix<T> X) {
      return converted<T>(narrow(converted<Single<T>>(std::exchange(X, {}))));
    };
  };
  return {L.domain,        L.range,
          action(L.apply), action(L.apply_adjoint),
          L.iterative,     std::make_shared<const Operator<Single<T>>>(L)};
}

template <class T>
Operator<T> compose(const Operator<T>& outer, const Operator<T>& inner) {
  if (outer.domain != inner.range) throw std::invalid_argument("the operators do not chain");
  return {inner.domain, outer.range,
          [outer, inner](Matrix<T> X) { return outer.apply(inner.apply(std::move(X))); },
          [outer, inner](Matrix<T> Y) {
            return inner.apply_adjoint(outer.apply_adjoint(std::move(Y)));
          }};
}

template <class T>
Operator<T> combine(const std::vector<Operator<T>>& summands, const std::vector<double>& weights) {
  const Operator<T>& first = summands.at(0);
  const bool alike = std::ranges::all_of(summands, [&](const Operator<T>& L) {
    return L.domain == first.domain && L.range == first.range;
  });
  if (!alike || weights.size() != summands.size()) {
    throw std::invalid_argument("the operators do not add");
  }
  using Action = typename Operator<T>::Action;
  const auto action = [&](Action Operator<T>::* member, Space space) {
    return [summands, weights, member, space](Matrix<T> X) {
      return total(weights, space, std::move(X), [&](std::size_t k, Matrix<T> argument) {
        return (summands[k].*member)(std::move(argument));
      });
    };
  };
  return {first.domain, first.range, action(&Operator<T>::apply, first.range),
          action(&Operator<T>::apply_adjoint, first.domain)};
}

template <class T>
Operator<T> entrywise(Matrix<double> weights, Symmetry symmetry) {
  const Space space{weights.rows(), weights.cols(), symmetry};
  const auto action =
      [held = std::make_shared<const Matrix<double>>(std::move(weights))](Matrix<T> X) {
        for (Index k = 0; k < X.size(); ++k) X.entries()[k] *= held->entries()[k];
        return X;
      };
  return {space, space, action, action};
}

template <class T>
Operator<T> along(Matrix<T> direction, Symmetry symmetry) {
  const Space space{direction.rows(), direction.cols(), symmetry};
  const auto held = std::make_shared<const Matrix<T>>(std::move(direction));
  const auto apply = [held](const Matrix<T>& factor) {
    Matrix<T> Y = *held;
    scale(Y.view(), real_part(factor(0, 0)));
    return Y;
  };
  const auto apply_adjoint = [held](const Matrix<T>& Y) {
    Matrix<T> factor(1, 1);
    factor(0, 0) = real_part(inner_product(*held, Y));
    return factor;
  };
  return {{1, 1}, space, apply, apply_adjoint};
}

template <class T>
Operator<T> sum_of_terms(std::vector<Term<T>> terms, Space domain, Space range) {
  return sum_of_shared_terms(std::make_shared<const std::vector<Term<T>>>(std::move(terms)), domain,
                             range);
}

template <class T>
Operator<T> sum_of_shared_terms(std::shared_ptr<const std::vector<Term<T>>> terms, Space domain,
                                Space range) {
  for (const Term<T>& term : *terms) {
    const auto fits = [](ConstView<T> M, Index rows, Index cols) {
      return M.empty() ? rows == cols : M.rows() == rows && M.cols() == cols;
    };
    const bool plain = term.op == Op::none;
    if (!fits(term.left, range.rows, plain ? domain.rows : domain.cols) ||
        !fits(term.right, plain ? domain.cols : domain.rows, range.cols)) {
      throw std::invalid_argument("a term does not fit its spaces");
    }
  }
  if (domain.hermitian() && !range.hermitian()) throw std::invalid_argument("unsupported spaces");
  const bool mirrored = range.hermitian() && !domain.hermitian();
  const Symmetry each = domain.symmetry;
  std::vector<double> weights(terms->size());
  std::ranges::transform(*terms, weights.begin(), &Term<T>::weight);
  const auto held = std::move(terms);

  const auto apply = [=](Matrix<T> argument) {
    Matrix<T> Y = total(weights, range, std::move(argument), [&](std::size_t k, Matrix<T> X) {
      const Term<T>& term = (*held)[k];
      if (term.op == Op::adjoint) X = adjoint(X);
      return sandwich(term.left, std::move(X), term.right, Op::none, each);
    });
    if (mirrored) symmetrize(Y.view(), 1);
    return Y;
  };
  const auto apply_adjoint = [=](Matrix<T> argument) {
    Matrix<T> X = total(weights, domain, std::move(argument), [&](std::size_t k, Matrix<T> Y) {
      const Term<T>& term = (*held)[k];
      Y = sandwich(term.left, std::move(Y), term.right, Op::adjoint, each);
      return term.op == Op::none ? std::move(Y) : adjoint(Y);
    });
    if (mirrored) scale(X.view(), 2);
    return X;
  };
  return {domain, range, apply, apply_adjoint};
}

#define MATEQ_OPERATOR_INSTANCES(T)                                                          \
  template Operator<T> widened<T>(const Operator<Single<T>>&);                               \
  template Operator<T> combine(const std::vector<Operator<T>>&, const std::vector<double>&); \
  template Operator<T> along(Matrix<T>, Symmetry);                                           \
  template Operator<T> entrywise(Matrix<double>, Symmetry);
MATEQ_FOR_DOUBLES(MATEQ_OPERATOR_INSTANCES)

#define MATEQ_TERM_INSTANCES(T)                                                                \
  template T inner_product(const Matrix<T>&, const Matrix<T>&);                                \
  template Operator<T> compose(const Operator<T>&, const Operator<T>&);                        \
  template Operator<T> sum_of_terms(std::vector<Term<T>>, Space, Space);                       \
  template Operator<T> sum_of_shared_terms(std::shared_ptr<const std::vector<Term<T>>>, Space, \
                                           Space);
MATEQ_FOR_DOUBLES(MATEQ_TERM_INSTANCES)
MATEQ_TERM_INSTANCES(float)
MATEQ_TERM_INSTANCES(SingleComplex)

}  // namespace mateq
