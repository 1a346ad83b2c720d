// Each step squares the closed loop of the discrete equation H + A^H X (I + G X)^-1 A = X:
//
//   W = I + G H,   G += A W^-1 G A^H,   H += A^H H W^-1 A,   A = A W^-1 A,
//
// and H is then within |A|^2 |X| of X. A Cayley transform makes a continuous equation discrete.
#include "linalg/checkpoint.hpp"
#include "linalg/random.hpp"
#include "riccati/first_solution.hpp"
#include "riccati/standard_form.hpp"
#include "riccati/woodbury.hpp"

namespace mateq {
namespace {

using doubling::Quadratic;
using doubling::WoodburySolve;

// The sum of the squares of the poles that feedback alone would give.
template <class F>
double feedback_square(const StandardForm<F>& form) {
  double trace = 0;
  for (Index k = 0; k < form.G.size(); ++k) {
    trace += real_part(form.G.entries()[k] * conjugate(form.Q.entries()[k]));
  }
  return std::abs(trace);
}

// The root mean square of the closed-loop eigenvalues, roughly.
template <class F>
double typical_rate(const StandardForm<F>& form) {
  const double norm = frobenius_norm(form.A);
  return std::sqrt((norm * norm + feedback_square(form)) / static_cast<double>(form.A.rows()));
}

// Roughly, for a map whose eigenvalues come in pairs ±z. The first pair of steps is not counted,
// since it shows the norm rather than the spectrum.
template <class F, class Map>
double spectral_radius(Index order, Map map) {
  Matrix<F> x = random_matrix<F>(order, 1, 1);
  double growth = 1;
  for (int pair = 0; pair < 3; ++pair) {
    scale(x.view(), 1 / frobenius_norm(x));
    x = map(map(std::move(x)));
    if (pair > 0) growth *= std::pow(frobenius_norm(x), 0.25);
  }
  return growth;
}

// The pole z costs about log2 of |z / gamma| or of its reciprocal in steps, so the best gamma is
// the geometric mean of the fastest and the slowest. Finding those does not pay for the few steps
// that single precision is given.
template <class F>
double cayley_shift(const StandardForm<F>& form) {
  if constexpr (std::is_same_v<F, double> || std::is_same_v<F, Complex>) {
    if (form.A.rows() >= tuning::least_tuned_shift) {
      try {
        Matrix<F> H = form.hamiltonian();
        const Index order = H.rows();
        const double fastest =
            spectral_radius<F>(order, [&](const Matrix<F>& x) { return product(H, x); });
        const Lu<F> lu(std::move(H));
        const double slowest =
            1 / spectral_radius<F>(order, [&](Matrix<F> x) { return lu.solve(std::move(x)); });
        if (fastest < infinity && slowest > 0x1p-53 * fastest && slowest < infinity) {
          // Far below the poles that feedback makes, W would be too ill conditioned.
          const double least = std::min(std::sqrt(feedback_square(form)) / 32, typical_rate(form));
          return std::max(std::sqrt(fastest) * std::sqrt(slowest), least);
        }
      } catch (const Breakdown&) {
        return typical_rate(form);  // A pole is zero.
      }
    }
  }
  return typical_rate(form);
}

// A^H H W^-1 A.
template <class F>
Matrix<F> cost_through(const Matrix<F>& H, const Matrix<F>& A, const Matrix<F>& WA) {
  return product(A, Op::adjoint, product(H, WA), Op::none, Symmetry::hermitian);
}

// Maps each closed-loop eigenvalue z to (z + gamma) / (z - gamma), and keeps the solution. With
// R = (A - gamma I)^-1, and R G R^H for G, the result is
//
//   A = I + 2 gamma W^-1 R,   G = 2 gamma W^-1 G,   H = 2 gamma R^H H W^-1 R.
template <class F>
void cayley_transform(Matrix<F>& A, Quadratic<F>& G, Matrix<F>& H, double gamma) {
  shift_diagonal(A.view(), -gamma);
  const Matrix<F> R = Lu<F>(A).inverse();
  if (G.C.empty()) {
    // (W^-1 R)^H is one inverse, which is quicker and loses less.
    const Matrix<F> RG = product(R, G.D);
    Matrix<F> V = adjoint(A);
    gemm(1, H, Op::none, RG, Op::none, 1, V.view());
    V = Lu<F>(std::move(V)).inverse();
    scale(V.view(), 2 * gamma);
    G.D = product(RG, Op::none, V, Op::none, Symmetry::hermitian);
    H = product(product(V, H), Op::none, R, Op::none, Symmetry::hermitian);
    A = adjoint(V);
  } else {
    G.C = product(R, G.C);
    const WoodburySolve<F> W(G, H);
    A = W.solve(R);
    scale(A.view(), 2 * gamma);
    H = cost_through(H, R, A);
    G.D = W.M();
    scale(G.D.view(), 2 * gamma);
  }
  shift_diagonal(A.view(), 1);
}

// Takes H to the solution.
template <class F>
void converge(Matrix<F> A, Quadratic<F> G, Matrix<F>& H, const DoublingWatch& watch) {
  constexpr int single_patience = 5;
  // By then a closed loop that is one roundoff inside the circle has died away.
  const int most_steps = 12 - exponent_of(precision<F>);
  const double enough = (is_single<F> ? 128 : 1024) * precision<F>;
  double trace = 0;  // Of the last change.
  const auto advance = [&](const Matrix<F>& WA) {
    const Matrix<F> change = cost_through(H, A, WA);
    add(H.view(), 1, change);
    trace = 0;
    for (Index i = 0; watch && i < H.rows(); ++i) trace += real_part(change(i, i));
    return frobenius_norm(change);
  };
  for (int step = 0; step < most_steps; ++step) {
    checkpoint("doubling", A.rows());
    const WoodburySolve<F> W(G, H);
    const Matrix<F> WA = W.solve(A);
    const double change = advance(WA);
    const Matrix<F> before = std::exchange(A, product(A, WA));
    const double size = frobenius_norm(H);
    const double decay = frobenius_norm(A);
    if (watch) watch(step, trace / size, decay);
    if (size == infinity) throw Breakdown("doubling has overflowed");
    if (is_single<F> && step >= single_patience && decay > 0.5)
      throw Breakdown("doubling is too slow for single precision");
    if (decay * decay <= enough || change <= precision<F> * size) return;
    // As a rule the next change is the square of this one, so the old W is off by only its cube.
    // Where a slow mode of small weight breaks the rule, Newton's method makes up for it.
    if (is_single<F> && decay < 0.5 && std::pow(change / size, 3) <= enough) {
      advance(W.solve(A));
      return;
    }
    G.grow(before, W.M());
  }
}

}  // namespace

template <class F, class T>
Ball<T> by_doubling(const RiccatiData<T>& data, Spectrum wanted, double nudge,
                    const DoublingWatch& watch) {
  const bool continuous = data.time == Time::continuous;
  if (!continuous && wanted != Spectrum::stable) {
    throw Breakdown("doubling finds only the stabilizing solution");
  }
  StandardForm<F> form(data);
  shift_diagonal(form.Q.view(), nudge);
  // The odd factor keeps gamma off the eigenvalues of simple examples.
  const double gamma =
      continuous ? (wanted == Spectrum::stable ? 1.0371 : -1.0371) * cayley_shift(form) : 0;
  Quadratic<F> G{{}, std::move(form.G)};
  if (Quadratic<F>::worth_factors(form.B.rows(), form.B.cols())) {
    G = {std::move(form.B), Lu<F>(centre<F>(data.R)).inverse()};
  }
  if (continuous) cayley_transform(form.A, G, form.Q, gamma);
  converge(std::move(form.A), std::move(G), form.Q, watch);
  return to_ball<T>(form.restore(std::move(form.Q)));
}

#define MATEQ_DOUBLING_INSTANCES(F, T) \
  template Ball<T> by_doubling<F>(const RiccatiData<T>&, Spectrum, double, const DoublingWatch&);
MATEQ_DOUBLING_INSTANCES(float, double)
MATEQ_DOUBLING_INSTANCES(SingleComplex, Complex)
MATEQ_DOUBLING_INSTANCES(double, double)
MATEQ_DOUBLING_INSTANCES(Complex, Complex)
MATEQ_DOUBLING_INSTANCES(WideComplex, double)
MATEQ_DOUBLING_INSTANCES(WideComplex, Complex)

}  // namespace mateq
