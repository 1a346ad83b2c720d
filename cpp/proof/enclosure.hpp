// From a small residual to a bound on the error.
//
// Let r bound |F(X)|_F. For a linear equation X* - X = -Omega^-1 F(X), so the InverseBound gives
// |X* - X|(i, j) <= r rows[i] cols[j]. A Riccati equation adds a term of second order. With
//
//   g = norm * curvature,   p = norm * stretch,   stretch = |E|^2, or |Omega| in discrete time,
//
// the condition 16 r max(p, 1) g <= 1 makes Y -> -Omega^-1(F(X) + that term) map the set
// -2 r P <= Y <= 2 r P into itself. So it holds a solution, and P proves its closed loop stable
// too.
#pragma once

#include "proof/inverse_bound.hpp"

namespace mateq {

// The largest residual norm for which the second-order term is under control.
template <class T>
double quadratic_range(const Evaluation<T>& at, const InverseSize& bound) {
  if (at.curvature == 0) return infinity;
  const double p = std::max(times_up(bound.norm, at.stretch), 1.0);
  return std::min(1 / times_up(bound.norm, at.curvature, 16 * round_up * p),
                  at.reach / (4 * bound.norm));
}

inline constexpr double branch_slack = 0x1p-40;

// Whether every member of Omega has its spectrum on that side. A shift parts the right pencil from
// the mirror image of the left; it may leave that pencil on the wrong side by rounding only. In
// discrete time it is the radius of one of the circles, and 0 stands for 1.
template <class T>
bool on_branch(const Derivative<T>& omega, Spectrum side, Circles circles, double shift,
               const typename Check<T>::Proposer& propose) {
  const std::optional<TwoTerm<T>> two = as_two_term(omega);
  if (!two) return false;
  const double outward = side == Spectrum::stable ? shift : -shift;
  const bool allowed = two->time == Time::discrete ? circles.include(shift == 0 ? 1 : shift)
                                                   : outward <= branch_slack * two->norm_bound();
  return allowed && StabilityCertificate<T>(side, shift).shows_side(omega, propose);
}

// An X in scaled units, and how far from it the solution is.
template <class T>
class Enclosure {
 public:
  // That nothing is known.
  explicit Enclosure(const Point<T>& point)
      : X_(point.X()),
        unknown_(point.problem().units().unknown),
        serial_(point.problem().serial()),
        meant_(point.problem().branch()) {}

  // Nothing, if the residual is too large for the second-order term.
  static std::optional<Enclosure> checked(const Point<T>& point, const InverseBound<T>& bound) {
    if (!bound.omega().same_as(point.at().derivative)) throw std::logic_error("another Omega");
    const InverseSize& size = bound.size();
    const double r = point.residual_bound();
    if (!(r * size.norm < infinity && r <= quadratic_range(point.at(), size))) return std::nullopt;
    const double root = round_up * std::sqrt(point.problem().linear() ? r : 2 * r);
    Enclosure result(point);
    result.rows_ = size.rows;
    result.cols_ = size.cols;
    for (double& weight : result.rows_) weight = times_up(weight, root);
    for (double& weight : result.cols_) weight = times_up(weight, root);
    result.basis_ = bound.basis();
    // The P of a Riccati equation holds for the closed loop of the solution too.
    const Spectrum meant = point.problem().branch();
    result.branch_ =
        meant == Spectrum::mixed || (bound.omega().lyapunov() && bound.side() == meant);
    return result;
  }

  // A relative error in the user's units that a search infers from its steps, and nothing checks.
  static Enclosure inferred(const Point<T>& point, double relative_error) {
    Enclosure result(point);
    const Scaling& unknown = result.unknown_;
    const Ball<T> X(point.X().nearest());
    const Ball<T> shaped = scaled(X, unknown.shifted(-unknown.peak()));
    const double size = max_norm(shaped.nearest()) + max_norm(shaped.radius);
    const auto weights =
        [root = std::sqrt(times_up(relative_error, size))](const Exponents& exponents) {
          const int top = std::ranges::max(exponents);
          ShortVector<double> values;
          for (const int exponent : exponents) values.push_back(std::ldexp(root, top - exponent));
          return values;
        };
    result.rows_ = weights(unknown.rows);
    result.cols_ = weights(unknown.cols);
    result.basis_ = Basis::convergence_rate;
    return result;
  }

  [[nodiscard]] const Ball<T>& X() const { return X_; }
  [[nodiscard]] double radius(Index i, Index j) const { return times_up(rows_[i], cols_[j]); }
  [[nodiscard]] Basis basis() const { return basis_; }
  [[nodiscard]] Spectrum meant() const { return meant_; }

  // A ball that holds the solution, if there is a basis.
  [[nodiscard]] Ball<T> ball() const {
    Ball<T> result = X_;
    result.radius = Matrix<double>(X_.rows(), X_.cols());
    for (Index j = 0; j < X_.cols(); ++j) {
      for (Index i = 0; i < X_.rows(); ++i) {
        result.radius(i, j) = basis_ == Basis::none ? infinity : radius(i, j);
      }
    }
    return result;
  }

  // Shows that the solution is on the branch that the problem means.
  void prove_branch(const Point<T>& point, int depth, double shift,
                    const typename Check<T>::Proposer& propose) {
    const Problem<T>& problem = point.problem();
    if (problem.serial() != serial_) throw std::logic_error("another equation");
    const Derivative<T> omega = problem.evaluate(ball(), problem.symmetry(), depth).derivative;
    branch_ = branch_ || on_branch(omega, problem.branch(), problem.circles(), shift, propose);
  }

  // Whether the radius holds outright; whether the spectrum is shown to be on one side.
  [[nodiscard]] bool proven() const { return basis_ >= Basis::kronecker && branch_; }
  [[nodiscard]] bool one_sided() const { return basis_ == Basis::stability; }

  // An upper bound on max |Y - X*| / max |Y|, in the user's units. It is zero only if Y = X*.
  //
  // All is scaled at once to units in which max |Y| is near 1. Nothing is scaled up afterwards, so
  // one constant covers what underflows.
  [[nodiscard]] double relative_error(ConstView<T> Y) const {
    if (basis_ == Basis::none) return infinity;
    if (is_exact(Y)) return 0;
    const std::optional<int> exponent = largest_exponent(Y);
    if (!exponent) return infinity;
    const Scaling from_core = unknown_.shifted(-*exponent);
    const Scaling from_user{Exponents(Y.rows()), Exponents(Y.cols()), -*exponent};
    const auto [rows, top] = row_weights();
    double size = 0;
    double largest = 0;
    constexpr Index panel = 32;
    // Before version 16, Clang cannot capture a structured binding by its own name.
    for_each_piece(Y.all_cols(), panel, [&, &rows = rows, top = top](Range cols) {
      const Scaling scaling = from_core.of_columns(cols);
      Ball<T> difference;
      for (const Matrix<T>& word : X_.words) {
        difference.words.push_back(scaled(word(Y.all_rows(), cols), scaling));
      }
      const Ball<T> given(scaled(Y(Y.all_rows(), cols), from_user.of_columns(cols)));
      add(difference, -1, given, 1);
      Matrix<double>& error = difference.radius;
      for (Index j = 0; j < cols.size(); ++j) {
        const double weight =
            std::ldexp(cols_[cols.begin + j], scaling.cols[j] + scaling.shift + top);
        for (Index i = 0; i < Y.rows(); ++i) {
          error(i, j) += modulus(difference.nearest()(i, j)) + rows[i] * weight;
        }
      }
      size = std::max(size, max_norm(given.nearest()));
      largest = std::max(largest, max_norm(error));
    });
    return size < infinity ? round_up * (largest + 0x1p-1000) / size : infinity;
  }

 private:
  // Of a scaling and its inverse, one only enlarges an entry, and so rounds nothing.
  [[nodiscard]] bool is_exact(ConstView<T> Y) const {
    const auto zero = [](double weight) { return weight == 0; };
    if (!std::ranges::all_of(rows_, zero) || !std::ranges::all_of(cols_, zero)) return false;
    for (std::size_t k = 1; k < X_.words.size(); ++k) {
      if (max_norm(X_.words[k]) > 0) return false;
    }
    return std::ranges::equal(scaled(Y, unknown_.inverse()).entries(), X_.nearest().entries()) &&
           std::ranges::equal(scaled(X_.nearest(), unknown_).entries(), Matrix<T>(Y).entries());
  }

  // Those in the user's units, as numbers below 1 and their common exponent.
  [[nodiscard]] std::pair<ShortVector<double>, int> row_weights() const {
    int top = std::numeric_limits<int>::min() / 2;
    for (Index i = 0; i < X_.rows(); ++i) {
      if (rows_[i] > 0) top = std::max(top, exponent_of(rows_[i]) + unknown_.rows[i]);
    }
    ShortVector<double> weights(X_.rows());
    for (Index i = 0; i < X_.rows(); ++i) weights[i] = std::ldexp(rows_[i], unknown_.rows[i] - top);
    return {std::move(weights), top};
  }

  Ball<T> X_;
  Scaling unknown_;
  std::uint64_t serial_;
  Spectrum meant_;
  ShortVector<double> rows_;
  ShortVector<double> cols_;
  Basis basis_ = Basis::none;
  bool branch_ = false;  // Whether the solution within the radius is known to be the one meant.
};

}  // namespace mateq
