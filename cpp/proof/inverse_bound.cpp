#include "proof/inverse_bound.hpp"

#include "linalg/random.hpp"

namespace mateq {
namespace {

constexpr double proof_residual = 0x1p-4;

// From the witnesses of the two sides, whose equations have the right-hand side unit I.
template <class T>
InverseSize size_from(const Ball<T>& left, const Ball<T>& right, double unit) {
  const double margin = round_up / (1 - proof_residual) / unit;
  const auto roots = [margin](const Matrix<T>& P) {
    std::vector<double> result(P.rows());
    for (Index i = 0; i < P.rows(); ++i) result[i] = std::sqrt(margin * abs1(P(i, i)));
    return result;
  };
  return {roots(left.nearest()), roots(right.nearest()),
          margin * std::sqrt(left.norm_bound()) * std::sqrt(right.norm_bound())};
}

}  // namespace

template <class T>
std::optional<InverseBound<T>> Check<T>::verify(const Derivative<T>& omega,
                                                const Proposer& propose) const {
  ShortVector<Point<T>> witnesses;
  for (std::size_t k = 0; k < count(omega); ++k) {
    const LinearProblem<T> problem = equation(omega, k);
    const Point<T>& found = witnesses.emplace_back(propose(problem, k, goal_));
    const bool solves =
        &found.problem() == &problem && found.at().derivative.same_as(problem.omega());
    if (!(solves && found.residual_bound() <= goal_ && admits(found.X()))) return std::nullopt;
  }
  return InverseBound<T>(omega, size(witnesses.front().X(), witnesses.back().X()), basis_);
}

template <class T>
StabilityCertificate<T>::StabilityCertificate(Spectrum side)
    : Check<T>(Basis::stability, proof_residual), side_(side) {}

template <class T>
LinearProblem<T> StabilityCertificate<T>::equation(const Derivative<T>& omega,
                                                   std::size_t k) const {
  const auto& pencil = k == 0 ? omega.two_term().left : omega.two_term().right;
  Matrix<T> C = Matrix<T>::zeros(pencil->A.rows(), pencil->A.rows());
  shift_diagonal(C.view(), side_ == Spectrum::stable ? 1 : -1);
  return {TwoTerm<T>{omega.two_term().time, pencil, pencil}, Ball<T>(std::move(C)),
          Symmetry::hermitian};
}

template <class T>
InverseSize StabilityCertificate<T>::size(const Ball<T>& first, const Ball<T>& last) const {
  return size_from(first, last, 1);
}

template <class T>
std::optional<InverseBound<T>> StabilityCertificate<T>::from_solution(
    const LinearProblem<T>& problem, const std::function<const Point<T>*(double)>& propose) {
  if (problem.symmetry() != Symmetry::hermitian) return std::nullopt;
  const double floor = definite_floor(problem.constant());
  const Point<T>* found = floor > 0 ? propose(floor) : nullptr;
  if (!found || &found->problem() != &problem ||
      !(found->residual_bound() <= proof_residual * floor) ||
      !positive_definite(found->X().nearest())) {
    return std::nullopt;
  }
  return InverseBound<T>(problem.omega(), size_from(found->X(), found->X(), floor),
                         Basis::stability);
}

template <class T>
LinearProblem<T> RandomProbes<T>::equation(const Derivative<T>& omega, std::size_t k) const {
  return {omega, negated(Ball<T>(random_matrix<T>(omega.range().rows, omega.range().cols, 2 + k))),
          Symmetry::general};
}

template <class T>
InverseSize RandomProbes<T>::size(const Ball<T>& first, const Ball<T>& last) const {
  const double norm = std::max(first.norm_bound(), last.norm_bound()) / (overlap / 2);
  const double root = round_up * std::sqrt(norm);
  return {std::vector(first.rows(), root), std::vector(first.cols(), root), norm};
}

template class Check<double>;
template class Check<Complex>;
template class StabilityCertificate<double>;
template class StabilityCertificate<Complex>;
template class RandomProbes<double>;
template class RandomProbes<Complex>;

}  // namespace mateq
