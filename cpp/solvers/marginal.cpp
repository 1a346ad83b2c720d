#include "solvers/marginal.hpp"

#include "linalg/random.hpp"
#include "operators/many_terms_inverse.hpp"
#include "proof/merging.hpp"
#include "solvers/closed_region.hpp"
#include "solvers/rate.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// Farther from a cluster, the steps need not yet be those of its own rate.
constexpr double largest_error = 0x1p-3;

// Newton's step, refined until it is right to about three digits; nothing if these factors cannot
// do that. At a distance d from a k-fold pole Omega^-1 is of size d^(1-2k), so a plain solve gives
// noise long before the factors are useless, at d^k. The iterate goes as deep as the step needs.
template <class T>
std::optional<Ball<T>> accurate_step(Iterate<T>& iterate, const Inverse<T>& inverse) {
  constexpr int most_corrections = 12;
  const Symmetry symmetry = iterate.problem().symmetry();
  const auto [rows, cols] = iterate.at().derivative.range();
  const Ball<T> probe(random_matrix<T>(rows, cols, 1));
  const double gain = max_norm(inverse.solve(probe, Op::none, Symmetry::general).nearest());
  Ball<T> step = negated(inverse.solve(iterate.at().residual, Op::none, symmetry));
  double least = infinity;
  for (int count = 0, stalls = 0; count < most_corrections; ++count) {
    const Evaluation<T>& at = iterate.at();
    Ball<T> defect = at.derivative.apply(step, at.residual, symmetry, iterate.depth());
    if (symmetry == Symmetry::hermitian) mirror_upper(defect);
    const double wanted = 0x1p-10 * max_norm(step.nearest()) / gain;
    if (defect.norm_bound() <= wanted) return step;
    if (defect.uncertainty() > wanted / 4) {
      if (!iterate.can_deepen() || !(wanted > 0)) break;
      const int lacking = exponent_of(defect.uncertainty()) - exponent_of(wanted);
      iterate.evaluate(iterate.depth() + 1 + std::max(lacking, 0) / bits_per_depth);
      continue;
    }
    // Far from normal, a correction or two may gain nothing, and the next one much.
    stalls = defect.norm_bound() < least / 16 ? 0 : stalls + 1;
    if (stalls == 3) break;
    least = std::min(least, defect.norm_bound());
    add(step, -1, inverse.solve(defect, Op::none, symmetry), iterate.depth());
    step.radius = {};
  }
  return std::nullopt;
}

template <class T>
class MarginalSearch {
 public:
  MarginalSearch(const Problem<T>& problem, Ball<T> X, Spectrum wanted)
      : wanted_(wanted), first_(problem, std::move(X), 3), iterate_(first_) {}

  std::optional<Marginal<T>> run(double width) {
    if (first_.residual_bound() == 0) {
      factoring_ = small() ? Factoring::wide : Factoring::schur;
      inverse_ = factors();
      if (heads_for_wanted(nullptr)) firm_ = {first_, {0, 0}};
    } else {
      try {
        follow_steps();
      } catch (const Breakdown&) {
        isolated_ = false;  // The digits have run out, and what was found stands.
      }
    }
    const Candidate& found = best();
    if (!found.iterate) return std::nullopt;
    const double error = std::max({found.error.scaled, found.error.user, half_the_digits}) + width;
    return Marginal<T>{*found.iterate, Enclosure<T>::inferred(*found.iterate, error), isolated_,
                       provisional_.iterate.has_value()};
  }

 private:
  struct Candidate {
    std::optional<Iterate<T>> iterate;
    Distance error;
  };

  [[nodiscard]] const Candidate& best() const {
    return provisional_.error.scaled < firm_.error.scaled ? provisional_ : firm_;
  }

  void follow_steps() {
    constexpr int most_steps = 400;
    // Steps far below the floor of the enclosure only improve X, which large orders forgo.
    const double enough = half_the_digits * (small() ? 0x1p-20 : 1);
    Rate rate(monotone_);
    double least_step = infinity;
    double last_step = infinity;
    for (int count = 0, setbacks = 0; count < most_steps && setbacks < patience(); ++count) {
      const auto earlier = inverse_;
      std::optional<Ball<T>> step = next_step();
      if (!step) return;
      rate.record(distance(step->nearest(), iterate_));
      const bool wanted = earlier && heads_for_wanted(earlier.get());
      if (!wanted || rate.provisional().scaled == infinity) provisional_ = {};
      if (wanted) {
        if (refuted(firm_, rate.firm()) || refuted(firm_, rate.provisional())) firm_ = {};
        offer(firm_, rate.firm(), rate);
        offer(provisional_, rate.provisional(), rate);
      }
      if (rate.arrived()) {
        isolated_ = wanted && rate.firm().scaled < largest_error && solves_nearby_data(iterate_);
        if (isolated_) firm_ = {iterate_, rate.firm()};
        return;
      }
      if (!wanted && rate.provisional().scaled < enough) return;  // It is another solution.
      if (best().error.scaled < enough && best().error.user < half_the_digits) return;

      const double moved = max_norm(step->nearest());
      setbacks = moved < least_step ? 0 : setbacks + (moved < last_step ? 0 : 1);
      last_step = moved;
      least_step = std::min(least_step, moved);
      iterate_.advance(*step, iterate_.depth(), [](const auto&) { return std::optional<int>(); });
    }
  }

  // How many steps may grow, since the least. Along a Jordan chain with weak links, iterates that
  // are not monotone can come almost to rest far from the solution, and then gather speed again.
  [[nodiscard]] int patience() const { return monotone_ || best().error.scaled < 0x1p-20 ? 6 : 32; }

  // Whether `kept` and the iterate are too far apart for both their errors to be right.
  [[nodiscard]] bool refuted(const Candidate& kept, Distance error) const {
    return kept.iterate && error.scaled < largest_error &&
           distance_from(*kept.iterate).scaled > kept.error.scaled + error.scaled;
  }

  [[nodiscard]] Distance distance_from(const Iterate<T>& other) const {
    Matrix<T> way = iterate_.X().nearest();
    add(way.view(), -1, other.X().nearest());
    return distance(way, other);
  }

  // The iterate, or else the start, if either is evidence of a solution and improves on `kept`.
  void offer(Candidate& kept, Distance error, const Rate& rate) const {
    const bool own = solves_nearby_data(iterate_) || rate.defect() < 0x1p-90;
    if (!own) {
      if (!solves_nearby_data(first_)) return;
      error = error + distance_from(first_);
    }
    if (error.scaled < std::min(kept.error.scaled, largest_error)) {
      kept = {own ? iterate_ : first_, error};
    }
  }

  // In double precision for as long as that will do.
  std::optional<Ball<T>> next_step() {
    if (factoring_ == Factoring::schur) {
      try {
        inverse_ = factors();
        if (auto step = accurate_step(iterate_, *inverse_)) return step;
      } catch (const Breakdown&) {
        if (!worth_widening()) throw;
      }
      factoring_ = Factoring::wide;
    }
    if (!worth_widening()) return std::nullopt;
    if (iterate_.depth() < 5) iterate_.evaluate(5);  // The derivative must fill both words.
    inverse_ = factors();
    return accurate_step(iterate_, *inverse_);
  }

  // Entries of the closed loop that tend to zero would lead balancing astray.
  [[nodiscard]] std::shared_ptr<const Inverse<T>> factors() const {
    const std::optional<TwoTerm<T>> two = as_two_term(iterate_.at().derivative);
    if (!two) return factor(iterate_.at().derivative, factoring_);
    return factor_in_units(*two, {Exponents(two->rows()), Exponents(two->cols())}, factoring_);
  }

  // `earlier` has the factors before the last step; null for a start that is an exact solution.
  [[nodiscard]] bool heads_for_wanted(const Inverse<T>* earlier) const {
    const std::optional<TwoTerm<T>> two = as_two_term(iterate_.at().derivative);
    if (wanted_ == Spectrum::mixed || !two) return true;
    const TwoTerm<T>& omega = *two;
    const ClosedRegion region{
        omega.time, wanted_, std::max(omega.right->A.norm_bound(), 1.0),
        factoring_ == Factoring::wide ? precision<WideComplex> : unit_roundoff};
    return std::ranges::all_of(std::array{Side::left, Side::right}, [&](Side side) {
      const std::vector<Complex> now = poles(omega, *inverse_, side);
      return earlier ? region.will_hold(now, poles(omega, *earlier, side)) : region.holds(now);
    });
  }

  // The eigenvalues of one side of Omega that must lie in the region.
  [[nodiscard]] std::vector<Complex> poles(const TwoTerm<T>& omega, const Inverse<T>& inverse,
                                           Side side) const {
    const auto& schur = dynamic_cast<const SchurInverse<T>&>(inverse);
    std::vector<Complex> values = schur.eigenvalues(side);
    if (omega.lyapunov()) return values;
    if (omega.time == Time::discrete) {
      // A singular coefficient leaves poles at zero to every solution.
      std::erase_if(values, [](Complex z) { return std::abs(z) < 0.5; });
    } else if (side == Side::left) {
      // These may pass the boundary by as much as the others stay short of it.
      const double sign = wanted_ == Spectrum::stable ? 1 : -1;
      double room = infinity;
      for (const Complex z : schur.eigenvalues(Side::right))
        room = std::min(room, -sign * z.real());
      for (Complex& z : values) z -= sign * std::max(room, 0.0);
    }
    return values;
  }

  [[nodiscard]] bool small() const {
    return two_term_ ? first_.at().derivative.order() <= tuning::widest_marginal
                     : first_.X().nearest().size() <= tuning::widest_critical;
  }

  // At larger orders, only while the result is poor.
  [[nodiscard]] bool worth_widening() const {
    return small() || (two_term_ && first_.at().derivative.order() <= tuning::widest_start &&
                       best().error.scaled > 0x1p-11);
  }

  Spectrum wanted_;
  const Iterate<T> first_;
  Iterate<T> iterate_;
  bool two_term_ = as_two_term(first_.at().derivative).has_value();
  bool monotone_ = first_.at().derivative.lyapunov();
  Factoring factoring_ = Factoring::schur;
  std::shared_ptr<const Inverse<T>> inverse_;
  Candidate firm_;
  Candidate provisional_;
  bool isolated_ = false;
};

}  // namespace

template <class T>
std::optional<Marginal<T>> newton_to_cluster(const Problem<T>& problem, Ball<T> X, Spectrum wanted,
                                             double width) {
  try {
    return MarginalSearch<T>(problem, std::move(X), wanted).run(width);
  } catch (const Breakdown&) {
    return std::nullopt;
  }
}

#define MATEQ_MARGINAL_INSTANCES(T)                                                           \
  template std::optional<Marginal<T>> newton_to_cluster(const Problem<T>&, Ball<T>, Spectrum, \
                                                        double);
MATEQ_FOR_DOUBLES(MATEQ_MARGINAL_INSTANCES)

}  // namespace mateq
