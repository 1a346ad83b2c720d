#include "solvers/linear.hpp"

#include "linalg/balance.hpp"
#include "linalg/checkpoint.hpp"
#include "operators/single_inverse.hpp"
#include "solvers/near_singular.hpp"
#include "solvers/proving.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// Whether to even out only the irreducible blocks, or also to shrink the couplings between them to
// the size of the diagonal.
enum class Couplings : bool { kept, shrunk };

// Exponents that give the states of a pencil comparable sizes.
template <class T>
Exponents balanced_states(ConstView<T> A, ConstView<T> E, Couplings couplings) {
  Exponents states(A.rows());
  Matrix<double> sizes = magnitudes(A);
  if (!E.empty()) {
    const Scaling even = equilibrate(E);
    states = even.cols;
    const Scaling unit = even.shifted(-scaled_exponent(A, even).value_or(0));
    try {
      sizes = magnitudes(solve_equilibrated(scaled(E, even), scaled(A, unit)));
    } catch (const Breakdown&) {
      return states;
    }
  }
  const BlockStructure structure = block_structure(sizes);
  const Exponents more = couplings == Couplings::kept
                             ? balance(std::move(sizes), structure)
                             : balance_hamiltonian(std::move(sizes), {}, {});
  for (std::size_t i = 0; i < states.size(); ++i) states[i] += more[i];
  return states;
}

template <class T>
States balanced_states(const LinearEquation<T>& equation, Couplings couplings = Couplings::kept) {
  const Exponents rows = balanced_states(equation.A, equation.E, couplings);
  return {rows, equation.B.empty() ? rows : balanced_states(equation.B, equation.F, couplings)};
}

// A X B^H is the same map with 2^k A and 2^-k B. Returns a k that puts both spectra on one side of
// the unit circle, where a certificate exists; or else 0.
template <class T>
int one_sided_tilt(const SchurInverse<T>& inverse) {
  const auto logarithms = [&](Side side) {
    const auto modulus = [](Complex z) { return std::abs(z); };
    const auto [least, largest] = std::ranges::minmax(inverse.eigenvalues(side), {}, modulus);
    return std::pair(std::log2(modulus(least)), std::log2(modulus(largest)));
  };
  // An integer well within (low, high). An eigenvalue 0 or infinity leaves an end open.
  const auto between = [](double low, double high) {
    const double k = std::round(std::isinf(low)    ? high - 2
                                : std::isinf(high) ? low + 2
                                                   : (low + high) / 2);
    return low < k && k < high ? static_cast<int>(k) : 0;
  };
  const auto [left_least, left_largest] = logarithms(Side::left);
  const auto [right_least, right_largest] = logarithms(Side::right);
  const int stable = between(right_largest, -left_largest);
  return stable != 0 ? stable : between(-left_least, right_least);
}

// One factorization of one scaled equation.
template <class T>
class Attempt {
 public:
  Attempt(const LinearProblem<T>& problem, Factoring factoring, bool keep_unrefined, bool may_tilt)
      : problem_(problem), omega_(problem.omega().two_term()), factored_{nullptr, factoring} {
    try {
      factored_.inverse = inverse_ = factor(omega_, factoring);
      gap_ = relative_gap(omega_, *inverse_);
      if (factoring == Factoring::schur)
        resonance = find_resonance<T>(omega_, *inverse_, gap_, problem.constant().nearest());
      if (resonance) {
        resonance->restore_units(problem.units().time);
        singular = true;
        return;
      }
      const Spectrum computed = spectrum(*inverse_, omega_.time);
      if (may_tilt && computed == Spectrum::mixed) tilt = one_sided_tilt(*inverse_);
      if (tilt != 0) return;
      first_ = negated(inverse_->solve(problem.constant(), Op::none, problem.symmetry()));
      Matrix<T> unrefined;
      if (keep_unrefined) unrefined = scaled(first_.nearest(), problem.units().unknown);
      if (first_.words.size() == 1) round_to_two_slices(first_.words.front(), problem.symmetry());
      provable = computed != Spectrum::mixed;
      if (certify(computed) || (computed != Spectrum::mixed && certify(Spectrum::mixed))) {
        solved->unrefined = std::move(unrefined);
      }
    } catch (const Breakdown&) {
      return;
    }
  }

  std::shared_ptr<Approximation<T>> solved;
  Scaling rescaling;                  // Empty if it is tight, or got no witness.
  bool singular = false;              // But for the rounding of the data.
  std::optional<Obstacle> resonance;  // If the eigenvalues alone show that.
  bool provable = false;              // By a certificate, in the right units.
  int tilt = 0;                       // If that would make it so. Nothing is solved then.

 private:
  // The witnesses are gone before the residual is formed, which is when the most memory is in use.
  std::optional<InverseBound<T>> verified_bound(Spectrum assumed, bool want_rescaling) {
    const auto side = [&](Side which) {
      return omega_.lyapunov() ? inverse_ : inverse_->lyapunov(which);
    };
    Witnesses<T> witnesses =
        assumed == Spectrum::mixed
            ? Witnesses<T>(omega_, inverse_)
            : Witnesses<T>(omega_, assumed, side(Side::left), side(Side::right));
    auto bound = witnesses.verify(omega_);
    if (rescaling.rows.empty() && (want_rescaling || !bound)) rescaling = witnesses.rescaling();
    factored_ = factored_with(factored_.inverse, factored_.factoring, witnesses);
    return bound;
  }

  // Only for a large equation that is well conditioned, where a looser bound changes nothing.
  std::optional<InverseBound<T>> bound_without_witnesses() {
    if (omega_.rows() < tuning::least_own_witness || first_.absent()) return std::nullopt;
    checkpoint("bounding the error", omega_.rows());
    auto bound = StabilityCertificate<T>::from_solution(problem_, [&](double floor) -> Point<T>* {
      if (first_.norm_bound() > 0x1p11 * floor) return nullptr;
      Iterate<T>& iterate = iterate_.emplace(problem_, std::exchange(first_, {}), usual_depth);
      factored_.error = iterate.residual_bound() / floor;
      return iterate.residual_noise() > 0x1p-62 * floor ? nullptr : &iterate;
    });
    if (bound) factored_.norm = bound->size().norm;
    return bound;
  }

  // A graded X needs a deep residual. If the first one is that, all the others are cheap updates.
  Iterate<T>& start(const InverseSize& size) {
    int depth = usual_depth;
    if (omega_.order() >= tuning::least_depth_forecast) {
      const double wanted = settling_residual(problem_, first_.nearest(), size);
      depth = std::clamp(depth_for(omega_, first_.nearest(), wanted), depth, 2 * usual_depth);
    }
    return iterate_.emplace(problem_, std::exchange(first_, {}), depth);
  }

  // Where so few digits are missing the equation is well conditioned, and one step brings them.
  void correct_in_single(Iterate<T>& iterate, const InverseSize& size) const {
    const bool unitary =
        inverse_->bases(Side::left).unitary() && inverse_->bases(Side::right).unitary();
    if (omega_.order() < tuning::least_single || !unitary || omega_.norm_bound() > 0x1p30) return;
    const double wanted = settling_residual(problem_, iterate.X().nearest(), size);
    const double missing = iterate.residual_size() / wanted;
    if (missing > 1 && missing < 0x1p21 && iterate.residual_noise() < wanted / 2) {
      iterate.correct(SingleInverse<T>(inverse_), iterate.depth(), wanted / 2);
    }
  }

  bool certify(Spectrum assumed) {
    try {
      std::optional<InverseBound<T>> bound;
      if (assumed == Spectrum::stable) bound = bound_without_witnesses();
      if (!bound) bound = verified_bound(assumed, false);
      if (!bound || (!iterate_ && first_.absent())) return false;
      Iterate<T>& iterate = iterate_ ? *iterate_ : start(bound->size());
      correct_in_single(iterate, bound->size());
      std::optional<Settled<T>> settled = settle(iterate, *inverse_, *bound);
      if (!settled || !settled->tight) verified_bound(assumed, true);
      if (!settled) return false;
      singular = singular_as_rounded(omega_, *inverse_, gap_);
      if (!singular) prove(*settled, iterate, factored_);
      solved = std::make_shared<Approximation<T>>(iterate, std::move(*settled), factored_);
      return true;
    } catch (const Breakdown&) {
      return false;  // One side alone can be singular where the equation is not.
    }
  }

  const LinearProblem<T>& problem_;
  const TwoTerm<T>& omega_;
  SchurFactors<T> inverse_;
  Factored<T> factored_;
  double gap_ = infinity;
  Ball<T> first_;  // Until the iterate takes it.
  std::optional<Iterate<T>> iterate_;
};

template <class T>
std::shared_ptr<Approximation<T>> solve_from(const LinearEquation<T>& equation,
                                             const States& balanced, bool keep_unrefined,
                                             Obstacle* obstacle = nullptr) {
  const bool descriptor = !equation.E.empty() || !equation.F.empty();
  const Index order = std::max(equation.A.rows(), equation.B.rows());
  std::shared_ptr<Approximation<T>> best;
  double best_error = infinity;
  for (const Factoring factoring : {Factoring::schur, Factoring::qz, Factoring::wide}) {
    if (factoring == Factoring::qz && !descriptor) continue;
    if (factoring == Factoring::wide && order > tuning::widest_solve) continue;
    // Balancing cannot see the growth that a triangular coupling causes. The witnesses show it.
    States states = balanced;
    constexpr int most_scalings = 3;
    constexpr int worth_rescaling = 4;
    bool may_tilt = equation.time == Time::discrete && !equation.B.empty();
    for (int count = 0; count < most_scalings;) {
      const LinearProblem<T> problem = scale_equation(equation, states);
      const Attempt<T> result(problem, factoring, keep_unrefined, std::exchange(may_tilt, false));
      states.tilt += result.tilt;
      if (result.tilt != 0) continue;
      ++count;
      if (result.resonance && obstacle != nullptr) *obstacle = *result.resonance;
      if (result.singular) return nullptr;
      const bool tight = result.solved && result.solved->tight();
      if (tight && (!result.provable || result.solved->enclosure().proven())) return result.solved;
      const double error = tight ? 0 : result.solved ? result.solved->error() : infinity;
      if (error < best_error) std::tie(best, best_error) = std::pair(result.solved, error);
      const Scaling& rescaling = result.rescaling;
      if (spread(rescaling.rows) + spread(rescaling.cols) <= 2 * worth_rescaling) break;
      for (std::size_t i = 0; i < states.rows.size(); ++i) states.rows[i] -= rescaling.rows[i];
      for (std::size_t j = 0; j < states.cols.size(); ++j) states.cols[j] -= rescaling.cols[j];
      if (equation.B.empty()) states.cols = states.rows;
    }
    if (best && best->tight()) break;
  }
  return best;
}

}  // namespace

// Units can make a coupling so large that no certificate passes. The witnesses show that only if
// the spectrum is on one side.
template <class T>
std::shared_ptr<Approximation<T>> solve(const LinearEquation<T>& equation, bool keep_unrefined,
                                        Obstacle* obstacle) {
  const States balanced = balanced_states(equation);
  if constexpr (!is_complex<T>) {
    if (auto tiny = keep_unrefined ? nullptr : solve_tiny(equation, balanced)) return tiny;
  }
  auto solved = solve_from(equation, balanced, keep_unrefined, obstacle);
  if (!solved || solved->enclosure().proven()) return solved;
  const States shrunk = balanced_states(equation, Couplings::shrunk);
  if (shrunk.rows == balanced.rows && shrunk.cols == balanced.cols) return solved;
  auto again = solve_from(equation, shrunk, keep_unrefined);
  return again && again->tight() && (again->enclosure().proven() || !solved->tight()) ? again
                                                                                      : solved;
}

template <class T>
LinearProblem<T> balanced_problem(const LinearEquation<T>& equation, ConstView<T> X) {
  return scale_equation(equation, balanced_states(equation), X);
}

template <class T>
std::shared_ptr<Approximation<T>> linearize(const LinearEquation<T>& equation, ConstView<T> X) {
  LinearEquation<T> any = equation;
  if (!is_hermitian(X)) any.symmetry = Symmetry::general;
  const LinearProblem<T> problem = balanced_problem(any, X);
  const Iterate<T> iterate(problem, Ball<T>(scaled(X, problem.units().unknown.inverse())), 0);
  return std::make_shared<Approximation<T>>(iterate);
}

template <class T>
Matrix<T> residual(const LinearEquation<T>& equation, ConstView<T> X) {
  return accurate_residual(balanced_problem(equation, X), X);
}

#define MATEQ_LINEAR_INSTANCES(T)                                                               \
  template std::shared_ptr<Approximation<T>> solve(const LinearEquation<T>&, bool, Obstacle*);  \
  template std::shared_ptr<Approximation<T>> linearize(const LinearEquation<T>&, ConstView<T>); \
  template LinearProblem<T> balanced_problem(const LinearEquation<T>&, ConstView<T>);           \
  template Matrix<T> residual(const LinearEquation<T>&, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_LINEAR_INSTANCES)

}  // namespace mateq
