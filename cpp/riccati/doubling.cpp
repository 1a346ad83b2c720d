// Each step squares the closed loop of the discrete equation H + A^H X (I + G X)^-1 A = X:
//
//   W = I + G H,   G += A W^-1 G A^H,   H += A^H H W^-1 A,   A = A W^-1 A,
//
// and H is then within |A|^2 |X| of X. A Cayley transform makes a continuous equation discrete.
#include "linalg/checkpoint.hpp"
#include "linalg/low_rank.hpp"
#include "riccati/first_solution.hpp"
#include "riccati/standard_form.hpp"
#include "riccati/woodbury.hpp"

namespace mateq {
namespace {

using doubling::Quadratic;
using doubling::WoodburySolve;

template <class F>
constexpr bool is_double = std::is_same_v<F, double> || std::is_same_v<F, Complex>;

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

// The pole z costs about log2 of |z / gamma| or of its reciprocal in steps, and the steps are cheap
// once half of the poles are gone. So gamma is their geometric mean. Finding it does not pay for
// the few steps that single precision is given.
template <class F>
double cayley_shift(const StandardForm<F>& form) {
  const double typical = typical_rate(form);
  if (!is_double<F> || form.A.rows() < tuning::least_tuned_shift) return typical;
  try {
    // Far below the poles that feedback makes, W would be too ill conditioned.
    const double least = std::min(std::sqrt(feedback_square(form)) / 32, typical);
    const double mean = Lu<F>(form.hamiltonian()).mean_modulus();
    return mean > 0x1p-26 * typical && mean < infinity ? std::max(mean, least) : typical;
  } catch (const Breakdown&) {
    return typical;  // A pole is zero.
  }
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

template <class F>
void converge(Matrix<F> A, Quadratic<F> G, Matrix<F>& H, const DoublingWatch& watch, int step,
              double ceiling, Shortcuts shortcuts = Shortcuts::all);

// Where the cost hardly sees an unstable mode, A and G grow for many steps and take the digits of H
// with them. In the equation for X - D, with the diagonal of H for D, the cost sees that mode. With
// W = I + G D, it has W^-1 A for A, W^-1 G for G and H - D + A^H D W^-1 A for H.
template <class F>
void converge_around_diagonal(Matrix<F> A, Quadratic<F> G, Matrix<F>& H, const DoublingWatch& watch,
                              int step) {
  Matrix<F> D = Matrix<F>::zeros(H.rows(), H.cols());
  for (Index i = 0; i < H.rows(); ++i) D(i, i) = H(i, i);
  {
    const WoodburySolve<F> W(G, D);
    Matrix<F> WA = W.solve(A);
    add(H.view(), -1, D);
    add(H.view(), 1, cost_through(D, A, WA));
    A = std::move(WA);
    G.D = W.M();
  }
  converge(std::move(A), std::move(G), H, watch, step, infinity);
  add(H.view(), 1, D);
}

// Once the fast modes have died away, A = U V^H with few columns. Then X = H + V Y V^H, where Y
// solves the small equation with V^H W^-1 U for A, V^H W^-1 G V for G and U^H H W^-1 U for H.
template <class F>
void converge_within(const Matrix<F>& U, const Matrix<F>& A, const Quadratic<F>& G,
                     const WoodburySolve<F>& W, Matrix<F>& H, const DoublingWatch& watch,
                     int step) {
  const Matrix<F> V = product(A, Op::adjoint, U, Op::none);
  const Matrix<F> WU = W.solve(U);
  Matrix<F> Y = cost_through(H, U, WU);
  converge(product(V, Op::adjoint, WU, Op::none),
           {{}, product(V, Op::adjoint, W.solve(G.times(V)), Op::none, Symmetry::hermitian)}, Y,
           watch, step, infinity);
  add(H.view(), 1, Quadratic<F>::expanded(V, Y));
}

// Whether single precision would still be far from converged after its last step. Each step squares
// the modes, and so at best the mean of their squares.
bool too_slow_for_single(int step, double decay, Index order) {
  constexpr int patience = 5;
  if (step >= patience) return decay > 0.5;
  const auto n = static_cast<double>(order);
  return step >= 2 && n * std::pow(decay * decay / n, 1 << (patience - step)) > 4;
}

// Takes H to the solution. If |A|^2 / |H| passes the ceiling, it changes the unknown.
template <class F>
void converge(Matrix<F> A, Quadratic<F> G, Matrix<F>& H, const DoublingWatch& watch, int step,
              double ceiling, Shortcuts shortcuts) {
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
  for (int rank_test = step + 3; step < most_steps; ++step) {
    checkpoint("doubling", A.rows());
    const WoodburySolve<F> W(G, H);
    if constexpr (is_double<F>) {
      if (shortcuts == Shortcuts::all && step >= rank_test && A.rows() >= tuning::least_low_rank &&
          frobenius_norm(A) > 0x1p-10) {
        const ColumnSpace<F> space = column_space<F>(A, enough);
        if (!space.basis.empty()) {
          converge_within(space.basis, A, G, W, H, watch, step);
          return;
        }
        // Each step squares the tail.
        const double steps = std::log2(std::log(enough) / std::log(space.tail));
        rank_test = step + (steps < 3 ? std::max(static_cast<int>(std::ceil(steps)), 1) : 3);
      }
    }
    const Matrix<F> WA = W.solve(A);
    const double change = advance(WA);
    const Matrix<F> before = std::exchange(A, product(A, WA));
    const double size = frobenius_norm(H);
    const double decay = frobenius_norm(A);
    if (watch) watch(step, trace / size, decay);
    if (size == infinity) throw Breakdown("doubling has overflowed");
    if (is_single<F> && too_slow_for_single(step, decay, A.rows()))
      throw Breakdown("doubling is too slow for single precision");
    if (decay * decay <= enough || change <= precision<F> * size) return;
    // As a rule the next change is the square of this one, so the old W is off by only its cube.
    // Where a slow mode of small weight breaks the rule, Newton's method makes up for it.
    if (is_single<F> && decay < 0.5 && std::pow(change / size, 3) <= enough) {
      advance(W.solve(A));
      return;
    }
    G.grow(before, W.M());
    if constexpr (is_double<F>) {
      if (shortcuts == Shortcuts::all && decay * decay > ceiling * size) {
        converge_around_diagonal(std::move(A), std::move(G), H, watch, step + 1);
        return;
      }
    }
  }
}

// A G that is given whole often comes from a few inputs.
template <class F, class T>
Quadratic<F> factored_if_low_rank(Matrix<F> G, const Matrix<T>& given) {
  if constexpr (is_double<F> || is_single<F>) {
    if (G.rows() >= tuning::least_factored_g) {
      const Matrix<T> basis = column_space<T>(given, 1024 * unit_roundoff).basis;
      if (Quadratic<F>::worth_factors(G.rows(), basis.cols())) {
        Matrix<F> C = converted<F>(basis);
        Matrix<F> D = two_sided_product(C, G, C, Op::adjoint, Symmetry::hermitian);
        return {std::move(C), std::move(D)};
      }
    }
  }
  return {{}, std::move(G)};
}

}  // namespace

template <class F, class T>
Ball<T> by_doubling(const RiccatiData<T>& data, Spectrum wanted, double nudge,
                    const DoublingWatch& watch, Shortcuts shortcuts) {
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
  if (shortcuts == Shortcuts::all && form.B.empty() && !data.G.absent()) {
    G = factored_if_low_rank(std::move(G.D), data.G.nearest());
  } else if (Quadratic<F>::worth_factors(form.B.rows(), form.B.cols())) {
    G = {std::move(form.B), Lu<F>(centre<F>(data.R)).inverse()};
  }
  if (continuous) cayley_transform(form.A, G, form.Q, gamma);
  // A mode that the cost sees makes H grow as the square of A.
  const double square =
      std::max(std::pow(frobenius_norm(form.A), 2), static_cast<double>(form.A.rows()));
  const double ceiling = 256 * square / frobenius_norm(form.Q);
  converge(std::move(form.A), std::move(G), form.Q, watch, 0, ceiling, shortcuts);
  return to_ball<T>(form.restore(std::move(form.Q)));
}

#define MATEQ_DOUBLING_INSTANCES(F, T)                                                           \
  template Ball<T> by_doubling<F>(const RiccatiData<T>&, Spectrum, double, const DoublingWatch&, \
                                  Shortcuts);
MATEQ_DOUBLING_INSTANCES(float, double)
MATEQ_DOUBLING_INSTANCES(SingleComplex, Complex)
MATEQ_DOUBLING_INSTANCES(double, double)
MATEQ_DOUBLING_INSTANCES(Complex, Complex)
MATEQ_DOUBLING_INSTANCES(WideComplex, double)
MATEQ_DOUBLING_INSTANCES(WideComplex, Complex)

}  // namespace mateq
