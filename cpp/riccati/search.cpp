#include "riccati/search.hpp"

#include "linalg/balance.hpp"
#include "riccati/boundary.hpp"
#include "riccati/first_solution.hpp"
#include "riccati/obstacles.hpp"
#include "riccati/units.hpp"
#include "solvers/marginal.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

enum class Source : std::uint8_t {
  zero,
  start,
  single_doubling,
  doubling,
  plain_doubling,
  nudged_doubling,
  continuation,
  schur,
  qz
};

// Small beside a scaled Q, yet it moves a closed loop well clear of the boundary.
constexpr double nudge = 0x1p-26;

template <class T>
Ball<T> scaled_hermitian(ConstView<T> X, const RiccatiUnits& units) {
  Matrix<T> result = scaled(X, units.X());
  symmetrize(result.view());
  return Ball<T>(std::move(result));
}

template <class T>
RiccatiData<T> nudged(RiccatiData<T> data, double amount) {
  shift_diagonal(data.Q.words.front().view(), amount);
  return data;
}

// The work to spend before giving up, in Schur forms of order n. Small equations get all they can
// use, and the wide arithmetic of larger ones a few seconds.
int budget(Index order, bool wide) {
  const double cube = std::pow(static_cast<double>(order), 3);
  return static_cast<int>(wide ? std::clamp(3e6 / cube, 12.0, 2000.0)
                               : std::clamp(1e9 / cube, 100.0, 2000.0));
}

constexpr int first_solution_cost = 6;
constexpr int congruent_factorizations = 4;

bool negligible(const Scaling& rescaling) {
  return spread(rescaling.rows) <= 4 && std::abs(rescaling.peak()) <= 8;
}

// What the steps of doubling show of an equation, besides its solution.
class Symptoms {
 public:
  void record(int step, double growth, double decay) {
    if (step >= 5 && std::abs(growth) > 0x1p-20 &&
        std::exchange(rising_, growth > 0) != (growth > 0))
      ++turns_;
    diverges_ = turns_ > 2 || decay > 0x1p26 || (step >= 24 && std::abs(growth) > 0x1p-8);
    // A lightly damped pole takes many steps too, but then dies away quadratically.
    const bool linear = decay > 0x1p-6 * std::exchange(decay_, decay);
    lingers_ = step >= (linear ? 18 : 28) || decay > 0x1p-4;
  }

  // X swings to and fro or keeps growing, as it does where there is no solution.
  [[nodiscard]] bool diverges() const { return diverges_; }
  // Some pole was slow to die away, or never did.
  [[nodiscard]] bool lingers() const { return lingers_; }

 private:
  bool rising_ = true;
  int turns_ = 0;
  double decay_ = 0;
  bool diverges_ = false;
  bool lingers_ = false;
};

template <class T>
class Search {
 public:
  Search(const RiccatiEquation<T>& equation, const RiccatiOptions<T>& options)
      : equation_(equation), options_(options), balanced_(balanced_units(equation)) {}

  RiccatiResult<T> run() {
    if (options_.method == RiccatiMethod::continuation) {
      budget_ = first_solution_cost + congruent_factorizations;
      Pursuit pursuit{Source::continuation, false, balanced_, {}};
      attempt(pursuit);
      return best_;
    }
    try_sources(false);
    try_boundary_from_schur();
    if (equation_.A.rows() <= tuning::widest_solve) try_sources(true);
    if (options_.obstacle != nullptr) *options_.obstacle = obstacle_;
    const bool possible =
        obstacle_.kind == Obstacle::Kind::none || obstacle_.kind == Obstacle::Kind::on_boundary;
    if (best_ || !options_.marginal || !possible) return best_;
    if (options_.obstacle != nullptr) *options_.obstacle = {};
    return marginal();
  }

 private:
  [[nodiscard]] bool ended() const {
    return (best_ && best_->tight()) || obstacle_.kind != Obstacle::Kind::none;
  }

  void try_sources(bool wide) {
    if (ended()) return;
    budget_ = budget(equation_.A.rows(), wide);
    for (const Source source : sources(wide)) {
      const bool converged = pursue_at_each_cost(source, wide);
      if (source == Source::schur) try_boundary_from_schur();
      // Another route to the same X would meet the same check.
      if (ended() || (converged && source != Source::zero)) return;
    }
  }

  // Wide arithmetic solves a tenth of the small ones that rounding made stabilizable, and most of
  // those that are reached by more than the last four bits of B.
  [[nodiscard]] double faintest_reach() const {
    const Index n = equation_.A.rows();
    if (options_.method != RiccatiMethod::automatic || n <= 10) return 0;
    return n <= tuning::widest_start ? 0x1p-49 : 0x1p-47;
  }

  // Once, at the first sign of trouble.
  void look_for_obstacle() {
    if (best_ || ended() || std::exchange(looked_, true)) return;
    const RiccatiProblem<T> problem(equation_, balanced_);
    std::optional<Obstacle> found =
        find_unreached(problem.data(), options_.wanted, faintest_reach());
    // A marginal solution need only solve an equation close by.
    if (!found) found = find_crossing(problem.data(), options_.marginal ? 0x1p-28 : 0x1p-40);
    if (!found) return;
    obstacle_ = std::move(*found);
    obstacle_.restore_units(balanced_.time);
  }

  // Ends the search if X leads to poles on the boundary, or so near that it shows the way to them.
  void try_boundary(const RiccatiProblem<T>& problem, const Ball<T>& X) {
    if (best_ || inside_) return;
    const std::optional<BoundarySolution<T>> found = solve_on_boundary(problem, X, options_.wanted);
    if (!found) return;
    inside_ = found->defect == Defect::ample;
    if (inside_) {
      int steps = options_.keep_unrefined ? 0 : 4;
      best_ = newton(problem, found->inside, options_.wanted, Factoring::schur, steps).solved;
      return;
    }
    obstacle_ = {Obstacle::Kind::on_boundary, found->pole, {}, 0, {}, {}};
    obstacle_.restore_units(problem.units().time);
    const Iterate<T>& iterate = found->iterate;
    // Beside a huge X every residual is small.
    const bool solves = solves_nearby_data(iterate) &&
                        iterate.residual_size() <= 0x1p-30 * max_norm(problem.data().Q.nearest());
    if (!options_.marginal || (found->defect == Defect::lacking && !solves)) return;
    const double error = std::max(4 * found->error, half_the_digits);
    best_ = marginal_result(problem, iterate, Enclosure<T>::inferred(iterate, error));
  }

  // Once, for what doubling cannot reach. The nudge parts the eigenvalues that meet on the
  // boundary.
  void try_boundary_from_schur() {
    if (best_ || inside_ || ended() || options_.method == RiccatiMethod::newton) return;
    if (std::exchange(nudged_, true)) return;
    try {
      const RiccatiProblem<T> problem(equation_, balanced_, options_.wanted);
      try_boundary(problem, by_schur<T>(nudged(problem.data(), 0x1p-44), options_.wanted));
    } catch (const Breakdown&) {
      return;
    }
  }

  Ball<T> watched_doubling(const RiccatiProblem<T>& problem) {
    Symptoms symptoms;
    Ball<T> X = by_doubling<T>(problem.data(), options_.wanted, 0, [&](auto... step) {
      symptoms.record(step...);
      if (symptoms.diverges()) look_for_obstacle();
      if (ended()) throw Breakdown("there is no solution");
    });
    if (symptoms.lingers()) try_boundary(problem, X);
    return X;
  }

  // X = 0 has no relative error to converge in, so it is tried as it stands.
  [[nodiscard]] bool may_be_zero() const {
    return !equation_.S.empty() || max_norm(equation_.Q) == 0;
  }

  // With few inputs the steps that it could take are cheap anyway, since G stays in factors.
  [[nodiscard]] bool single_pays() const {
    const Index n = equation_.A.rows();
    return n >= tuning::least_single && (equation_.B.empty() || 32 * equation_.B.cols() > n);
  }

  [[nodiscard]] std::vector<Source> sources(bool wide) const {
    std::vector<Source> list;
    const auto offer = [&](RiccatiMethod method, Source source) {
      if (options_.method == RiccatiMethod::automatic || options_.method == method) {
        list.push_back(source);
      }
    };
    if (may_be_zero()) list.push_back(Source::zero);
    if (!options_.start.empty()) list.push_back(Source::start);
    // Doubling is the fastest, but in wide arithmetic generality comes first.
    if (!wide && single_pays() && !options_.keep_unrefined) {
      offer(RiccatiMethod::doubling, Source::single_doubling);
    }
    if (!wide) offer(RiccatiMethod::doubling, Source::doubling);
    offer(RiccatiMethod::schur, Source::schur);
    if (wide) offer(RiccatiMethod::doubling, Source::doubling);
    if (!wide) offer(RiccatiMethod::doubling, Source::plain_doubling);
    if (options_.method == RiccatiMethod::qz) {
      list.push_back(Source::qz);
    } else if (!wide && (equation_.A.rows() <= tuning::largest_quick_qz || !equation_.E.empty())) {
      offer(RiccatiMethod::qz, Source::qz);
    }
    offer(RiccatiMethod::doubling, Source::nudged_doubling);
    return list;
  }

  template <class F>
  [[nodiscard]] Ball<T> first(const RiccatiProblem<T>& problem, const RiccatiUnits& units,
                              Source source) {
    const Index n = equation_.A.rows();
    switch (source) {
      case Source::zero: {
        Ball<T> zero(Matrix<T>::zeros(n, n));
        if (Iterate<T>(problem, zero, 3).residual_bound() == 0) return zero;
        throw Breakdown("zero is no solution");
      }
      case Source::start:
        return scaled_hermitian(options_.start, units);
      case Source::single_doubling:
        return by_doubling<Single<T>>(problem.data(), options_.wanted, 0);
      case Source::doubling:
        if constexpr (std::is_same_v<F, T>) return watched_doubling(problem);
        return by_doubling<F>(problem.data(), options_.wanted, 0);
      case Source::plain_doubling:
        return by_doubling<T>(problem.data(), options_.wanted, 0, {}, Shortcuts::none);
      case Source::nudged_doubling:
        return by_doubling<F>(problem.data(), options_.wanted, nudge);
      case Source::continuation:
        return by_continuation(problem.data(), options_.wanted);
      case Source::schur:
        return by_schur<F>(problem.data(), options_.wanted);
      case Source::qz:
        break;
    }
    return by_qz(problem.data(), options_.wanted);
  }

  bool pursue_at_each_cost(Source source, bool wide) {
    if (pursue(source, wide, balanced_)) return true;
    if (source == Source::zero || source == Source::single_doubling) return false;
    if (source != Source::start) look_for_obstacle();
    return std::ranges::any_of(other_costs(equation_, balanced_), [&](int cost) {
      return pursue(source, wide, complete_units(equation_, balanced_.states, cost));
    });
  }

  // One method in one set of units, and where it has got to.
  struct Pursuit {
    Source source;
    bool wide;
    RiccatiUnits units;
    NewtonResult<T> last;  // Its X is in those units.
    bool converged = false;
  };

  // In the given units, then in those that even out its X, then its witness. Returns whether
  // Newton's method converged.
  bool pursue(Source source, bool wide, RiccatiUnits units) {
    Pursuit pursuit{source, wide, std::move(units), {}};
    try {
      if (attempt(pursuit, source == Source::single_doubling ? Start::single : Start::any) &&
          attempt_with_even_x(pursuit)) {
        attempt_with_even_witness(pursuit);
      }
    } catch (const Breakdown&) {
      return pursuit.converged;
    }
    return pursuit.converged;
  }

  // From the last X if that converged, or else afresh. Returns whether other units may do better.
  bool attempt(Pursuit& pursuit, Start start = Start::any) {
    if (budget_ <= first_solution_cost || ended()) return false;
    const auto& [source, wide, units, last, converged] = pursuit;
    const RiccatiProblem<T> problem(equation_, units, options_.wanted);
    Ball<T> X = std::move(pursuit.last.X);
    if (!last.converged) {
      if (source != Source::zero && source != Source::start) budget_ -= first_solution_cost;
      X = wide && equation_.A.rows() <= tuning::widest_start
              ? first<WideComplex>(problem, units, source)
              : first<T>(problem, units, source);
    }
    if (source == Source::schur && !wide && !last.converged) try_boundary(problem, X);
    if (ended()) return false;
    Matrix<T> unrefined;
    if (options_.keep_unrefined) unrefined = scaled(X.nearest(), problem.units().unknown);
    Factoring plain = source == Source::qz ? Factoring::qz : Factoring::schur;
    if (source == Source::continuation) plain = Factoring::congruent;
    pursuit.last = newton(problem, std::move(X), options_.wanted, wide ? Factoring::wide : plain,
                          budget_, start);
    if (last.solved) keep_if_best(std::move(pursuit.last.solved), std::move(unrefined));
    pursuit.converged = converged || last.converged;
    return (converged || start == Start::any) && !ended() && max_norm(last.X.nearest()) < infinity;
  }

  bool attempt_with_even_x(Pursuit& pursuit) {
    const Scaling rescaling = equilibrate(pursuit.last.X.nearest());
    return negligible(rescaling) || attempt_rescaled(pursuit, rescaling);
  }

  void attempt_with_even_witness(Pursuit& pursuit) {
    Scaling rescaling{pursuit.last.rescaling.rows, pursuit.last.rescaling.rows};
    if (spread(rescaling.rows) <= 4) return;
    rescaling.shift = -scaled_exponent(pursuit.last.X.nearest(), rescaling).value_or(0);
    attempt_rescaled(pursuit, rescaling);
  }

  bool attempt_rescaled(Pursuit& pursuit, const Scaling& rescaling) {
    const Scaling old = pursuit.units.X();
    pursuit.units = rescaled_units(equation_, pursuit.units, rescaling);
    pursuit.last.X = scaled(std::move(pursuit.last.X), after(pursuit.units.X(), old.inverse()));
    return attempt(pursuit);
  }

  void keep_if_best(RiccatiResult<T> solved, Matrix<T> unrefined) {
    solved->unrefined = std::move(unrefined);
    if (!best_ || solved->tight() || solved->error() < best_->error()) {
      best_ = std::move(solved);
    }
  }

  // A nudge to Q, one way or the other, parts the eigenvalues that meet on the boundary.
  [[nodiscard]] RiccatiResult<T> marginal() {
    const RiccatiProblem<T> problem(equation_, balanced_);
    std::vector<std::function<Ball<T>()>> starts{
        [&] { return first<T>(problem, balanced_, Source::zero); },
        [&] { return by_schur<T>(nudged(problem.data(), nudge), options_.wanted); },
        [&] { return by_schur<T>(nudged(problem.data(), -nudge), options_.wanted); },
        [&] { return by_doubling<T>(problem.data(), options_.wanted, nudge); },
        [&] { return by_qz(problem.data(), options_.wanted); }};
    if (options_.method == RiccatiMethod::newton) starts.resize(1);
    if (!options_.start.empty())
      starts.emplace_back([&] { return first<T>(problem, balanced_, Source::start); });
    for (const auto& start : starts) {
      try {
        if (auto solved = marginal_newton(problem, start(), options_.wanted)) return solved;
      } catch (const Breakdown&) {
        continue;
      }
    }
    return nullptr;
  }

  const RiccatiEquation<T>& equation_;
  const RiccatiOptions<T>& options_;
  RiccatiUnits balanced_;
  int budget_ = 0;
  RiccatiResult<T> best_;
  Obstacle obstacle_;
  bool looked_ = false;  // For an obstacle.
  bool inside_ = false;  // Whether the poles are known to be just off the boundary.
  bool nudged_ = false;  // Towards a solution on the boundary.
};

// The balanced states, and a cost that keeps this X and its square in range.
template <class T>
RiccatiUnits units_for(const RiccatiEquation<T>& equation, ConstView<T> X) {
  const RiccatiUnits units = balanced_units(equation);
  const int size = scaled_exponent(X, units.X()).value_or(0);
  return complete_units(equation, units.states, units.cost + std::max(size, 0));
}

}  // namespace

template <class T>
RiccatiResult<T> solve(const RiccatiEquation<T>& equation, const RiccatiOptions<T>& options) {
  return Search<T>(equation, options).run();
}

template <class T>
RiccatiResult<T> linearize(const RiccatiEquation<T>& equation, ConstView<T> X, Symmetry symmetry) {
  const RiccatiUnits units = units_for(equation, X);
  const RiccatiProblem<T> problem(equation, units, Spectrum::stable, symmetry);
  const bool general = symmetry == Symmetry::general;
  Iterate<T> iterate(problem, general ? Ball<T>(scaled(X, units.X())) : scaled_hermitian(X, units),
                     1);
  iterate.resolve(Factoring::schur);
  return std::make_shared<RiccatiApproximation<T>>(problem, iterate);
}

template <class T>
Matrix<T> residual(const RiccatiEquation<T>& equation, ConstView<T> X) {
  return accurate_residual(RiccatiProblem<T>(equation, units_for(equation, X)), X);
}

#define MATEQ_SEARCH_INSTANCES(T)                                                         \
  template RiccatiResult<T> solve(const RiccatiEquation<T>&, const RiccatiOptions<T>&);   \
  template RiccatiResult<T> linearize(const RiccatiEquation<T>&, ConstView<T>, Symmetry); \
  template Matrix<T> residual(const RiccatiEquation<T>&, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_SEARCH_INSTANCES)

}  // namespace mateq
