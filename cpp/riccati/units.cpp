#include "riccati/units.hpp"

#include "linalg/balance.hpp"
#include "linalg/blas.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// Gives R rows near 1. In discrete time the matrix to invert is R + B^H X B, so an input that is
// cheap or free is measured by its column of B instead.
template <class T>
Exponents input_exponents(const RiccatiEquation<T>& equation, const RiccatiUnits& units) {
  if (equation.B.empty()) return {};
  Scaling even = equilibrate(equation.R);
  Exponents inputs = std::move(even.rows);
  for (int& exponent : inputs) exponent += (even.shift + units.cost + units.time) >> 1;
  if (equation.time == Time::continuous) return inputs;
  const Exponents columns = row_exponents(adjoint(equation.B), negated(units.rows));
  for (Index j = 0; j < equation.B.cols(); ++j) {
    const Range one{j, j + 1};
    if (max_norm(equation.B(equation.B.all_rows(), one)) == 0) continue;
    const bool free = max_norm(equation.R(equation.R.all_rows(), one)) == 0;
    inputs[j] = free ? -columns[j] : std::min(inputs[j], -columns[j]);
  }
  return inputs;
}

// The exponent of the largest entry of the scaled G, which B B^H stands for.
template <class T>
std::optional<int> g_exponent(const RiccatiEquation<T>& equation, const RiccatiUnits& units) {
  if (equation.B.empty()) return scaled_exponent(equation.G, units.G());
  const std::optional<int> b = scaled_exponent(equation.B, units.B());
  return b ? std::optional(2 * *b) : std::nullopt;
}

// The cost at which the scaled Q has entries up to 2^exponent.
template <class T>
int cost_for_q(const RiccatiEquation<T>& equation, const RiccatiUnits& units, int exponent) {
  return units.cost + scaled_exponent(equation.Q, units.Q()).value_or(exponent) - exponent;
}

// The same for G, as it is before any input is measured by B.
template <class T>
int cost_for_g(RiccatiEquation<T> equation, RiccatiUnits units, int exponent) {
  equation.time = Time::continuous;
  units.inputs = input_exponents(equation, units);
  return units.cost + exponent - g_exponent(equation, units).value_or(exponent);
}

}  // namespace

template <class T>
RiccatiUnits complete_units(const RiccatiEquation<T>& equation, Exponents states, int cost) {
  RiccatiUnits units;
  units.rows = equation.E.empty() ? states : row_exponents(equation.E, states);
  // Rows that are nearly alike stay so, which lets estimates of a large X stay in Schur
  // coordinates.
  if (std::ssize(units.rows) >= tuning::least_single && !equation.E.empty() &&
      spread(units.rows) <= 2) {
    std::ranges::fill(units.rows, std::ranges::max(units.rows));
  }
  units.states = std::move(states);
  units.cost = cost;
  units.inputs = input_exponents(equation, units);
  if (equation.time == Time::continuous) {
    const std::optional<int> q = scaled_exponent(equation.Q, units.Q());
    const std::optional<int> g = g_exponent(equation, units);
    const std::optional<int> feedback = q && g ? std::optional((*q + *g) >> 1) : std::nullopt;
    units.time = std::max(scaled_exponent(equation.A, units.A()), feedback).value_or(0);
    units.inputs = input_exponents(equation, units);
  }
  return units;
}

template <class T>
RiccatiUnits rescaled_units(const RiccatiEquation<T>& equation, const RiccatiUnits& units,
                            const Scaling& rescaling) {
  // With a descriptor, the states are measured by E^H X E.
  const Exponents change =
      equation.E.empty()
          ? rescaling.rows
          : negated(row_exponents(adjoint(scaled(equation.E, units.E())), negated(rescaling.rows)));
  Exponents states = units.states;
  for (std::size_t i = 0; i < states.size(); ++i) states[i] += change[i];
  return complete_units(equation, std::move(states), units.cost - rescaling.shift);
}

template <class T>
RiccatiUnits balanced_units(const RiccatiEquation<T>& equation) {
  const Index n = equation.A.rows();
  RiccatiUnits units =
      complete_units(equation, equation.E.empty() ? Exponents(n) : equilibrate(equation.E).cols, 0);

  // Start where G and Q are alike, or the one that there is matches A. In discrete time X is at
  // least Q, which therefore stays within 1.
  const int for_q = cost_for_q(equation, units, 0);
  const int for_g = cost_for_g(equation, units, 0);
  const bool has_q = max_norm(equation.Q) > 0;
  const bool has_g = max_norm(equation.B) + max_norm(equation.G) > 0;
  int cost = has_q ? for_q : for_g;
  if (has_q && has_g) cost = (for_q + for_g) >> 1;
  if (has_q && equation.time == Time::discrete) cost = std::max(cost, for_q);
  units = complete_units(equation, units.states, cost);

  Matrix<T> A = scaled(equation.A, units.A());
  Matrix<T> B = scaled(equation.B, units.B());
  if (!equation.E.empty()) {
    const Matrix<T> E = scaled(equation.E, units.E());
    A = solve_equilibrated(E, A);
    B = solve_equilibrated(E, B);
  }
  const Matrix<double> B_sizes = magnitudes(B);
  const Exponents more = balance_hamiltonian(
      magnitudes(A),
      B.empty() ? magnitudes(scaled(equation.G, units.G()))
                : product(B_sizes, Op::none, B_sizes, Op::adjoint, Symmetry::hermitian),
      magnitudes(scaled(equation.Q, units.Q())));
  for (Index i = 0; i < n; ++i) units.states[i] += more[i];
  return complete_units(equation, units.states, cost);
}

template <class T>
std::vector<int> other_costs(const RiccatiEquation<T>& equation, const RiccatiUnits& units) {
  const int a = scaled_exponent(equation.A, units.A()).value_or(0);
  const int rate = equation.time == Time::continuous ? 0 : 2 * std::max(a, 0);
  constexpr int much = 16;
  std::vector<int> costs;
  for (const int cost : {cost_for_g(equation, units, rate), cost_for_q(equation, units, 0)}) {
    if (std::abs(cost - units.cost) > much) costs.push_back(cost);
  }
  return costs;
}

#define MATEQ_UNITS_INSTANCES(T)                                                       \
  template RiccatiUnits complete_units(const RiccatiEquation<T>&, Exponents, int);     \
  template RiccatiUnits rescaled_units(const RiccatiEquation<T>&, const RiccatiUnits&, \
                                       const Scaling&);                                \
  template RiccatiUnits balanced_units(const RiccatiEquation<T>&);                     \
  template std::vector<int> other_costs(const RiccatiEquation<T>&, const RiccatiUnits&);
MATEQ_FOR_DOUBLES(MATEQ_UNITS_INSTANCES)

}  // namespace mateq
