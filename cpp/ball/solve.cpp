#include "ball/solve.hpp"

#include "linalg/balance.hpp"
#include "linalg/random.hpp"

namespace mateq {
namespace {

// An inverse Y in double precision, of a neighbour of M if M itself has a zero pivot. It is solved
// for row by row: by columns, I - Y M could be larger by the condition number of M.
template <class T>
Matrix<T> rough_inverse(const Matrix<T>& given) {
  Matrix<T> M = adjoint<T>(given);
  const Matrix<T> I = Matrix<T>::identity(M.rows());
  try {
    return adjoint<T>(solve_equilibrated(M, I));
  } catch (const Breakdown&) {
    const Matrix<T> noise = random_matrix<T>(M.rows(), M.cols(), 1);
    for (Index k = 0; k < M.size(); ++k) {
      M.entries()[k] += M.entries()[k] * noise.entries()[k] * 0x1p-49;
    }
    return adjoint<T>(solve_equilibrated(M, I));
  }
}

template <class T>
std::optional<int> exponent_of_identity(const Ball<T>& M) {
  const Matrix<T>& centre = M.nearest();
  if (centre.empty() || M.words.size() > 1 || !is_scalar(centre)) return std::nullopt;
  const double c = real_part(centre(0, 0));
  const bool moderate = c > 0x1p-500 && c < 0x1p500;
  if (!moderate || max_norm(M.radius) > 0) return std::nullopt;
  const int exponent = exponent_of(c) - 1;
  return centre(0, 0) == T(power_of_two(exponent)) ? std::optional(exponent) : std::nullopt;
}

}  // namespace

// Rump's iteration: even where Y has no correct digit, Y M is better conditioned than M by almost
// 1 / u, so inverting the accurately computed Y M gains that much each round.
template <class T>
BallSolver<T>::BallSolver(Ball<T> M) : M_(std::move(M)), exponent_(exponent_of_identity(M_)) {
  if (exponent_) return;
  inverse_ = Ball<T>(rough_inverse(M_.nearest()));
  const auto radius_only = [&] {
    Ball<T> result(Matrix<T>::zeros(M_.rows(), M_.cols()));
    result.radius = M_.radius;
    return result;
  };
  for (; depth_ <= deepest(M_.rows()); depth_ += 2) {
    Ball<T> defect(Matrix<T>::identity(M_.rows()));
    multiply_add(defect, -1, inverse_, M_, depth_);
    defect_ = defect.norm_bound();
    if (defect_ < 0x1p-16) return;
    // With a good Y and a deep product, what remains is the radius of M.
    if (depth_ > 0 && product(inverse_, radius_only(), 0).uncertainty() > 0x1p-16) break;
    const Ball<T> near_identity = product(inverse_, M_, std::max(depth_, 2));
    inverse_ = product(Ball<T>(rough_inverse(near_identity.nearest())), inverse_, depth_ + 2);
    inverse_.radius = {};
  }
  throw Breakdown("a matrix to be inverted is singular");
}

template <class T>
Ball<T> BallSolver<T>::solve(const Ball<T>& N, int depth) const {
  if (exponent_) return scaled(N, -*exponent_);
  const int working_depth = depth + depth_;
  if (working_depth == 0 && defect_ < 0x1p-48) return rough_solve(N);
  const auto residual_of = [&](const Ball<T>& K) {
    Ball<T> residual = N;
    multiply_add(residual, -1, M_, K, working_depth);
    return residual;
  };
  Ball<T> K = product(inverse_, N, depth_);
  K.radius = {};
  const int most_steps = 4 + 2 * working_depth;
  for (int step = 0;; ++step) {
    const Ball<T> residual = residual_of(K);
    Ball<T> correction = product(inverse_, residual, depth_);
    const double doubt = correction.norm_bound() * defect_ / (1 - defect_);
    const double rounding = std::ldexp(frobenius_norm(K.nearest()), -53 - bits_per_depth * depth);
    // The rounding of the correction alone is about as large as the doubt, and shrinks with it.
    const bool last =
        !(doubt > std::max(correction.uncertainty() / 16, rounding)) || step >= most_steps;
    // M^-1 r = (Y M)^-1 Y r.
    if (last) correction = near_identity_solve(std::move(correction), defect_);
    add(K, 1, correction, working_depth);
    if (last) return K;
    K.radius = {};
  }
}

template <class T>
Ball<T> BallSolver<T>::rough_solve(const Ball<T>& N) const {
  if (exponent_) return scaled(N, -*exponent_);
  return near_identity_solve(product(inverse_, N, depth_), defect_);
}

template class BallSolver<double>;
template class BallSolver<Complex>;

}  // namespace mateq
