// Each step squares the closed loop of the discrete equation H + A^H X (I + G X)^-1 A = X:
//
//   W = I + G H,   G += A W^-1 G A^H,   H += A^H H W^-1 A,   A = A W^-1 A,
//
// and H is then within |A|^2 |X| of X. A Cayley transform makes a continuous equation discrete.
#include "linalg/checkpoint.hpp"
#include "solvers/first_solution.hpp"
#include "solvers/standard_form.hpp"

namespace mateq {
namespace {

// The root mean square of the closed-loop eigenvalues, roughly.
template <class F>
double typical_rate(const StandardForm<F>& form) {
  double trace = 0;
  for (Index k = 0; k < form.G.size(); ++k) {
    trace += real_part(form.G.entries()[k] * conjugate(form.Q.entries()[k]));
  }
  const double norm = frobenius_norm(form.A);
  return std::sqrt((norm * norm + std::abs(trace)) / static_cast<double>(form.A.rows()));
}

// Maps each closed-loop eigenvalue z to (z + gamma) / (z - gamma), and keeps the solution.
template <class F>
void cayley_transform(StandardForm<F>& form, double gamma) {
  shift_diagonal(form.A.view(), -gamma);
  const Matrix<F> resolvent = Lu<F>(form.A).inverse();
  const Matrix<F> RG = product(resolvent, form.G);
  Matrix<F> W = adjoint(form.A);
  gemm(1, form.Q, Op::none, RG, Op::none, 1, W.view());
  W = Lu<F>(std::move(W)).inverse();
  scale(W.view(), 2 * gamma);
  form.G = product(RG, Op::none, W, Op::none, Symmetry::hermitian);
  form.Q = product(product(W, form.Q), Op::none, resolvent, Op::none, Symmetry::hermitian);
  form.A = adjoint(W);
  shift_diagonal(form.A.view(), 1);
}

// H += A^H H W^-1 A. Returns the norm of the change.
template <class F>
double advance(Matrix<F>& H, const Matrix<F>& A, const Matrix<F>& WA) {
  const Matrix<F> change = product(A, Op::adjoint, product(H, WA), Op::none, Symmetry::hermitian);
  add(H.view(), 1, change);
  return frobenius_norm(change);
}

}  // namespace

template <class F, class T>
Ball<T> by_doubling(const RiccatiData<T>& data, Spectrum wanted, double nudge) {
  StandardForm<F> form(data);
  auto& [A, G, H, E_inverse] = form;
  shift_diagonal(H.view(), nudge);
  if (data.time == Time::continuous) {
    // The odd factor keeps gamma off the eigenvalues of simple examples.
    cayley_transform(form, (wanted == Spectrum::stable ? 1.0371 : -1.0371) * typical_rate(form));
  } else if (wanted != Spectrum::stable) {
    throw Breakdown("doubling finds only the stabilizing solution");
  }

  constexpr int single_patience = 5;
  // By then a closed loop that is one roundoff inside the circle has died away.
  const int most_steps = 12 - exponent_of(precision<F>);
  for (int step = 0; step < most_steps; ++step) {
    checkpoint("doubling", A.rows());
    Matrix<F> W = without_zeros(product(G, H));
    shift_diagonal(W.view(), 1);
    const Lu<F> lu(std::move(W));
    const Matrix<F> WA = lu.solve(A);
    const double change = advance(H, A, WA);
    Matrix<F> next = product(A, WA);
    const double size = frobenius_norm(H);
    const double decay = frobenius_norm(next);
    if (size == infinity) throw Breakdown("doubling has overflowed");
    if (is_single<F> && step >= single_patience && decay > 0.5)
      throw Breakdown("doubling is too slow for single precision");
    const double enough = (is_single<F> ? 128 : 1024) * precision<F>;
    if (decay * decay <= enough || change <= precision<F> * size) break;
    // The next change is about the square of this one, and W would move by as much as this.
    if (decay < 0.5 && std::pow(change / size, 3) <= enough) {
      advance(H, next, lu.solve(next));
      break;
    }
    add(G.view(), 1,
        product(product(A, lu.solve(G)), Op::none, A, Op::adjoint, Symmetry::hermitian));
    A = std::move(next);
  }
  return to_ball<T>(form.restore(std::move(H)));
}

#define MATEQ_INSTANTIATE(F, T) \
  template Ball<T> by_doubling<F>(const RiccatiData<T>&, Spectrum, double);
MATEQ_INSTANTIATE(float, double)
MATEQ_INSTANTIATE(SingleComplex, Complex)
MATEQ_INSTANTIATE(double, double)
MATEQ_INSTANTIATE(Complex, Complex)
MATEQ_INSTANTIATE(WideComplex, double)
MATEQ_INSTANTIATE(WideComplex, Complex)
#undef MATEQ_INSTANTIATE

}  // namespace mateq
