// Solving a Riccati equation: one method after another, until a result passes its checks.
#pragma once

#include <cstdint>

#include "riccati/newton.hpp"
#include "solvers/obstacle.hpp"

namespace mateq {

// Where the first X comes from. `newton` takes it from `start` alone. `continuation` is too
// slow for `automatic`, which must also fail on what has no solution.
enum class RiccatiMethod : std::uint8_t { automatic, doubling, schur, qz, newton, continuation };

template <class T>
struct RiccatiOptions {
  RiccatiMethod method = RiccatiMethod::automatic;
  Spectrum wanted = Spectrum::stable;
  ConstView<T> start;  // May be empty.
  bool marginal = false;
  bool keep_unrefined = false;
  Obstacle* obstacle = nullptr;  // If given, it gets what rules out poles strictly on that side.
};

// Null if no method finds the wanted solution. E, and R in continuous time, must be regular.
template <class T>
RiccatiResult<T> solve(const RiccatiEquation<T>& equation, const RiccatiOptions<T>& options = {});

// The equation at the Hermitian part of any X; or, for its gain and closed loop only, at X itself.
template <class T>
RiccatiResult<T> linearize(const RiccatiEquation<T>& equation, ConstView<T> X,
                           Symmetry symmetry = Symmetry::hermitian);

template <class T>
Matrix<T> residual(const RiccatiEquation<T>& equation, ConstView<T> X);

}  // namespace mateq
