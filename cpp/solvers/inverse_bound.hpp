// Upper bounds on Omega^-1, from a few solutions whose residuals are checked: the witnesses.
//
// The proof. Let P > 0 satisfy -Omega(P) >= I for a Lyapunov operator. Then its pencil is stable,
// -Omega^-1 is a completely positive map, and -Omega^-1(I) <= P. So for every W,
//
//   |Omega^-1(W)|(i, j) <= |W|_2 sqrt(P(i, i) P(j, j)).
//
// With a P for each side the same holds for a Sylvester operator, by Cauchy-Schwarz, and with
// +Omega for antistable pencils.
//
// The probes, for spectra that allow no P. If Omega(Y) = W + R, and u is the left singular vector
// of the smallest singular value s, then s |Y|_F >= |<u, W>| - |R|_F. For W uniform in the unit
// cube, |<u, W>| < t has probability below sqrt(2) t. Two probes with t = 2^-20 leave 2e-12.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "operators/derivative.hpp"

namespace mateq {

enum class Spectrum : std::uint8_t { stable, antistable, mixed };

// Where the computed eigenvalues of both sides lie.
template <class T>
Spectrum spectrum(const Inverse<T>& inverse, Time time);

// For Y = Omega^-1(W): |Y(i, j)| <= |W|_F rows[i] cols[j] and |Y|_2 <= |W|_F norm.
struct InverseBound {
  std::vector<double> rows;
  std::vector<double> cols;
  double norm = infinity;
  bool proven = false;  // Otherwise it rests on probes.
};

// A power of two c with C >= c I, for a Hermitian C that is far from singular; else 0.
template <class T>
double definite_floor(const Ball<T>& C);

// Such a C makes the solution of Omega(X) + C = 0 its own witness: P = X / floor. That saves a
// solve and a residual, and is a few times looser. Nothing, if the proof fails.
template <class T>
std::optional<InverseBound> bound_from_solution(const Ball<T>& X, double residual, double floor);

template <class T>
class Witnesses {
 public:
  // Solves for P if the spectrum is on one side, and for the probes if it is `mixed`.
  Witnesses(const Derivative<T>& omega, std::shared_ptr<const Inverse<T>> inverse,
            Spectrum spectrum);

  // Checks the witnesses against omega, which may have moved a little since it was factored, and
  // refines them if need be. On success `bound` holds for every operator in that ball.
  [[nodiscard]] bool verify(const Derivative<T>& omega);

  // Before `verify`, a forecast.
  [[nodiscard]] InverseBound bound() const;

  [[nodiscard]] bool is_proof() const { return spectrum_ != Spectrum::mixed; }

  // Bounds the residual of the unrefined witnesses, whose right-hand sides have entries up to 1.
  [[nodiscard]] double first_residual() const { return first_residual_; }

  // The scaling that would even out the witnesses: better units for the unknown.
  [[nodiscard]] Scaling evening() const;

 private:
  struct Witness {
    std::shared_ptr<const Inverse<T>> inverse;
    Ball<T> Y;
  };

  // The k-th equation is Omega(Y) = this.
  [[nodiscard]] Matrix<T> right_hand_side(std::size_t k, Index rows, Index cols) const;
  [[nodiscard]] Derivative<T> operator_of(std::size_t k, const Derivative<T>& omega) const;
  [[nodiscard]] Symmetry symmetry() const {
    return is_proof() ? Symmetry::hermitian : Symmetry::general;
  }

  Spectrum spectrum_;
  std::vector<Witness> witnesses_;
  double first_residual_ = 0;
};

}  // namespace mateq
