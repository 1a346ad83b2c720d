// Golub-Kahan bidiagonalization. The largest singular value of the bidiagonal matrix rises toward
// the norm with every application of L or its adjoint, and only two matrices are kept.
#include "estimators/two_norm.hpp"

#include <numbers>

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/random.hpp"
#include "linalg/schur.hpp"
#include "linalg/single.hpp"

namespace mateq {
namespace {

// For a stable equation the leading singular vector is positive semidefinite, so the identity
// cannot be orthogonal to it. The random part covers every other case.
template <class T>
Matrix<T> starting_matrix(const Space& space) {
  Matrix<T> X = random_matrix<T>(space.rows, space.cols, 1);
  if (space.hermitian()) symmetrize(X.view());
  if (space.rows == space.cols) {
    const double weight = space.hermitian() ? 2 : 0.7;
    shift_diagonal(X.view(),
                   weight * frobenius_norm(X) / std::sqrt(static_cast<double>(space.rows)));
  }
  return X;
}

// Uniform on the sphere, by the Box-Muller transform.
template <class T>
Matrix<T> gaussian_matrix(const Space& space) {
  Matrix<T> X(space.rows, space.cols);
  const Matrix<double> uniform = random_matrix<double>(2, X.size() * parts<T>, 1);
  double* entries = doubles(X.view().writable());
  for (Index k = 0; k < uniform.cols(); ++k) {
    const double radius = std::sqrt(-2 * std::log((1 - uniform(0, k)) / 2));
    entries[k] = radius * std::cos(std::numbers::pi * uniform(1, k));
  }
  if (space.hermitian()) symmetrize(X.view());
  return X;
}

// Goes on until enough(estimates) holds, for the list of all estimates so far.
template <class T, class Enough>
double bidiagonalize(const Operator<T>& L, Matrix<T> current, Enough enough) {
  if (current.empty() || L.domain.rows * L.domain.cols == 0) return 0;
  scale(current.view(), 1 / frobenius_norm(current));
  Matrix<T> previous;
  std::vector<double> couplings;
  std::vector<double> estimates;
  for (;;) {
    checkpoint("estimating norms", L.range.rows);
    Matrix<T> next = couplings.size() % 2 == 0 ? L.apply_adjoint(current) : L.apply(current);
    if (!couplings.empty()) add(next.view(), -couplings.back(), previous);
    const double norm = frobenius_norm(next);
    if (norm == infinity) return infinity;
    couplings.push_back(norm);
    estimates.push_back(largest_eigenvalue(couplings));
    const bool exhausted = norm <= std::max(100 * precision<T> * estimates.back(), 0x1p-1020);
    if (exhausted || enough(estimates)) return estimates.back();
    scale(next.view(), 1 / norm);
    previous = std::exchange(current, std::move(next));
  }
}

}  // namespace

template <class T>
double estimate_two_norm(const Operator<T>& L) {
  // Steps on small matrices cost nothing, so they go on to more digits.
  const bool small = L.range.rows * L.range.cols <= Index{64} * 64;
  const double loose = L.iterative ? 1e-1 : 2e-2;
  const double tolerance = small ? 1e-4 : loose;
  const std::size_t fewest = small ? 8 : 4;
  constexpr std::size_t most = 60;
  const auto enough = [=](const std::vector<double>& estimates) {
    const std::size_t steps = estimates.size();
    return steps == most ||
           (steps >= fewest && estimates.back() <= estimates[steps - 3] * (1 + tolerance));
  };
  if (!L.single) return bidiagonalize(L, starting_matrix<T>(L.range), enough);
  return bidiagonalize(*L.single, converted<Single<T>>(starting_matrix<T>(L.range)), enough);
}

// After k Lanczos steps from a random start in N dimensions, the largest eigenvalue of L L^H is
// missed by the fraction e with probability at most 1.648 sqrt(N) exp(-(2 k - 1) sqrt(e))
// (Kuczynski and Wozniakowski). A step is two applications.
template <class T>
double probable_two_norm(const Operator<T>& L) {
  constexpr double missed = 0.3;
  constexpr double probability = 1e-9;
  const auto dimension = static_cast<double>(L.range.rows * L.range.cols * parts<T>);
  const double applications =
      2 + std::log(1.648 * std::sqrt(dimension) / probability) / std::sqrt(missed);
  const double estimate =
      bidiagonalize(L, gaussian_matrix<T>(L.range), [=](const std::vector<double>& estimates) {
        return static_cast<double>(estimates.size()) >= applications;
      });
  return estimate / std::sqrt(1 - missed);
}

template double estimate_two_norm(const Operator<double>&);
template double estimate_two_norm(const Operator<Complex>&);
template double probable_two_norm(const Operator<double>&);
template double probable_two_norm(const Operator<Complex>&);

}  // namespace mateq
