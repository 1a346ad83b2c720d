#include "solvers/inverse_bound.hpp"

#include "linalg/balance.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/factor.hpp"
#include "linalg/random.hpp"
#include "solvers/refinement.hpp"

namespace mateq {
namespace {

constexpr double proof_residual = 0x1p-4;
constexpr double probe_overlap = 0x1p-20;

// Cholesky's backward error is below (n + 1) u trace(P) in norm, a little more for complex P. If it
// succeeds after several times that is taken off the diagonal, P is positive definite.
template <class F>
bool positive_definite(Matrix<F> P) {
  double trace = 0;
  for (Index i = 0; i < P.rows(); ++i) trace += abs1(P(i, i));
  shift_diagonal(P.view(), -4 * static_cast<double>(P.rows() + 2) * precision<F> * trace);
  return cholesky_succeeds(std::move(P));
}

template <class T>
bool positive_definite(const Ball<T>& P) {
  Exponents halves(P.rows());
  for (Index i = 0; i < P.rows(); ++i) halves[i] = -exponent_of(abs1(P.nearest()(i, i))) / 2;
  const Scaling unit{halves, halves};
  constexpr Index widest_cholesky = 4 * widest_order;
  return positive_definite(scaled(P.nearest(), unit)) ||
         (P.rows() <= widest_cholesky && positive_definite(centre<WideComplex>(scaled(P, unit))));
}

// From the witnesses of the two sides, whose equations have the right-hand side unit I.
template <class T>
InverseBound proven_bound(const Ball<T>& left, const Ball<T>& right, double unit) {
  const double margin = round_up / (1 - proof_residual) / unit;
  const auto roots = [margin](const Matrix<T>& P) {
    std::vector<double> result(P.rows());
    for (Index i = 0; i < P.rows(); ++i) result[i] = std::sqrt(margin * abs1(P(i, i)));
    return result;
  };
  return {roots(left.nearest()), roots(right.nearest()),
          margin * std::sqrt(left.norm_bound()) * std::sqrt(right.norm_bound()), true};
}

}  // namespace

// A quarter of the floor is added to the shift, for its rounding and for the further words of C.
template <class T>
double definite_floor(const Ball<T>& C) {
  const Matrix<T>& nearest = C.nearest();
  const double size = C.norm_bound();
  double floor = power_of_two(exponent_of(max_norm(nearest)) - 2);
  constexpr int most_halvings = 4;
  for (int count = 0; count < most_halvings; ++count, floor /= 2) {
    const double doubt = 4 * unit_roundoff * size + C.uncertainty();
    if (floor <= 0x1p-100 || doubt >= floor / 4) break;
    Matrix<T> shifted = nearest;
    shift_diagonal(shifted.view(), -1.25 * floor);
    if (positive_definite(std::move(shifted))) return floor;
  }
  return 0;
}

template <class T>
std::optional<InverseBound> bound_from_solution(const Ball<T>& X, double residual, double floor) {
  if (!(residual <= proof_residual * floor) || !positive_definite(X.nearest())) return std::nullopt;
  return proven_bound(X, X, floor);
}

template <class T>
Spectrum spectrum(const Inverse<T>& inverse, Time time) {
  bool stable = true;
  bool antistable = true;
  for (const Side side : {Side::left, Side::right}) {
    for (const Complex lambda : inverse.eigenvalues(side)) {
      // A modulus that rounds to 1 counts for both sides. The proof decides.
      const bool continuous = time == Time::continuous;
      stable = stable && (continuous ? lambda.real() < 0 : std::abs(lambda) <= 1 + 0x1p-52);
      antistable = antistable && (continuous ? lambda.real() > 0 : std::abs(lambda) >= 1 - 0x1p-52);
    }
  }
  if (stable) return Spectrum::stable;
  return antistable ? Spectrum::antistable : Spectrum::mixed;
}

template <class T>
Witnesses<T>::Witnesses(const Derivative<T>& omega, std::shared_ptr<const Inverse<T>> inverse,
                        Spectrum spectrum)
    : spectrum_(spectrum) {
  if (!is_proof()) {
    witnesses_ = {{inverse, {}}, {std::move(inverse), {}}};
  } else {
    witnesses_.push_back({inverse->lyapunov(Side::left), {}});
    if (!omega.lyapunov()) witnesses_.push_back({inverse->lyapunov(Side::right), {}});
  }
  for (std::size_t k = 0; k < witnesses_.size(); ++k) {
    checkpoint("bounding the error", omega.order());
    const Derivative<T> own = operator_of(k, omega);
    const Ball<T> W(right_hand_side(k, own.range().rows, own.range().cols));
    witnesses_[k].Y = witnesses_[k].inverse->solve(W, Op::none, symmetry());
  }
}

template <class T>
Matrix<T> Witnesses<T>::right_hand_side(std::size_t k, Index rows, Index cols) const {
  if (!is_proof()) return random_matrix<T>(rows, cols, 2 + k);
  Matrix<T> W = Matrix<T>::zeros(rows, cols);
  shift_diagonal(W.view(), spectrum_ == Spectrum::stable ? -1 : 1);
  return W;
}

template <class T>
Derivative<T> Witnesses<T>::operator_of(std::size_t k, const Derivative<T>& omega) const {
  if (!is_proof()) return omega;
  const auto& side = k == 0 ? omega.pencils().left : omega.pencils().right;
  return TwoTerm<T>{omega.pencils().time, side, side};
}

template <class T>
bool Witnesses<T>::verify(const Derivative<T>& omega) {
  const double allowed = is_proof() ? proof_residual : probe_overlap / 2;
  for (std::size_t k = 0; k < witnesses_.size(); ++k) {
    Witness& witness = witnesses_[k];
    const Derivative<T> own = operator_of(k, omega);
    Matrix<T> constant = right_hand_side(k, own.range().rows, own.range().cols);
    scale(constant.view(), -1);
    const LinearProblem<T> problem(own, Ball<T>(std::move(constant)), symmetry());
    try {
      Iterate<T> iterate(problem, witness.Y, 0);
      first_residual_ = std::max(first_residual_, iterate.residual_bound());
      if (!refine<T>(iterate, *witness.inverse, [=](const Iterate<T>&) { return allowed; })) {
        return false;
      }
      if (!iterate.last_step().empty()) witness.Y = iterate.X();
    } catch (const Breakdown&) {
      return false;
    }
    if (is_proof() && !positive_definite(witness.Y)) return false;
  }
  return true;
}

template <class T>
InverseBound Witnesses<T>::bound() const {
  const Ball<T>& first = witnesses_.front().Y;
  const Ball<T>& last = witnesses_.back().Y;
  if (!is_proof()) {
    const double norm = std::max(first.norm_bound(), last.norm_bound()) / (probe_overlap / 2);
    const double root = round_up * std::sqrt(norm);
    return {std::vector(first.rows(), root), std::vector(first.cols(), root), norm};
  }
  return proven_bound(first, last, 1);
}

template <class T>
Scaling Witnesses<T>::evening() const {
  Scaling scaling = equilibrate(witnesses_.front().Y.nearest());
  if (is_proof()) scaling.cols = equilibrate(witnesses_.back().Y.nearest()).cols;
  return scaling;
}

#define MATEQ_INSTANTIATE(T)                           \
  template class Witnesses<T>;                         \
  template Spectrum spectrum(const Inverse<T>&, Time); \
  template double definite_floor(const Ball<T>&);      \
  template std::optional<InverseBound> bound_from_solution(const Ball<T>&, double, double);
MATEQ_INSTANTIATE(double)
MATEQ_INSTANTIATE(Complex)
#undef MATEQ_INSTANTIATE

}  // namespace mateq
