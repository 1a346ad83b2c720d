// The barrier is t / mu - log(t^2 - |r_i|^2), summed over i. In the 1-norm each i has its own t,
// whose best value is mu + sqrt(mu^2 + |r_i|^2). In the infinity-norm all share one.
#include "radii/least_norm.hpp"

namespace mateq {

double vector_norm(std::span<const Complex> x, VectorNorm norm) {
  double result = 0;
  for (const Complex entry : x) {
    const double size = modulus(entry);
    if (std::isnan(size)) return infinity;
    result = norm == VectorNorm::one ? result + size : std::max(result, size);
  }
  return result;
}

LeastNorm::LeastNorm(Matrix<Complex> K, VectorNorm norm)
    : K_(std::move(K)),
      norm_(norm),
      unknowns_(2 * K_.cols() + (norm == VectorNorm::infinity ? 1 : 0)),
      hessian_(unknowns_, unknowns_),
      direction_(unknowns_),
      along_(unknowns_),
      across_(unknowns_) {}

std::vector<Complex> LeastNorm::solve(std::span<const Complex> p, double level, double& slack) {
  std::vector<Complex> y(K_.cols());
  r_.assign(p.begin(), p.end());
  double value = vector_norm(r_, norm_);
  if (y.empty() || value == 0 || value == infinity) return y;
  const auto rows = static_cast<double>(K_.rows());
  ceiling_ = 2 * value;
  constexpr int most_steps = 40;
  constexpr double shrink = 8;
  double gap = value;
  while (gap > slack) {
    std::vector<Complex> before = y;
    gap = std::max(gap / shrink, slack);
    for (int count = 0; count < most_steps; ++count) {
      const double decrement = step(gap / rows, y);
      if (!(decrement >= (gap == slack ? 0.1 : 0.5))) break;
    }
    const double reached = vector_norm(r_, norm_);
    if (!(reached <= value + 2 * gap)) return before;  // Rounding has led off the path.
    value = reached;
    slack = std::max({slack, (level - value) / 10, 1e-10 * value});
  }
  slack = gap;
  return y;
}

double LeastNorm::step(double mu, std::vector<Complex>& y) {
  const Index k = K_.cols();
  std::ranges::fill(hessian_.entries(), 0);
  std::ranges::fill(direction_, 0);
  if (norm_ == VectorNorm::infinity) direction_.back() = -1 / mu;
  for (Index i = 0; i < K_.rows(); ++i) {
    // The slopes of r_i along itself and across, in which the barrier's Hessian is diagonal.
    const double size = modulus(r_[i]);
    const Complex phase = size > 0 ? std::conj(r_[i]) / size : 1;
    for (Index j = 0; j < k; ++j) {
      const Complex slope = times(phase, K_(i, j));
      along_[2 * j] = across_[2 * j + 1] = slope.real();
      along_[2 * j + 1] = -slope.imag();
      across_[2 * j] = slope.imag();
    }
    double bend_along = 0;
    double bend_across = 0;
    if (norm_ == VectorNorm::one) {
      const double root = std::sqrt(mu * mu + size * size);
      bend_across = 1 / (mu * (mu + root));
      bend_along = bend_across * mu / root;
    } else {
      const double near = 1 / (ceiling_ - size);
      const double far = 1 / (ceiling_ + size);
      bend_across = 2 * near * far;
      bend_along = near * near + far * far;
      direction_.back() += near + far;
      hessian_(2 * k, 2 * k) += bend_along;
      for (Index a = 0; a < 2 * k; ++a) hessian_(2 * k, a) += (far * far - near * near) * along_[a];
    }
    for (Index b = 0; b < 2 * k; ++b) {
      direction_[b] -= bend_across * size * along_[b];
      const double first = bend_along * along_[b];
      const double second = bend_across * across_[b];
      for (Index a = b; a < 2 * k; ++a) hessian_(a, b) += first * along_[a] + second * across_[a];
    }
  }
  const double decrement = solve_newton_system();
  if (!(decrement < infinity)) return std::numeric_limits<double>::quiet_NaN();
  const double length = 1 / (1 + decrement);
  for (Index j = 0; j < k; ++j) {
    const Complex change(length * direction_[2 * j], length * direction_[2 * j + 1]);
    y[j] += change;
    for (Index i = 0; i < K_.rows(); ++i) r_[i] += times(K_(i, j), change);
  }
  if (norm_ == VectorNorm::infinity) ceiling_ += length * direction_.back();
  return decrement;
}

// By L D L^T on the lower triangle, in loops: the order is too small for a library call.
double LeastNorm::solve_newton_system() {
  // Where the best y is not unique, the curvature along the ties is below the rounding.
  for (Index j = 0; j < unknowns_; ++j) hessian_(j, j) *= 1 + 0x1p-46;
  double square = 0;
  for (Index j = 0; j < unknowns_; ++j) {
    const double reciprocal = 1 / hessian_(j, j);
    if (!(reciprocal > 0)) return infinity;
    square += direction_[j] * direction_[j] * reciprocal;
    for (Index b = j + 1; b < unknowns_; ++b) {
      const double factor = hessian_(b, j) * reciprocal;
      direction_[b] -= factor * direction_[j];
      for (Index a = b; a < unknowns_; ++a) hessian_(a, b) -= factor * hessian_(a, j);
    }
  }
  for (Index j = unknowns_ - 1; j >= 0; --j) {
    for (Index a = j + 1; a < unknowns_; ++a) direction_[j] -= hessian_(a, j) * direction_[a];
    direction_[j] /= hessian_(j, j);
  }
  return std::sqrt(square);
}

}  // namespace mateq
