// Golub-Kahan bidiagonalization. The largest singular value of the bidiagonal matrix rises toward
// the norm with every application of L or its adjoint, and only two matrices are needed. Where
// the two come cheaper together, a step of Lanczos's method for L L^H gives two couplings at once.
#include "estimators/two_norm.hpp"

#include <numbers>

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/random.hpp"
#include "linalg/single.hpp"
#include "operators/packing.hpp"
#include "schur/schur.hpp"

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

// The first Lanczos vectors in the range of an operator, packed, and the couplings between them.
template <class T>
class Trail {
 public:
  explicit Trail(Space space) : space_(space) {}

  template <class F>
  void record(const Matrix<F>& vector, const std::vector<double>& couplings) {
    constexpr std::size_t most = 5;
    if (vectors_.size() == most) return;
    vectors_.push_back(converted<Single<T>>(pack(vector, space_, 1)));
    couplings_ = couplings;
  }

  // The sum of those vectors that L^H stretches most. Its weights are the Perron vector of the
  // tridiagonal matrix of the couplings, which a shifted power iteration finds well enough.
  [[nodiscard]] Matrix<T> lead() && {
    if (couplings_.empty()) return {};
    const double top = largest_eigenvalue(couplings_);
    std::vector<double> weights(couplings_.size() + 1, 1.0);
    for (int count = 0; count < 100; ++count) {
      const std::vector<double> old = weights;
      for (std::size_t k = 0; k < couplings_.size(); ++k) {
        weights[k] += couplings_[k] / top * old[k + 1];
        weights[k + 1] += couplings_[k] / top * old[k];
      }
      for (double& weight : weights) weight /= 2;
    }
    Matrix<Single<T>>& sum = vectors_.front();
    scale(sum.view(), weights.front());
    for (; vectors_.size() > 1; vectors_.pop_back()) {
      add(sum.view(), weights[2 * vectors_.size() - 2], vectors_.back());
    }
    return unpack(converted<T>(sum), space_, 1);
  }

 private:
  Space space_;
  std::vector<Matrix<Single<T>>> vectors_;
  std::vector<double> couplings_;
};

// Goes on until enough(estimates) holds, for the list of all estimates so far.
template <class T, class Enough, class Full = T>
double bidiagonalize(const Operator<T>& L, Matrix<T> current, Enough enough,
                     Trail<Full>* trail = nullptr) {
  if (current.empty() || L.domain.rows * L.domain.cols == 0) return 0;
  scale(current.view(), 1 / frobenius_norm(current));
  Matrix<T> previous;
  std::vector<double> couplings;
  std::vector<double> estimates;
  // A coupling from a difference of squares must not be rounded down, since it divides the next.
  const double margin = L.apply_both ? 0x1p-16 : 0;
  // Returns whether the Krylov space is exhausted.
  const auto couple = [&](double coupling, bool in_range) {
    couplings.push_back(coupling);
    if (in_range && trail != nullptr && coupling > 0) trail->record(current, couplings);
    estimates.push_back(largest_eigenvalue(couplings) * (1 - margin));
    return coupling <= std::max(100 * precision<T> * estimates.back(), 0x1p-1020);
  };
  for (;;) {
    checkpoint("estimating norms", L.range.rows);
    const bool in_range = couplings.size() % 2 == 0;
    const double last = couplings.empty() ? 0 : couplings.back();
    Matrix<T> next;
    double skipped = 1;  // The length of a vector in the domain that is never formed.
    if (L.apply_both) {
      next = L.apply_both(current);
      if (last > 0) add(next.view(), -last * couplings[couplings.size() - 2], previous);
      const double square = std::real(inner_product(current, next));
      if (!(square < infinity)) return infinity;
      add(next.view(), -square, current);
      skipped = std::sqrt(std::max(square - last * last, 0.0) + margin * std::abs(square));
      if (couple(skipped, true)) return estimates.back();
    } else {
      next = in_range ? L.apply_adjoint(current) : L.apply(current);
      if (last > 0) add(next.view(), -last, previous);
    }
    const double norm = frobenius_norm(next);
    if (norm == infinity) return infinity;
    if (couple(norm / skipped, in_range && !L.apply_both) || enough(estimates))
      return estimates.back();
    scale(next.view(), 1 / norm);
    previous = std::exchange(current, std::move(next));
  }
}

// Steps on small matrices cost nothing, so they go on to more digits, and need no lead.
bool is_small(const Space& space) { return space.rows * space.cols <= Index{64} * 64; }

template <class T>
double estimate_from(const Operator<T>& L, Matrix<T> start, std::size_t least_steps,
                     Trail<T>* trail) {
  const bool small = is_small(L.range);
  const double loose = L.iterative ? 1e-1 : 2e-2;
  const double tolerance = small ? 1e-4 : loose;
  const std::size_t fewest = small ? 8 : least_steps;
  constexpr std::size_t most = 60;
  const auto enough = [=](const std::vector<double>& estimates) {
    const std::size_t steps = estimates.size();
    return steps == most ||
           (steps >= fewest && estimates.back() <= estimates[steps - 3] * (1 + tolerance));
  };
  if (!L.single) return bidiagonalize(L, std::move(start), enough, trail);
  Matrix<Single<T>> narrow = converted<Single<T>>(std::exchange(start, {}));
  return bidiagonalize(*L.single, std::move(narrow), enough, trail);
}

}  // namespace

// A lead can be a singular vector of L other than the first, at which the iteration would stand
// still. So the usual start keeps an equal weight, and is given two more steps to show.
template <class T>
double estimate_two_norm(const Operator<T>& L, ConstView<T> lead) {
  Matrix<T> start = starting_matrix<T>(L.range);
  if (const double size = frobenius_norm(lead); size > 0) {
    if (lead.rows() != start.rows() || lead.cols() != start.cols()) {
      throw std::invalid_argument("the lead does not fit the operator");
    }
    add(start.view(), frobenius_norm(start) / size, lead);
    if (L.range.hermitian()) symmetrize(start.view());
  }
  return estimate_from<T>(L, std::move(start), lead.empty() ? 4 : 6, nullptr);
}

template <class T>
std::pair<double, Matrix<T>> estimate_with_lead(const Operator<T>& L) {
  Trail<T> trail(L.range);
  const double estimate =
      estimate_from(L, starting_matrix<T>(L.range), 4, is_small(L.range) ? nullptr : &trail);
  return {estimate, std::move(trail).lead()};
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

#define MATEQ_TWO_NORM_INSTANCES(T)                                             \
  template double estimate_two_norm(const Operator<T>&, ConstView<T>);          \
  template std::pair<double, Matrix<T>> estimate_with_lead(const Operator<T>&); \
  template double probable_two_norm(const Operator<T>&);
MATEQ_FOR_DOUBLES(MATEQ_TWO_NORM_INSTANCES)

}  // namespace mateq
