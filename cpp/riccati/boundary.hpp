// The solution of a Riccati equation whose closed loop has poles on the stability boundary, none of
// them in a Jordan block.
//
// Omega is singular there, and Newton's method only halves the error. But with A V = E V Lambda for
// those poles, in the adjoint of the closed loop, this system is regular:
//
//   F(X) = E V C V^H E^H for some small C,   and Lambda lies on the boundary.
//
// So one Schur form refines X to any precision, and the defect C then tells what the data are.
// Along X + V T V^H the equation is C - T Gamma T = 0, with Gamma = V^H G V. If C = 0, X is the
// marginal solution. If C and Gamma have the same sign, there is a stabilizing solution close by.
// If not, there is no Hermitian one, as when rounding has removed a marginal solution.
#pragma once

#include "proof/riccati_problem.hpp"
#include "solvers/refinement.hpp"

namespace mateq {

// What C is: zero, of the sign that leaves no Hermitian solution, or of the other.
enum class Defect : std::uint8_t { none, lacking, ample };

template <class T>
struct BoundarySolution {
  Iterate<T> iterate;
  Complex pole;
  Defect defect = Defect::none;
  double error = 0;  // The size of V T V^H relative to X, if C had the sign of Gamma.
  Ball<T> inside;    // With an ample defect, X + V T V^H: a start for Newton's method.
};

// From an X with about half its digits. Nothing if it is not near a solution of this kind.
template <class T>
std::optional<BoundarySolution<T>> solve_on_boundary(const RiccatiProblem<T>& problem, Ball<T> X,
                                                     Spectrum wanted);

}  // namespace mateq
