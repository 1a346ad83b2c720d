#include "proof/enclosure.hpp"

namespace mateq {

template <class T>
auto Enclosure<T>::checked(const Point<T>& point, const InverseBound<T>& bound)
    -> std::optional<Enclosure> {
  if (!bound.omega().same_as(point.at().derivative)) throw std::logic_error("another Omega");
  const InverseSize& size = bound.size();
  const double r = point.residual_bound();
  if (!(r * size.norm < infinity && r <= quadratic_range(point.at(), size))) return std::nullopt;
  const double root = round_up * std::sqrt(point.problem().linear() ? r : 2 * r);
  Enclosure result(point);
  for (const double weight : size.rows) result.rows_.push_back(weight * root);
  for (const double weight : size.cols) result.cols_.push_back(weight * root);
  result.basis_ = bound.basis();
  return result;
}

template <class T>
Enclosure<T> Enclosure<T>::inferred(const Point<T>& point, double relative_error) {
  Enclosure result(point);
  const Scaling& unknown = result.unknown_;
  const double size = max_norm(scaled(point.X().nearest(), unknown.shifted(-unknown.peak())));
  const auto weights = [root = std::sqrt(relative_error * size)](const Exponents& exponents) {
    const int top = std::ranges::max(exponents);
    std::vector<double> values;
    for (const int exponent : exponents) values.push_back(std::ldexp(root, top - exponent));
    return values;
  };
  result.rows_ = weights(unknown.rows);
  result.cols_ = weights(unknown.cols);
  result.basis_ = Basis::convergence_rate;
  return result;
}

template <class T>
double Enclosure<T>::relative_error(ConstView<T> Y) const {
  const double size = max_norm(Y);
  if (basis_ == Basis::none || size == infinity) return infinity;
  const int exponent = exponent_of(size);
  bool exact = true;
  double largest = 0;
  constexpr Index panel = 32;
  for_each_piece(Y.all_cols(), panel, [&](Range cols) {
    const Scaling unknown = unknown_.of_columns(cols);
    Ball<T> difference;
    for (const Matrix<T>& word : X_.words) difference.words.emplace_back(word(Y.all_rows(), cols));
    add(difference, -1, scaled(Ball<T>(Matrix<T>(Y(Y.all_rows(), cols))), unknown.inverse()), 1);
    Matrix<double>& error = difference.radius;
    for (Index j = 0; j < cols.size(); ++j) {
      const double weight = cols_[cols.begin + j];
      for (Index i = 0; i < Y.rows(); ++i) {
        error(i, j) += modulus(difference.nearest()(i, j)) + rows_[i] * weight;
      }
    }
    exact = exact && max_norm(error) == 0;
    scale(error.view(), unknown.shifted(-exponent));
    largest = std::max(largest, max_norm(error));
  });
  if (exact) return 0;
  if (size == 0) return infinity;
  return round_up * (largest + 0x1p-1000) / std::ldexp(size, -exponent);
}

template class Enclosure<double>;
template class Enclosure<Complex>;

}  // namespace mateq
