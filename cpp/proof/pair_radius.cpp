// With G = B B^H - level D D^H, the claim on a curve is (A - z)(A - z)^H + G > 0. It follows from
//
//   on the line Re z = x:      G - (A - x) P - P (A - x)^H - P^2 > 0,
//   on the circle |z|^2 = s:   [A A^H + G + s P, -A; -A^H, I - P] > 0.
//
// Both grow with the position if P > 0. Between two curves P is interpolated linearly.
#include "proof/pair_radius.hpp"

#include "ball/solve.hpp"
#include "proof/definite.hpp"

namespace mateq {
namespace {

template <class T>
Ball<T> multiple_of_identity(Index n, double value) {
  Matrix<T> result = Matrix<T>::zeros(n, n);
  shift_diagonal(result.view(), value);
  return Ball<T>(std::move(result));
}

template <class T>
Ball<T> exact_copy(ConstView<T> X) {
  return Ball<T>(Matrix<T>(X));
}

int depth_for(Index order) { return deepest(order) / 4 + 1; }

// A little more than `guess`, and at least the 2-norm of M.
template <class T>
double norm_near(const Ball<T>& M, double guess) {
  const Ball<T> gram = product(M, Op::adjoint, M, Op::none, 1);
  for (int exponent = -46; exponent < 0; exponent += 4) {
    const double square = guess * guess * (1 + power_of_two(exponent));
    Ball<T> gap = multiple_of_identity<T>(M.cols(), square);
    add(gap, -1, gram, 1);
    mirror_upper(gap);
    if (positive_definite(gap)) return std::nextafter(std::sqrt(square), infinity);
  }
  throw Breakdown("a norm is larger than proposed");
}

}  // namespace

// X + Y (W Y)^-1 (D - W X) solves W X = D exactly.
double surjectivity_bound(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                          ConstView<Complex> X, ConstView<Complex> Y, double gain) {
  constexpr int depth = 2;
  const auto residual = [&](Ball<Complex> target, ConstView<Complex> solution) {
    multiply_add(target, -1, exact_copy(W), exact_copy(solution), depth);
    return target.norm_bound();
  };
  const auto image = [&](ConstView<Complex> M) {
    return product(exact_copy(E), exact_copy(M), depth);
  };
  const double defect = residual(multiple_of_identity<Complex>(W.rows(), 1), Y);
  if (!(defect < 0.5)) return 0;
  const double rest = rounded_up(times_up(2, image(Y).norm_bound(), residual(exact_copy(D), X)));
  try {
    return std::nextafter(1 / std::nextafter(norm_near(image(X), gain) + rest, infinity), 0.0);
  } catch (const Breakdown&) {
    return 0;
  }
}

template <class T>
PairCheck<T>::PairCheck(ConstView<T> W, Sweep sweep)
    : sweep_(sweep),
      depth_(depth_for(W.rows())),
      A_(exact_copy(W(W.all_rows(), W.all_rows()))),
      B_(exact_copy(W(W.all_rows(), {W.rows(), W.cols()}))) {
  form_squares();
}

template <class T>
PairCheck<T>::PairCheck(const Ball<T>& W, const Ball<T>& D, const Ball<T>& E, ConstView<T> Z,
                        Sweep sweep)
    : sweep_(sweep), depth_(depth_for(W.rows())) {
  const Range states{0, W.rows()};
  const Range inputs{W.rows(), W.cols()};
  if (max_norm(Z(states, inputs)) != 0) throw Breakdown("Z is not block triangular");
  stretch_ = norm_near(product(E, exact_copy(Z), depth_), 1);

  const ConstView<T> X = Z(states, states);
  const Exponents none(X.cols());
  const Scaling rows{negated(row_exponents(X, none)), none};
  const BallSolver<T> solver(scaled(exact_copy(X), rows));
  const auto divided = [&](Ball<T> N) {
    const Scaling same_rows{rows.rows, Exponents(N.cols())};
    return solver.solve(scaled(std::move(N), same_rows), depth_);
  };
  const auto reduced = [&](Range columns) {
    return divided(product(W, exact_copy(Z(Z.all_rows(), columns)), depth_));
  };
  A_ = reduced(states);
  B_ = inputs.size() > 0 ? reduced(inputs) : Ball<T>(Matrix<T>(W.rows(), 0));
  D_ = divided(D);
  form_squares();
}

template <class T>
void PairCheck<T>::form_squares() {
  constant_ = multiple_of_identity<T>(A_.rows(), 0);
  if (B_.cols() > 0) multiply_add(constant_, 1, B_, Op::none, B_, Op::adjoint, depth_);
  if (sweep_ == Sweep::outside) multiply_add(constant_, 1, A_, Op::none, A_, Op::adjoint, depth_);
  if (!D_.absent()) weight_ = product(D_, Op::none, D_, Op::adjoint, depth_);
}

template <class T>
Ball<T> PairCheck<T>::sum_of_terms(const Curve<T>& curve) const {
  Ball<T> P = multiple_of_identity<T>(A_.rows(), 0);
  for (const Matrix<T>& term : curve.P) {
    if (term.rows() != P.rows() || term.cols() != P.cols() || !is_hermitian<T>(term)) {
      throw Breakdown("P is not Hermitian, or not of the order of A");
    }
    add(P, 1, Ball<T>(term), std::clamp(curve.depth, 1, deepest(P.rows())));
  }
  return P;
}

template <class T>
Ball<T> PairCheck<T>::margin(const Curve<T>& curve) const {
  const Index n = A_.rows();
  const int depth = std::clamp(curve.depth, 1, deepest(n));
  const Ball<T> P = sum_of_terms(curve);
  const Ball<T> position = multiple_of_identity<T>(n, curve.position);
  Ball<T> M = constant_;
  add(M, -1, product(multiple_of_identity<T>(n, curve.level), weight_, depth), depth);

  if (sweep_ != Sweep::outside) {
    Ball<T> factor = scaled(P, -1);
    add(factor, 1, A_, depth);
    add(factor, -1, position, depth);
    Ball<T> terms = product(factor, P, depth);
    add_adjoint(terms, depth);
    add(M, -1, terms, depth);
  } else {
    multiply_add(M, 1, position, P, depth);
    Ball<T> pivot = multiple_of_identity<T>(n, 1);
    add(pivot, -1, P, depth);
    if (curve.greatest) std::swap(M, pivot);
    mirror_upper(pivot);
    if (!positive_definite(pivot)) throw Breakdown("the pivot is not positive definite");
    const Ball<T> side = curve.greatest ? A_ : adjoint(A_);
    const Ball<T> solved = BallSolver<T>(std::move(pivot)).solve(side, depth);
    multiply_add(M, -1, side, Op::adjoint, solved, Op::none, depth);
  }
  mirror_upper(M);
  return M;
}

// If P falls by F over the width w, the matrix exceeds its interpolant by t (1 - t) w F on circles,
// and by t (1 - t) F (F + 2 w) on lines.
template <class T>
bool PairCheck<T>::covers_between(const Curve<T>& left, const Curve<T>& right) const {
  if (!(left.position < right.position)) return left.position == right.position;
  constexpr int depth = 2;
  Ball<T> fall = sum_of_terms(left);
  add(fall, -1, sum_of_terms(right), depth);
  if (std::real(fall.nearest()(0, 0)) > 0) return positive_definite(fall);
  if (sweep_ == Sweep::outside) return false;
  add(fall, 1, multiple_of_identity<T>(fall.rows(), 2 * right.position), depth);
  add(fall, -1, multiple_of_identity<T>(fall.rows(), 2 * left.position), depth);
  return positive_definite(negated(std::move(fall)));
}

template <class T>
double PairCheck<T>::lower_bound(const std::vector<Curve<T>>& curves) const {
  if (curves.empty()) return 0;
  double level = infinity;
  try {
    for (std::size_t k = 0; k < curves.size(); ++k) {
      const Curve<T>& curve = curves[k];
      if (!(curve.level > 0 && curve.level < infinity && std::abs(curve.position) < 0x1p500) ||
          !positive_definite(margin(curve)) || (k > 0 && !covers_between(curves[k - 1], curve))) {
        return 0;
      }
      level = std::min(level, curve.level);
    }
    const double edge = sweep_ == Sweep::outside ? 1 : 0;
    const bool from_the_edge = sweep_ != Sweep::plane && curves.front().position <= edge;
    if (!from_the_edge && !positive_definite(negated(sum_of_terms(curves.front())))) return 0;
    if (!positive_definite(sum_of_terms(curves.back()))) return 0;
  } catch (const Breakdown&) {
    return 0;
  }
  return std::nextafter(std::nextafter(std::sqrt(level), 0.0) / stretch_, 0.0);
}

template class PairCheck<double>;
template class PairCheck<Complex>;

}  // namespace mateq
