#include "boxes/encloser.hpp"

#include "boxes/bracket_search.hpp"
#include "operators/eigenbasis.hpp"
#include "proof/modal_majorant.hpp"
#include "proof/vector_majorant.hpp"
#include "riccati/units.hpp"
#include "solvers/proving.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// Made when it is first needed. One that breaks down stays null.
template <class Made>
class Lazy {
 public:
  template <class Make>
  const Made* get(Make make) {
    if (!tried_) {
      try {
        made_.emplace(make());
      } catch (const Breakdown&) {
        made_.reset();
      }
      tried_ = true;
    }
    return made_ ? &*made_ : nullptr;
  }

 private:
  std::optional<Made> made_;
  bool tried_ = false;
};

template <class T>
int depth_for(const Ball<T>& X) {
  return X.nearest().size() <= tuning::largest_deep_box ? 2 : 1;
}

// X, with slopes that cancel those of the residual.
template <class T>
Jet<T> following_parameters(Jet<T> X, const Jet<T>& F, const Inverse<T>& inverse,
                            Symmetry symmetry) {
  if (F.slopes.empty()) return X;
  const Shape shape{X.value.rows(), X.value.cols()};
  const Derivative<T> omega(ManyTerms<T>{F.derivative(), shape, {F.value.rows(), F.value.cols()}});
  for (const Ball<T>& slope : F.slopes) {
    Ball<T>& Y = X.slopes.emplace_back();
    if (slope.absent()) continue;
    const LinearProblem<T> problem(omega, slope, Symmetry::general);
    Iterate<T> iterate(problem, negated(inverse.solve(slope, Op::none, Symmetry::general)),
                       X.depth);
    const double enough = std::ldexp(slope.norm_bound(), -20 - bits_per_depth * X.depth);
    refine<T>(iterate, inverse, [=](const Iterate<T>&) { return enough; });
    Y = iterate.X();
    if (symmetry == Symmetry::hermitian) mirror_upper(Y);
  }
  return X;
}

template <class T>
auto adjoint_solver(const Inverse<T>& inverse) {
  return
      [&](const Ball<T>& C) { return inverse.solve(C, Op::adjoint, Symmetry::general).nearest(); };
}

template <class T>
bool is_certain(const std::vector<Doubt<T>>& doubts) {
  return std::ranges::all_of(doubts, [](const Doubt<T>& doubt) {
    return doubt.widths.empty() && std::ranges::all_of(doubt.slopes, &ConstView<T>::empty);
  });
}

// Those of the solver, whose factors then serve.
template <class T>
RiccatiUnits units_of(const RiccatiEquation<T>& equation, const Units& solver) {
  RiccatiUnits units{negated(solver.residual.rows),
                     negated(solver.unknown.rows),
                     {},
                     solver.unknown.shift,
                     solver.time};
  if (!equation.B.empty()) units.inputs = complete_units(equation, units.states, units.cost).inputs;
  return units;
}

template <class T>
class ControlEncloser final : public Encloser<T> {
 public:
  ControlEncloser(const RiccatiEquation<T>& equation, bool hermitian,
                  const Approximation<T>& solved, const std::vector<Doubt<T>>& doubts)
      : hermitian_(hermitian),
        meant_(solved.enclosure().meant()),
        X_{solved.enclosure().ball(), depth_for(solved.enclosure().X())} {
    const RiccatiUnits units = units_of(equation, solved.units());
    this->unknown_units_ = units.X().inverse();
    this->gain_units_ = units.K().inverse();
    if (solved.units().unknown.rows != solved.units().unknown.cols)
      throw std::logic_error("X is not scaled as a form");
    equation_ = uncertain(equation, units, doubts, hermitian, X_.depth);
    const bool has_slopes =
        std::ranges::any_of(doubts, [](const auto& doubt) { return !doubt.slopes.empty(); });
    Expansion<T> at;
    if (has_slopes || !equation.B.empty()) at = equation_.at(with_unknown(X_));
    this->exact_ = {X_.value, {}, equation.B.empty() ? Ball<T>() : at.gain.value, {}};
    if (is_certain(doubts)) {
      this->methods_ = {[this](double, bool) { return this->exact_; }};
      return;
    }
    inverse_ = solved.linearization().schur();
    X_ = following_parameters(X_, at.residual, *inverse_,
                              hermitian ? Symmetry::hermitian : Symmetry::general);
    this->methods_ = {[this](double scale, bool) { return by_bracket(scale); },
                      [this](double scale, bool found) { return by_modes(scale, found); }};
    for (const double share : {0.25, 0.5, 1.0}) {
      this->methods_.push_back(
          [this, share](double /*scale*/, bool) { return by_aimed_bracket(share); });
    }
    this->methods_.push_back([this](double scale, bool) { return by_entries(scale); });
  }

 private:
  [[nodiscard]] Index order() const { return X_.value.rows(); }

  // Weights that measure each state by X do not depend on the units, and reach farthest.
  std::optional<Region<T>> by_bracket(double scale) {
    last_diagonal_.clear();
    // The side selects the solution, so computed eigenvalues may only choose it where that is
    // unique.
    const Spectrum side = equation_.linear() ? spectrum(*inverse_, equation_.time) : meant_;
    if (!hermitian_ || side == Spectrum::mixed) return std::nullopt;
    search_.emplace(equation_, X_, inverse_, side == Spectrum::stable ? 1 : -1, scale);
    const Matrix<T>& X = X_.value.nearest();
    const double least = std::max(0x1p-40 * max_norm(X), 0x1p-200);
    weights_.resize(order());
    for (Index i = 0; i < order(); ++i) weights_[i] = 1 / std::max(abs1(X(i, i)), least);
    return bracket(weights_);
  }

  // Moves those weights, by a share, toward ones that favour the widest entries in the user's
  // units.
  std::optional<Region<T>> by_aimed_bracket(double share) {
    if (last_diagonal_.empty() || order() > tuning::largest_thorough_box) return std::nullopt;
    std::vector<double> logs(order());
    for (Index i = 0; i < order(); ++i) {
      const double aimed = 4.0 * this->unknown_units_.rows[i] + std::log2(last_diagonal_[i]);
      logs[i] = (1 - share) * std::log2(weights_[i]) + share * aimed;
    }
    const double top = std::ranges::max(logs);
    std::vector<double> weights(order());
    double own = 0;
    double even = 0;
    for (Index i = 0; i < order(); ++i) {
      weights[i] = std::exp2(logs[i] - top);
      own += weights[i] * last_diagonal_[i];
      even += weights_[i] * last_diagonal_[i];
    }
    for (Index i = 0; i < order(); ++i) weights[i] = weights[i] * (even / own) + 0.1 * weights_[i];
    return bracket(weights);
  }

  std::optional<Region<T>> bracket(const std::vector<double>& weights) {
    std::optional<Region<T>> region = search_ ? search_->find(weights) : std::nullopt;
    last_diagonal_.clear();
    for (Index i = 0; region && i < order(); ++i) last_diagonal_.push_back(region->radius(i, i));
    return region;
  }

  // At a large order they are worth their time only where the bracket fails, or mistakes a change
  // of frequency for one of damping.
  std::optional<Region<T>> by_modes(double scale, bool found) {
    const auto lightly_damped = [&](Complex z) {
      if (equation_.time == Time::discrete) z = std::log(z);
      return std::abs(z.imag()) > 8 * std::abs(z.real());
    };
    if (found && order() > tuning::largest_thorough_box &&
        std::ranges::none_of(inverse_->eigenvalues(Side::left), lightly_damped)) {
      return std::nullopt;
    }
    const auto* modal = modal_.get([&] { return ModalMajorant<T>(equation_, X_, modes()); });
    return modal ? modal->region(scale, this->exact_.gain) : std::nullopt;
  }

  // The factors are those of the adjoint of the closed loop, so its left eigenvectors are wanted.
  [[nodiscard]] Matrix<Complex> modes() const {
    SchurFactors<T> factors = inverse_;
    if (factors->triangular(Side::left).A.empty()) {
      const auto pencil = std::make_shared<const Pencil<T>>(
          Pencil<T>{adjoint(equation_.at(X_).loop), adjoint(equation_.E.value)});
      factors = factor_carefully(TwoTerm<T>{equation_.time, pencil, pencil}, Factoring::schur);
    }
    const Eigenbasis<T> basis = eigenbasis(*factors, Side::left);
    Matrix<Complex> V(order(), order());
    std::ranges::copy(adjoint(basis.U).entries(), V.entries().begin());
    basis.for_each_pair([&](Index k) {
      for (Index i = 0; i < order(); ++i) {
        V(i, k) += Complex(0, 1) * V(i, k + 1);
        V(i, k + 1) = std::conj(V(i, k));
      }
    });
    for (Index j = 0; j < order(); ++j) {
      const View<Complex> column = V(V.all_rows(), {j, j + 1});
      mateq::scale(column, 1 / frobenius_norm(column));
    }
    if (max_norm(V) == infinity) throw Breakdown("the modes have overflowed");
    return V;
  }

  std::optional<Region<T>> by_entries(double scale) {
    const Index gains = equation_.B.value.absent() ? 0 : equation_.B.value.nearest().size();
    if (std::max(order() * order(), gains) * parts<T> > tuning::largest_vector_majorant)
      return std::nullopt;
    const auto* majorant = entries_.get(
        [&] { return VectorMajorant<T>(equation_, X_, hermitian_, adjoint_solver<T>(*inverse_)); });
    return majorant ? majorant->region(scale) : std::nullopt;
  }

  bool hermitian_;
  Spectrum meant_;
  Jet<T> X_;
  UncertainControl<T> equation_;
  SchurFactors<T> inverse_;
  std::vector<double> weights_;
  std::vector<double> last_diagonal_;  // Of the radius of the last bracket; empty if that failed.
  std::optional<BracketSearch<T>> search_;
  Lazy<ModalMajorant<T>> modal_;
  Lazy<VectorMajorant<T>> entries_;
};

template <class T>
class FormulaEncloser final : public Encloser<T> {
 public:
  FormulaEncloser(const Formula<T>& formula, const std::vector<int>& origins, bool has_gain,
                  const Approximation<T>& solved, const std::vector<Doubt<T>>& doubts)
      : branch_(formula.branch),
        circles_(formula.circles),
        equation_(formula, doubts, origins, has_gain, depth_for(solved.enclosure().X())) {
    this->unknown_units_ = FormulaProblem<T>(formula, Symmetry::general).units().unknown;
    this->gain_units_ = equation_.gain_units();
    X_ = {scaled(solved.enclosure().ball(),
                 after(this->unknown_units_.inverse(), solved.units().unknown)),
          depth_for(solved.enclosure().X())};
    this->exact_ = {X_.value, {}, has_gain ? equation_.at(X_).gain.value : Ball<T>(), {}};
    if (is_certain(doubts)) {
      this->methods_ = {[this](double, bool) { return this->exact_; }};
    } else {
      this->methods_ = {[this](double scale, bool) { return by_entries(scale); }};
    }
  }

 private:
  std::optional<Region<T>> by_entries(double scale) {
    const Index size = X_.value.nearest().size();
    if (size * parts<T> > tuning::largest_vector_majorant) return std::nullopt;
    const auto* majorant = entries_.get([&] {
      inverse_ = factor(equation_.derivative(X_), Factoring::qz);
      const Jet<T> X = following_parameters(X_, equation_.at(with_unknown(X_)).residual, *inverse_,
                                            Symmetry::general);
      return VectorMajorant<T>(equation_, X, false, adjoint_solver(*inverse_));
    });
    std::optional<Region<T>> region = majorant ? majorant->region(scale) : std::nullopt;
    if (!region || branch_ == Spectrum::mixed) return region;
    const Derivative<T> omega = equation_.derivative_throughout(scale, region->X, region->radius);
    const bool stays = offer_branch<T>(equation_.derivative(X_), {inverse_, Factoring::qz}, branch_,
                                       circles_, [&](double shift, const auto& propose) {
                                         return on_branch(omega, branch_, circles_, shift, propose);
                                       });
    return stays ? region : std::nullopt;
  }

  Spectrum branch_;
  Circles circles_;
  std::shared_ptr<const Inverse<T>> inverse_;
  UncertainFormula<T> equation_;
  Jet<T> X_;
  Lazy<VectorMajorant<T>> entries_;
};

}  // namespace

template <class T>
Radii Encloser<T>::radii(ConstView<T> X, ConstView<T> gain, double scale, bool any) {
  const auto fits = [](ConstView<T> M, const Ball<T>& ball) {
    return !ball.absent() && M.rows() == ball.rows() && M.cols() == ball.cols();
  };
  if (!fits(X, exact_.X) || !(gain.empty() || fits(gain, exact_.gain)) || !(scale >= 0)) {
    throw std::invalid_argument("X, the gain or the scale does not fit");
  }
  Radii best{Sizes(X.rows(), X.cols()), Sizes(gain.rows(), gain.cols())};
  std::ranges::fill(best.X.entries(), infinity);
  std::ranges::fill(best.gain.entries(), infinity);
  const auto keep_least = [](Sizes& least, const Sizes& sizes) {
    std::ranges::transform(least.entries(), sizes.entries(), least.entries().begin(),
                           [](double a, double b) { return std::min(a, b); });
  };
  bool found = false;
  for (const Method& method : methods_) {
    try {
      const std::optional<Region<T>> region = method(scale, found);
      if (!region) continue;
      keep_least(best.X, distance(X, region->X, region->radius, unknown_units_));
      if (!gain.empty())
        keep_least(best.gain, distance(gain, region->gain, region->gain_radius, gain_units_));
      found = true;
      if (any && max_norm(best.gain) < infinity) break;
    } catch (const Breakdown&) {
      continue;
    }
  }
  return best;
}

template <class T>
std::unique_ptr<Encloser<T>> encloser(const RiccatiEquation<T>& equation, bool hermitian,
                                      const Approximation<T>& solved,
                                      const std::vector<Doubt<T>>& doubts) {
  if (!solved.enclosure().proven()) throw Breakdown("the solution is not proven");
  return std::make_unique<ControlEncloser<T>>(equation, hermitian, solved, doubts);
}

template <class T>
std::unique_ptr<Encloser<T>> encloser(const Formula<T>& formula, const std::vector<int>& origins,
                                      bool has_gain, const Approximation<T>& solved,
                                      const std::vector<Doubt<T>>& doubts) {
  if (!solved.enclosure().proven()) throw Breakdown("the solution is not proven");
  return std::make_unique<FormulaEncloser<T>>(formula, origins, has_gain, solved, doubts);
}

#define MATEQ_ENCLOSER_INSTANCES(T)                                                                \
  template class Encloser<T>;                                                                      \
  template std::unique_ptr<Encloser<T>> encloser(                                                  \
      const RiccatiEquation<T>&, bool, const Approximation<T>&, const std::vector<Doubt<T>>&);     \
  template std::unique_ptr<Encloser<T>> encloser(const Formula<T>&, const std::vector<int>&, bool, \
                                                 const Approximation<T>&,                          \
                                                 const std::vector<Doubt<T>>&);
MATEQ_FOR_DOUBLES(MATEQ_ENCLOSER_INSTANCES)

}  // namespace mateq
