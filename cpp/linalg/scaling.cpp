#include "linalg/scaling.hpp"

#include "linalg/entrywise.hpp"

namespace mateq {
namespace {

double shifted(double x, int exponent) { return std::ldexp(x, exponent); }
Complex shifted(Complex z, int exponent) {
  return {std::ldexp(z.real(), exponent), std::ldexp(z.imag(), exponent)};
}

int largest(const Exponents& exponents) {
  return exponents.empty() ? 0 : *std::ranges::max_element(exponents);
}

constexpr int absent = std::numeric_limits<int>::min();

template <class T>
Exponents row_exponents_or_absent(ConstView<T> A, const Exponents& cols) {
  Exponents result(A.rows(), absent);
  ShortVector<double> sizes(A.rows());
  // A run of columns with one exponent needs only its row maxima.
  for (Index j = 0; j < A.cols(); ++j) {
    for (Index i = 0; i < A.rows(); ++i) {
      sizes[i] =
          larger(sizes[i], larger(std::abs(std::real(A(i, j))), std::abs(std::imag(A(i, j)))));
    }
    if (j + 1 < A.cols() && cols[j + 1] == cols[j]) continue;
    for (Index i = 0; i < A.rows(); ++i) {
      if (sizes[i] > 0) result[i] = std::max(result[i], exponent_of(sizes[i]) + cols[j]);
      sizes[i] = 0;
    }
  }
  return result;
}

}  // namespace

Exponents negated(Exponents exponents) {
  for (int& exponent : exponents) exponent = -exponent;
  return exponents;
}

int spread(const Exponents& exponents) {
  return exponents.empty() ? 0 : largest(exponents) - *std::ranges::min_element(exponents);
}

Scaling after(Scaling second, const Scaling& first) {
  std::ranges::transform(second.rows, first.rows, second.rows.begin(), std::plus());
  std::ranges::transform(second.cols, first.cols, second.cols.begin(), std::plus());
  second.shift += first.shift;
  return second;
}

int Scaling::peak() const { return largest(rows) + largest(cols) + shift; }

template <class T>
void assign_scaled(View<T> Y, ConstView<T> X, const Scaling& scaling) {
  if (X.empty()) return;
  constexpr int safe = 500;  // Two factors within 2^±safe have an exact product.
  const auto [bottom, top] = std::ranges::minmax(scaling.rows);
  ShortVector<double> row_factors(top == bottom ? 0 : X.rows());
  for (Index i = 0; i < std::ssize(row_factors); ++i) {
    row_factors[i] = power_of_two(scaling.rows[i] - top);
  }
  for (Index j = 0; j < X.cols(); ++j) {
    const int col = scaling.cols[j] + scaling.shift;
    const double factor = power_of_two(col + top);
    const T* x = X.column(j);
    T* y = Y.writable(j);
    if (top - bottom >= safe || std::abs(col + top) >= safe) {
      for (Index i = 0; i < X.rows(); ++i) y[i] = shifted(x[i], scaling.rows[i] + col);
    } else if (row_factors.empty()) {
      for (Index i = 0; i < X.rows(); ++i) y[i] = x[i] * factor;
    } else {
      for (Index i = 0; i < X.rows(); ++i) y[i] = x[i] * (row_factors[i] * factor);
    }
  }
}

template <class T>
std::optional<int> largest_exponent(ConstView<T> A) {
  const double size = max_norm(
      ConstView<double>(doubles(A.data()), A.rows() * parts<T>, A.cols(), A.stride() * parts<T>));
  return size == 0 ? std::nullopt : std::optional(exponent_of(size));
}

template <class T>
std::optional<int> scaled_exponent(ConstView<T> A, const Scaling& scaling) {
  if (A.empty()) return std::nullopt;
  if (scaling.uniform()) {
    const std::optional<int> own = largest_exponent(A);
    return own ? std::optional(*own + scaling.peak()) : own;
  }
  const Exponents rows = row_exponents_or_absent(A, scaling.cols);
  int result = absent;
  for (Index i = 0; i < A.rows(); ++i) {
    if (rows[i] != absent) result = std::max(result, rows[i] + scaling.rows[i] + scaling.shift);
  }
  return result == absent ? std::nullopt : std::optional(result);
}

template <class T>
Exponents row_exponents(ConstView<T> A, const Exponents& cols) {
  Exponents result = row_exponents_or_absent(A, cols);
  const int top = largest(result);
  std::ranges::replace(result, absent, top == absent ? 0 : top);
  return result;
}

#define MATEQ_SCALING_INSTANCES(T)                                           \
  template void assign_scaled(View<T>, ConstView<T>, const Scaling&);        \
  template std::optional<int> largest_exponent(ConstView<T>);                \
  template std::optional<int> scaled_exponent(ConstView<T>, const Scaling&); \
  template Exponents row_exponents(ConstView<T>, const Exponents&);
MATEQ_FOR_DOUBLES(MATEQ_SCALING_INSTANCES)

}  // namespace mateq
