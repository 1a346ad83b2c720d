#include "linalg/asymmetry.hpp"

#include "linalg/entrywise.hpp"

namespace mateq {

template <class T>
std::optional<std::pair<Index, Index>> asymmetry(ConstView<T> M, double roundoff, bool lenient) {
  if (is_hermitian(M)) return std::nullopt;
  const Index n = M.rows();
  Matrix<T> unit(M);
  const ConstView<double> all_parts(doubles(unit.data()), n * parts<T>, n, n * parts<T>);
  int exponent = 0;
  std::frexp(max_norm(all_parts), &exponent);
  // Scaling down further would hide the small entries. In two steps, each factor is finite.
  const int shift = -std::min(exponent, std::max(exponent - 1020, 0));
  for (const int step : {shift / 2, shift - shift / 2}) scale(unit.view(), std::ldexp(1.0, step));

  ShortVector<double> roots(n);
  for (Index i = 0; i < n; ++i) roots[i] = std::sqrt(std::abs(unit(i, i)));
  const double relative =
      std::max(16 * roundoff * std::sqrt(static_cast<double>(n)), lenient ? 1e-11 : 0);
  const double noise = lenient ? 100 * roundoff * max_norm(unit) : 0;
  std::optional<std::pair<Index, Index>> worst;
  double largest = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index j = i; j < n; ++j) {
      const T above = unit(i, j);
      const T below = unit(j, i);
      const double local = std::max({roots[i] * roots[j], std::abs(above), std::abs(below)});
      const double excess = std::abs(above - conjugate(below)) - std::max(local * relative, noise);
      if (excess <= largest) continue;
      largest = excess;
      worst = {i, j};
    }
  }
  return worst;
}

template std::optional<std::pair<Index, Index>> asymmetry(ConstView<double>, double, bool);
template std::optional<std::pair<Index, Index>> asymmetry(ConstView<Complex>, double, bool);

}  // namespace mateq
