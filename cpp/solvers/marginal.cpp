#include "solvers/marginal.hpp"

#include "operators/many_terms_inverse.hpp"

namespace mateq {
namespace {

// Rounding the data alone moves a marginal solution this far, or makes it vanish.
constexpr double half_the_digits = 0x1p-26;

// The tail of a geometric series is below this many times its term, for ratios up to 0.97. A
// Jordan block of order 2 k on the boundary gives the ratio 2^(-1/k).
constexpr double tail_factor = 32;

template <class T>
double user_size(const Matrix<T>& X, const Scaling& unknown) {
  return max_norm(scaled(X, unknown.shifted(-unknown.peak())));
}

template <class T>
double backward_error(const Iterate<T>& iterate) {
  const double size = iterate.residual_bound();
  return size == 0 ? 0 : size / iterate.at().magnitude;
}

}  // namespace

template <class T>
std::optional<Marginal<T>> marginal_newton(const Problem<T>& problem, Ball<T> X,
                                           Factoring factoring, const Acceptable<T>& acceptable) {
  constexpr int most_steps = 200;
  constexpr int patience = 6;
  constexpr double rounding_level = 64 * unit_roundoff;
  const Scaling& unknown = problem.units().unknown;
  // Steps far below the floor of the enclosure only confirm the rate, which large orders forgo.
  const double enough = half_the_digits * (factoring == Factoring::wide ? 0x1p-20 : 1);

  std::optional<Marginal<T>> best;
  double best_error = infinity;
  const auto offer = [&](const Iterate<T>& candidate, const Inverse<T>& inverse, double error) {
    if (error < best_error && backward_error(candidate) <= rounding_level &&
        acceptable(candidate, inverse, error)) {
      best_error = error;
      best = {candidate, Enclosure<T>::inferred(candidate, std::max(error, half_the_digits))};
    }
  };

  try {
    Iterate<T> iterate(problem, std::move(X), 3);
    const Iterate<T> first = iterate;
    const auto first_inverse = factor(first.at().derivative, factoring);
    auto inverse = first_inverse;
    double least_step = infinity;
    bool on_boundary = false;
    try {
      for (int count = 0, setbacks = 0; count < most_steps && setbacks < patience; ++count) {
        const Iterate<T> before = iterate;
        iterate.correct(*inverse, iterate.depth());
        const double moved = user_size(iterate.last_step(), unknown);
        const double step = moved == 0 ? 0 : moved / user_size(before.X().nearest(), unknown);
        if (step < 0x1p-12)
          offer(before, *inverse, tail_factor * std::max(step, iterate.relative_step()));
        if (best_error < enough) break;
        setbacks = moved < least_step ? 0 : setbacks + 1;
        least_step = std::min(least_step, moved);
        inverse = factor(iterate.at().derivative, factoring);
      }
    } catch (const Breakdown&) {
      on_boundary = least_step == infinity;  // There is not even a first step.
    }
    // Without steps to go by, the error goes with the root of the residual.
    if (on_boundary) offer(first, *first_inverse, tail_factor * std::sqrt(backward_error(first)));
  } catch (const Breakdown&) {
    return std::nullopt;
  }
  return best;
}

template std::optional<Marginal<double>> marginal_newton(const Problem<double>&, Ball<double>,
                                                         Factoring, const Acceptable<double>&);
template std::optional<Marginal<Complex>> marginal_newton(const Problem<Complex>&, Ball<Complex>,
                                                          Factoring, const Acceptable<Complex>&);

}  // namespace mateq
