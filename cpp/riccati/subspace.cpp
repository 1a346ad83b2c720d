// Solutions from the deflating subspaces of the extended pencil.
#include <numeric>

#include "riccati/extended_pencil.hpp"
#include "riccati/first_solution.hpp"
#include "riccati/standard_form.hpp"
#include "schur/schur.hpp"
#include "solvers/pencil_methods.hpp"

namespace mateq {
namespace {

// Z2 (E Z1)^-1, from the n eigenvalues for which `rank` is lowest, or highest.
template <class F, class Rank>
Matrix<F> graph(Schur<F> form, ConstView<F> E, Spectrum wanted, Rank rank) {
  const Index n = form.S.rows() / 2;
  std::vector<double> ranks(2 * n);
  std::ranges::transform(form.eigenvalues, ranks.begin(), rank);
  if (std::ranges::any_of(ranks, [](double r) { return std::isnan(r); })) {
    throw Breakdown("the pencil is singular");
  }
  std::vector<Index> order(2 * n);
  std::iota(order.begin(), order.end(), 0);
  const double sign = wanted == Spectrum::stable ? 1 : -1;
  std::ranges::stable_sort(order, {}, [&](Index i) { return sign * ranks[i]; });
  std::vector<bool> chosen(2 * n);
  for (Index k = 0; k < n; ++k) chosen[order[k]] = true;
  Matrix<F> X = subspace_graph(std::move(form), chosen, E);
  symmetrize(X.view());
  return X;
}

template <class F>
Matrix<F> hamiltonian_solution(const StandardForm<F>& form, Spectrum wanted) {
  return form.restore(
      graph<F>(schur(form.hamiltonian()), {}, wanted, [](Complex z) { return z.real(); }));
}

// (M - s L)^-1 L has eigenvalues w = 1 / (z - s), and zero columns for the inputs. For s = ±1,
// |z| < 1 means s Re w < -1/2. Neither is an eigenvalue if the equation has a solution, and the
// one that is farther from being one gives the smaller matrix.
template <class F>
Matrix<F> symplectic_solution(const ExtendedPencil<F>& pencil, ConstView<F> E, Index n,
                              Spectrum wanted) {
  const Range states{0, 2 * n};
  Matrix<F> best;
  double best_shift = 0;
  for (const double s : {-1.0, 1.0}) {
    Matrix<F> shifted = pencil.M;
    add(shifted.view(), -s, pencil.L);
    try {
      Matrix<F> C =
          Lu<F>(std::move(shifted)).solve(Matrix<F>(pencil.L(pencil.L.all_rows(), states)));
      if (best.empty() || frobenius_norm(C(states, states)) < frobenius_norm(best)) {
        best = Matrix<F>(C(states, states));
        best_shift = s;
      }
    } catch (const Breakdown&) {
      continue;
    }
  }
  if (best.empty()) throw Breakdown("the pencil has the eigenvalues 1 and -1");
  return graph<F>(schur(std::move(best)), E, wanted,
                  [=](Complex w) { return best_shift * w.real(); });
}

}  // namespace

template <class F, class T>
Ball<T> by_schur(const RiccatiData<T>& data, Spectrum wanted) {
  if (data.time == Time::continuous) {
    return to_ball<T>(hamiltonian_solution(StandardForm<F>(data), wanted));
  }
  return to_ball<T>(
      symplectic_solution<F>(ExtendedPencil<F>(data), centre<F>(data.E), data.A.rows(), wanted));
}

template <class T>
Ball<T> by_qz(const RiccatiData<T>& data, Spectrum wanted) {
  auto [M, L] = ExtendedPencil<T>(data);
  const Range all = M.all_rows();
  const Range states{0, 2 * data.A.rows()};
  const Range inputs{states.end, all.end};
  // Rows orthogonal to the columns of the inputs leave a pencil of order 2 n.
  const Range kept{inputs.size(), all.end};
  const Qr<T> qr(Matrix<T>(M(all, inputs)));
  qr.apply(Op::adjoint, L(all, states));
  qr.apply(Op::adjoint, M(all, states));
  const bool discrete = data.time == Time::discrete;
  return Ball<T>(graph<T>(schur(Matrix<T>(M(kept, states)), Matrix<T>(L(kept, states))),
                          centre<T>(data.E), wanted,
                          [=](Complex z) { return discrete ? std::abs(z) : z.real(); }));
}

template Ball<double> by_schur<double>(const RiccatiData<double>&, Spectrum);
template Ball<Complex> by_schur<Complex>(const RiccatiData<Complex>&, Spectrum);
template Ball<double> by_schur<WideComplex>(const RiccatiData<double>&, Spectrum);
template Ball<Complex> by_schur<WideComplex>(const RiccatiData<Complex>&, Spectrum);
template Ball<double> by_qz(const RiccatiData<double>&, Spectrum);
template Ball<Complex> by_qz(const RiccatiData<Complex>&, Spectrum);

}  // namespace mateq
