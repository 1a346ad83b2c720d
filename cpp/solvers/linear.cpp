#include "solvers/linear.hpp"

#include "linalg/balance.hpp"
#include "linalg/checkpoint.hpp"
#include "solvers/rounded_data.hpp"

namespace mateq {
namespace {

// Exponents that give the states of a pencil comparable sizes.
template <class T>
Exponents balanced_states(ConstView<T> A, ConstView<T> E) {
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
  const Exponents more = balance(std::move(sizes), structure);
  for (std::size_t i = 0; i < states.size(); ++i) states[i] += more[i];
  return states;
}

// X = 2^rows X' 2^cols, before a common factor that the size of C decides.
struct States {
  Exponents rows;
  Exponents cols;
};

template <class T>
States balanced_states(const LinearEquation<T>& equation) {
  const Exponents rows = balanced_states(equation.A, equation.E);
  return {rows, equation.B.empty() ? rows : balanced_states(equation.B, equation.F)};
}

// Brings E, and in continuous time A, to entries near 1.
template <class T>
LinearProblem<T> scale_equation(const LinearEquation<T>& equation, const States& states,
                                ConstView<T> X = {}) {
  const auto pencil_scaling = [](ConstView<T> E, const Exponents& own) {
    return Scaling{negated(E.empty() ? own : row_exponents(E, own)), own};
  };
  const bool lyapunov = equation.B.empty();
  const Scaling left = pencil_scaling(equation.E, states.rows);
  const Scaling right = lyapunov ? left : pencil_scaling(equation.F, states.cols);
  int time = 0;
  if (equation.time == Time::continuous) {
    time =
        std::max(scaled_exponent(equation.A, left), scaled_exponent(equation.B, right)).value_or(0);
  }
  const auto pencil = [time](ConstView<T> A, ConstView<T> E, const Scaling& scaling) {
    return std::make_shared<const Pencil<T>>(
        Pencil<T>{scaled(Ball<T>(Matrix<T>(A)), scaling.shifted(-time)),
                  E.empty() ? Ball<T>() : scaled(Ball<T>(Matrix<T>(E)), scaling)});
  };
  TwoTerm<T> omega{equation.time, pencil(equation.A, equation.E, left), {}};
  omega.right = lyapunov ? omega.left : pencil(equation.B, equation.F, right);

  Scaling constant{left.rows, right.rows, -time};
  Scaling unknown{states.rows, states.cols};
  unknown.shift =
      std::max(scaled_exponent(equation.C, constant), scaled_exponent(X, unknown.inverse()))
          .value_or(0);
  constant.shift -= unknown.shift;
  Matrix<T> C(equation.C);
  const bool hermitian = equation.symmetry == Symmetry::hermitian;
  return {std::move(omega),
          scaled(hermitian ? hermitian_part(std::move(C)) : Ball<T>(std::move(C)), constant),
          equation.symmetry,
          {std::move(unknown), constant.inverse(), time}};
}

// One factorization of one scaled equation.
template <class T>
class Attempt {
 public:
  Attempt(const LinearProblem<T>& problem, Factoring factoring, bool keep_unrefined)
      : problem_(problem), omega_(problem.omega().pencils()), factored_{nullptr, factoring} {
    try {
      factored_.inverse = factor(omega_, factoring);
      first_ = factored_.inverse->solve(problem.constant(), Op::none, problem.symmetry());
      for (Matrix<T>& word : first_.words) scale(word.view(), -1);
      Matrix<T> unrefined;
      if (keep_unrefined) unrefined = scaled(first_.nearest(), problem.units().unknown);
      if (first_.words.size() == 1) round_to_two_slices(first_.words.front(), problem.symmetry());
      const Spectrum computed = spectrum(*factored_.inverse, omega_.time);
      if (certify(computed) || (computed != Spectrum::mixed && certify(Spectrum::mixed))) {
        solved->unrefined = std::move(unrefined);
        singular = singular_as_rounded(omega_, *factored_.inverse);
      }
    } catch (const Breakdown&) {
      return;
    }
  }

  std::shared_ptr<Solved<T>> solved;
  Scaling evening;        // Empty if it is tight, or got no witness.
  bool singular = false;  // But for the rounding of the data.

 private:
  // The witnesses are gone before the residual is formed, which is when the most memory is in use.
  std::optional<InverseBound> verified_bound(Spectrum assumed, bool want_evening) {
    Witnesses<T> witnesses(omega_, factored_.inverse, assumed);
    const bool verified = witnesses.verify(omega_);
    if (evening.rows.empty() && (want_evening || !verified)) evening = witnesses.evening();
    factored_ = factored_with(factored_.inverse, factored_.factoring, witnesses);
    return verified ? std::optional(witnesses.bound()) : std::nullopt;
  }

  // Only for a large equation that is well conditioned, where a looser bound changes nothing.
  std::optional<InverseBound> bound_without_witnesses() {
    const bool large = omega_.rows() >= least_single_order;
    if (!large || problem_.symmetry() != Symmetry::hermitian || first_.absent())
      return std::nullopt;
    checkpoint("bounding the error", omega_.rows());
    const double floor = definite_floor(problem_.constant());
    if (floor == 0 || first_.norm_bound() > 0x1p11 * floor) return std::nullopt;
    const Iterate<T>& iterate = iterate_.emplace(problem_, std::exchange(first_, {}), usual_depth);
    if (iterate.residual_noise() > 0x1p-62 * floor) return std::nullopt;
    auto bound = bound_from_solution(iterate.X(), iterate.residual_bound(), floor);
    if (bound)
      factored_ = {factored_.inverse, factored_.factoring, iterate.residual_bound() / floor,
                   bound->norm};
    return bound;
  }

  bool certify(Spectrum assumed) {
    try {
      std::optional<InverseBound> bound;
      if (assumed == Spectrum::stable) bound = bound_without_witnesses();
      if (!bound) bound = verified_bound(assumed, false);
      if (!bound || (!iterate_ && first_.absent())) return false;
      Iterate<T>& iterate =
          iterate_ ? *iterate_ : iterate_.emplace(problem_, std::exchange(first_, {}), usual_depth);
      std::optional<Enclosure> enclosure = enclose_linear(iterate, *factored_.inverse, *bound);
      if (!enclosure || !enclosure->tight) verified_bound(assumed, true);
      if (!enclosure) return false;
      iterate.drop_residual();
      solved = std::make_shared<Solved<T>>(iterate, std::move(enclosure), factored_);
      return true;
    } catch (const Breakdown&) {
      return false;  // One side alone can be singular where the equation is not.
    }
  }

  const LinearProblem<T>& problem_;
  const TwoTerm<T>& omega_;
  Factored<T> factored_;
  Ball<T> first_;  // Until the iterate takes it.
  std::optional<Iterate<T>> iterate_;
};

}  // namespace

template <class T>
std::shared_ptr<Solved<T>> solve(const LinearEquation<T>& equation, bool keep_unrefined) {
  const bool descriptor = !equation.E.empty() || !equation.F.empty();
  const Index order = std::max(equation.C.rows(), equation.C.cols());
  const States balanced = balanced_states(equation);
  std::shared_ptr<Solved<T>> best;
  double best_error = infinity;
  for (const Factoring factoring : {Factoring::schur, Factoring::qz, Factoring::wide}) {
    if (factoring == Factoring::qz && !descriptor) continue;
    if (factoring == Factoring::wide && order > widest_order) continue;
    // Balancing cannot see the growth that a triangular coupling causes. The witnesses show it.
    States states = balanced;
    constexpr int most_scalings = 3;
    constexpr int worth_rescaling = 4;
    for (int count = 0; count < most_scalings; ++count) {
      const LinearProblem<T> problem = scale_equation(equation, states);
      const Attempt<T> result(problem, factoring, keep_unrefined);
      if (result.singular) return nullptr;
      if (result.solved && result.solved->tight()) return result.solved;
      const double error =
          result.solved ? result.solved->relative_error(result.solved->X()) : infinity;
      if (error < best_error) std::tie(best, best_error) = std::pair(result.solved, error);
      const Scaling& evening = result.evening;
      if (spread(evening.rows) + spread(evening.cols) <= 2 * worth_rescaling) break;
      for (std::size_t i = 0; i < states.rows.size(); ++i) states.rows[i] -= evening.rows[i];
      for (std::size_t j = 0; j < states.cols.size(); ++j) states.cols[j] -= evening.cols[j];
      if (equation.B.empty()) states.cols = states.rows;
    }
  }
  return best;
}

template <class T>
std::shared_ptr<Solved<T>> linearize(const LinearEquation<T>& equation, ConstView<T> X) {
  LinearEquation<T> any = equation;
  if (!is_hermitian(X)) any.symmetry = Symmetry::general;
  const LinearProblem<T> problem = scale_equation(any, balanced_states(any), X);
  const Iterate<T> iterate(problem, Ball<T>(scaled(X, problem.units().unknown.inverse())), 0);
  return std::make_shared<Solved<T>>(iterate, std::nullopt, Factored<T>{});
}

template <class T>
Matrix<T> residual(const LinearEquation<T>& equation, ConstView<T> X) {
  return accurate_residual(scale_equation(equation, balanced_states(equation), X), X);
}

#define MATEQ_INSTANTIATE(T)                                                             \
  template std::shared_ptr<Solved<T>> solve(const LinearEquation<T>&, bool);             \
  template std::shared_ptr<Solved<T>> linearize(const LinearEquation<T>&, ConstView<T>); \
  template Matrix<T> residual(const LinearEquation<T>&, ConstView<T>);
MATEQ_INSTANTIATE(double)
MATEQ_INSTANTIATE(Complex)
#undef MATEQ_INSTANTIATE

}  // namespace mateq
