#include "solvers/proving.hpp"

#include "operators/eigenbasis.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

template <class T>
class Certificates {
 public:
  Certificates(const Derivative<T>& omega, const Factored<T>& factored)
      : factoring_(factored.factoring),
        schur_(std::dynamic_pointer_cast<const SchurInverse<T>>(factored.inverse)) {
    const std::optional<TwoTerm<T>> two = schur_ ? as_two_term(omega) : std::nullopt;
    if (!two) {
      schur_ = nullptr;
      return;
    }
    time_ = two->time;
    slack_ = branch_slack * two->norm_bound() / 2;
  }

  // The first that passes. A Lyapunov function says the most, and the Kronecker matrix costs most.
  [[nodiscard]] std::optional<InverseBound<T>> bound(const Derivative<T>& omega) const {
    using Way = std::optional<InverseBound<T>> (Certificates::*)(const Derivative<T>&) const;
    for (const Way way : {&Certificates::by_stability, &Certificates::by_diagonalization,
                          &Certificates::by_separation, &Certificates::by_kronecker}) {
      try {
        if (auto found = (this->*way)(omega)) return found;
      } catch (const Breakdown&) {
        continue;
      }
    }
    return std::nullopt;
  }

  // Without a shift where the spectrum is well on its side, and else with the one that leaves the
  // most room, short of putting the right pencil on the wrong side.
  // NOLINTNEXTLINE(modernize-use-nodiscard): the check may keep the result itself.
  bool offer_branch(const Derivative<T>& omega, Spectrum side, Circles circles,
                    const BranchCheck<T>& check) const {
    if (!schur_ || side == Spectrum::mixed) return false;
    std::vector<double> shifts;
    if (spectrum(*schur_, time_) == side && circles.include(1)) shifts.push_back(0);
    const std::optional<double> middle = separating_shift(side);
    if (middle && time_ == Time::discrete) {
      const double radius = std::clamp(*middle, circles.least, circles.largest);
      if (radius != 1 || shifts.empty()) shifts.push_back(radius);
    } else if (middle) {
      shifts.push_back(side == Spectrum::stable ? std::min(*middle, slack_)
                                                : std::max(*middle, -slack_));
    }
    for (const double shift : shifts) {
      try {
        Witnesses<T> witnesses = stability_witnesses(omega, side, shift);
        if (check(shift, witnesses.proposer())) return true;
      } catch (const Breakdown&) {
        continue;
      }
    }
    return false;
  }

 private:
  [[nodiscard]] Witnesses<T> stability_witnesses(const Derivative<T>& omega, Spectrum side,
                                                 double shift) const {
    const auto solver = [&](Side which) {
      if (shift == 0) return schur_->lyapunov(which);
      const StabilityCertificate<T> check(side, shift);
      return factor_carefully(check.equation(omega, which == Side::left ? 0 : 1).omega().two_term(),
                              factoring_);
    };
    return {omega, side, solver(Side::left), solver(Side::right), shift};
  }

  // The s for which the left eigenvalues plus s and the right ones less s are as far on that side.
  [[nodiscard]] std::optional<double> separating_shift(Spectrum side) const {
    if (time_ == Time::discrete) return separating_radius(side);
    const double sign = side == Spectrum::stable ? 1 : -1;
    const auto outermost = [&](Side which) {
      double result = -infinity;
      for (const Complex z : schur_->eigenvalues(which)) result = std::max(result, sign * z.real());
      return result;
    };
    const double left = outermost(Side::left);
    const double right = outermost(Side::right);
    return left + right < 0 ? std::optional(sign * (right - left) / 2) : std::nullopt;
  }

  // Of a circle between the right eigenvalues and the reciprocals of the left ones: as near to 1 as
  // leaves room on both sides.
  [[nodiscard]] std::optional<double> separating_radius(Spectrum side) const {
    const bool stable = side == Spectrum::stable;
    const auto outermost = [&](Side which) {
      double result = 0x1p-400;
      for (const Complex z : schur_->eigenvalues(which))
        result = std::max(result, stable ? std::abs(z) : 1 / std::abs(z));
      return result;
    };
    const double inner = outermost(stable ? Side::right : Side::left);
    const double outer = 1 / outermost(stable ? Side::left : Side::right);
    if (!(inner < outer)) return std::nullopt;
    const double room = std::min(std::sqrt(outer / inner), 4.0);
    return std::min(std::max(1.0, inner * room), outer / room);
  }

  // A linear solver has tried this before it took to probes.
  [[nodiscard]] std::optional<InverseBound<T>> by_stability(const Derivative<T>& omega) const {
    const Spectrum side =
        schur_ && !omega.is_two_term() ? spectrum(*schur_, time_) : Spectrum::mixed;
    if (side == Spectrum::mixed) return std::nullopt;
    return stability_witnesses(omega, side, 0).verify(omega);
  }

  [[nodiscard]] std::optional<InverseBound<T>> by_separation(const Derivative<T>& omega) const {
    for (const Spectrum side : {Spectrum::stable, Spectrum::antistable}) {
      const auto shift = schur_ && !omega.lyapunov() ? separating_shift(side) : std::nullopt;
      if (shift) return stability_witnesses(omega, side, *shift).verify(omega);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<InverseBound<T>> by_diagonalization(
      const Derivative<T>& omega) const {
    if (!schur_) return std::nullopt;
    const Eigenbasis<T> left = eigenbasis(*schur_, Side::left);
    const Eigenbasis<T> right =
        omega.lyapunov() ? Eigenbasis<T>() : eigenbasis(*schur_, Side::right);
    for (const int depth : {0, 1}) {
      auto found =
          InverseBound<T>::by_diagonalization(omega, left, omega.lyapunov() ? left : right, depth);
      if (found) return found;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<InverseBound<T>> by_kronecker(const Derivative<T>& omega) const {
    const Index size = omega.range().rows * omega.range().cols;
    if (size > tuning::largest_kronecker_proof) return std::nullopt;
    checkpoint("bounding the error", size);
    return InverseBound<T>::by_kronecker(omega, factoring_ == Factoring::wide ? 6 : 2);
  }

  Factoring factoring_;
  SchurFactors<T> schur_;  // Null unless Omega is known to have two terms.
  Time time_ = Time::continuous;
  double slack_ = 0;
};

}  // namespace

template <class T>
void prove(Settled<T>& settled, Iterate<T>& iterate, const Factored<T>& factored) {
  if (settled.enclosure.basis() != Basis::probes) return;
  try {
    const Certificates<T> certificates(iterate.at().derivative, factored);
    std::optional<Settled<T>> proven = settle<T>(
        iterate, *factored.inverse, [&](const auto& omega) { return certificates.bound(omega); });
    if (!proven || (settled.tight && !proven->tight)) return;
    settled = std::move(*proven);
    const auto check = [&](double shift, const auto& propose) {
      // Eigenvalues next to the boundary need Omega to more than double precision.
      for (const int depth : {iterate.depth(), std::min(iterate.depth() + 2, iterate.limit())}) {
        settled.enclosure.prove_branch(iterate, depth, shift, propose);
        if (settled.enclosure.proven()) return true;
      }
      return false;
    };
    const Problem<T>& problem = iterate.problem();
    certificates.offer_branch(iterate.at().derivative, problem.branch(), problem.circles(), check);
  } catch (const Breakdown&) {
    return;
  }
}

template <class T>
bool offer_branch(const Derivative<T>& omega, const Factored<T>& factored, Spectrum side,
                  Circles circles, const BranchCheck<T>& check) {
  return Certificates<T>(omega, factored).offer_branch(omega, side, circles, check);
}

#define MATEQ_PROVING_INSTANCES(T)                                                           \
  template void prove(Settled<T>&, Iterate<T>&, const Factored<T>&);                         \
  template bool offer_branch<T>(const Derivative<T>&, const Factored<T>&, Spectrum, Circles, \
                                const BranchCheck<T>&);
MATEQ_FOR_DOUBLES(MATEQ_PROVING_INSTANCES)

}  // namespace mateq
