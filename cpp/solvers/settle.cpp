#include "solvers/settle.hpp"

namespace mateq {
namespace {

// An eighth of the rounding to double.
constexpr double tolerance = 0x1p-56;

// The largest of some values, and the least that is not zero.
struct Extremes {
  double largest = 0;
  double least = infinity;

  void include(double value) {
    largest = std::max(largest, value);
    if (value > 0) least = std::min(least, value);
  }
};

ShortVector<double> relative_factors(const Exponents& exponents) {
  const int top = *std::ranges::max_element(exponents);
  ShortVector<double> factors(exponents.size());
  std::ranges::transform(exponents, factors.begin(),
                         [top](int e) { return power_of_two(e - top); });
  return factors;
}

// The residual norms that would settle the digits of X.
struct Needs {
  double largest_entry;  // Those of the largest entry, in the user's units.
  double every_row;      // Those of the smallest rows and columns too, within reason.
};

template <class T>
Needs needs(const Problem<T>& problem, const Matrix<T>& X, const InverseSize& bound) {
  const Scaling& unknown = problem.units().unknown;
  const ShortVector<double> row_units = relative_factors(unknown.rows);
  const ShortVector<double> col_units = relative_factors(unknown.cols);
  ShortVector<double> row_sizes(X.rows());
  double user_size = 0;
  Extremes cols;
  Extremes col_weights;
  ShortVector<double> row_reciprocals(X.rows());
  std::ranges::transform(bound.rows, row_reciprocals.begin(), [](double x) { return 1 / x; });
  vectorized([&] {
    for (Index j = 0; j < X.cols(); ++j) {
      const T* x = X.column(j);
      const double reciprocal = 1 / bound.cols[j];
      for (Index i = 0; i < X.rows(); ++i)
        row_sizes[i] = larger(row_sizes[i], abs1(x[i]) * reciprocal);
      const auto weighted_maximum = [&](const double* weights) {
        return fold(X.rows(), [=](Index i) { return abs1(x[i]) * weights[i]; }, larger);
      };
      const double col_size = weighted_maximum(row_reciprocals.data());
      const double col_user_size = weighted_maximum(row_units.data());
      user_size = std::max(user_size, col_user_size * col_units[j]);
      cols.include(col_size * reciprocal);
      col_weights.include(bound.cols[j] * col_units[j]);
    }
  });
  Extremes rows;
  Extremes row_weights;
  for (Index i = 0; i < X.rows(); ++i) {
    rows.include(row_sizes[i] * row_reciprocals[i]);
    row_weights.include(bound.rows[i] * row_units[i]);
  }
  if (rows.largest == 0) return {0, 0};
  // In a graded X, the smallest row meets the smallest column at about this fraction of the top.
  constexpr double widest_grading = 0x1p-130;
  double grading = rows.least / rows.largest * (cols.least / cols.largest);
  if (problem.symmetry() == Symmetry::hermitian) {
    // Where they meet on the diagonal, the entry itself says more.
    Extremes meetings;
    for (Index i = 0; i < X.rows(); ++i) {
      const double row = row_sizes[i] / bound.rows[i] / rows.largest;
      const double own = abs1(X(i, i)) / bound.rows[i] / bound.cols[i] / rows.largest;
      meetings.include(std::max(row * row, own));
    }
    grading = std::max(grading, std::min(meetings.least, 1.0));
  }
  grading = std::max(grading, widest_grading);
  const double largest_entry = tolerance * user_size / row_weights.largest / col_weights.largest;
  return {largest_entry, std::min(largest_entry, tolerance * rows.largest * grading)};
}

template <class T>
Needs needs(const Iterate<T>& iterate, const InverseSize& bound) {
  return needs(iterate.problem(), iterate.X().nearest(), bound);
}

// Rows of zeros hold only noise, whose digits no depth would settle. So the rows that are within
// the error of X count as zeros, once they are 28 bits below the last place of all others.
template <class T>
double need_beside_zero_rows(const Iterate<T>& iterate, const InverseSize& bound) {
  Matrix<T> X = iterate.X().nearest();
  for (Index j = 0; j < X.cols(); ++j) {
    const double error = 4 * iterate.residual_bound() * bound.cols[j];
    Index i = 0;
    while (i < X.rows() && abs1(X(i, j)) <= error * bound.rows[i]) ++i;
    if (i < X.rows()) continue;
    for (i = 0; i < X.rows(); ++i) X(i, j) = X(j, i) = T{};
  }
  return 0x1p-28 * needs(iterate.problem(), X, bound).every_row;
}

template <class T>
bool refine_for(Iterate<T>& iterate, const Inverse<T>& inverse, const InverseSize& size,
                TinyRows tiny = TinyRows::graded) {
  return refine<T>(iterate, inverse, [&](const Iterate<T>& now) {
    double need = needs(now, size).every_row;
    if (tiny == TinyRows::zero) need = std::max(need, need_beside_zero_rows(now, size));
    return std::min(need, quadratic_range(now.at(), size) / 2);
  });
}

template <class T>
bool is_tight(const Iterate<T>& iterate, const InverseSize& size) {
  return iterate.residual_bound() <= 4 * needs(iterate, size).largest_entry;
}

template <class T>
std::optional<Settled<T>> enclosed(const Iterate<T>& iterate, const InverseBound<T>& bound) {
  std::optional<Enclosure<T>> enclosure = Enclosure<T>::checked(iterate, bound);
  if (!enclosure) return std::nullopt;
  return Settled<T>{std::move(*enclosure), is_tight(iterate, bound.size())};
}

}  // namespace

template <class T>
double settling_residual(const Problem<T>& problem, const Matrix<T>& X, const InverseSize& size) {
  return needs(problem, X, size).every_row;
}

template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 const InverseBound<T>& bound) {
  refine_for(iterate, inverse, bound.size());
  return enclosed(iterate, bound);
}

template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 Witnesses<T>& witnesses, TinyRows tiny) {
  // A constant Omega can be checked first, which spares a singular equation the refinement.
  if (iterate.problem().linear()) {
    const auto bound = witnesses.verify(iterate.at().derivative);
    return bound ? settle(iterate, inverse, *bound) : std::nullopt;
  }
  const InverseSize forecast = witnesses.forecast();
  // A large step ends the refinement, and can leave the largest entry right but not the small rows.
  if (!refine_for(iterate, inverse, forecast, tiny) && is_tight(iterate, forecast)) {
    refine_for(iterate, inverse, forecast, tiny);
  }
  if (!(iterate.residual_bound() <= quadratic_range(iterate.at(), forecast))) return std::nullopt;
  const auto bound = witnesses.verify(iterate.at().derivative);
  std::optional<Settled<T>> settled = bound ? enclosed(iterate, *bound) : std::nullopt;
  if (settled) settled->tiny = tiny;
  return settled;
}

template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 const Bounder<T>& bounder) {
  auto bound = bounder(iterate.at().derivative);
  if (!bound) return std::nullopt;
  refine_for(iterate, inverse, bound->size());
  if (!bound->omega().same_as(iterate.at().derivative)) bound = bounder(iterate.at().derivative);
  return bound ? enclosed(iterate, *bound) : std::nullopt;
}

#define MATEQ_SETTLE_INSTANCES(T)                                                               \
  template double settling_residual(const Problem<T>&, const Matrix<T>&, const InverseSize&);   \
  template std::optional<Settled<T>> settle(Iterate<T>&, const Inverse<T>&, const Bounder<T>&); \
  template std::optional<Settled<T>> settle(Iterate<T>&, const Inverse<T>&,                     \
                                            const InverseBound<T>&);                            \
  template std::optional<Settled<T>> settle(Iterate<T>&, const Inverse<T>&, Witnesses<T>&,      \
                                            TinyRows);
MATEQ_FOR_DOUBLES(MATEQ_SETTLE_INSTANCES)

}  // namespace mateq
