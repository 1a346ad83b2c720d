// Telling a singular equation whose data were rounded from one that is merely ill conditioned.
#include "linalg/pattern.hpp"
#include "linalg/random.hpp"
#include "solvers/linear.hpp"

namespace mateq {
namespace {

// The smallest eigenvalue of Omega in modulus, relative to what rounding can do to it.
template <class T>
double relative_gap(const TwoTerm<T>& omega, const SchurInverse<T>& inverse) {
  double gap = infinity;
  const std::vector<Complex>& right = inverse.eigenvalues(Side::right);
  for (const Complex lambda : inverse.eigenvalues(Side::left)) {
    for (const Complex mu : right) {
      const bool continuous = omega.time == Time::continuous;
      gap = std::min(
          gap, abs1(continuous ? lambda + std::conj(mu) : times(lambda, std::conj(mu)) - 1.0));
    }
  }
  return gap / omega.norm_bound();
}

// The eigenvalues of a triangular pencil stand in its data, and no rounding hides them.
template <class T>
bool triangular(const Pencil<T>& pencil) {
  Matrix<double> pattern = magnitudes(pencil.A.nearest());
  if (!pencil.E.absent()) add(pattern.view(), 1, magnitudes(pencil.E.nearest()));
  const std::vector<Index> block = block_structure(pattern).block;
  for (Index i = 0; i < pattern.rows(); ++i) {
    if (block[i] != i) return false;
  }
  return true;
}

// A, with each entry moved by up to a unit in its last place.
template <class T>
std::shared_ptr<const Pencil<T>> shaken(const Pencil<T>& pencil, std::uint64_t seed) {
  Matrix<T> change = pencil.A.nearest();
  const Matrix<double> noise = random_matrix<double>(change.rows() * parts<T>, change.cols(), seed);
  double* entries = doubles(change.view().writable());
  for (Index k = 0; k < noise.size(); ++k) entries[k] *= 2 * unit_roundoff * noise.entries()[k];
  auto result = std::make_shared<Pencil<T>>(pencil);
  add(result->A, 1, Ball<T>(std::move(change)), 1);
  return result;
}

}  // namespace

template <class T>
bool singular_as_rounded(const TwoTerm<T>& omega, const SchurInverse<T>& inverse) {
  constexpr double coincident = 64 * unit_roundoff;
  if (relative_gap(omega, inverse) > coincident) return false;
  if (triangular(*omega.left) && triangular(*omega.right)) return false;

  constexpr int depth = 4;
  constexpr int trials = 4;
  // Random changes average out over the entries, and computed data are off by several places.
  const double decisive = 1 / (16 * std::sqrt(static_cast<double>(omega.order())));
  const Ball<T> zero(Matrix<T>::zeros(omega.rows(), omega.cols()));
  const Ball<T> Y = inverse.solve(Ball<T>(random_matrix<T>(omega.rows(), omega.cols(), 1)),
                                  Op::none, Symmetry::general);
  const Ball<T> image = omega.apply(Y, zero, Symmetry::general, depth);
  for (int trial = 0; trial < trials; ++trial) {
    TwoTerm<T> moved{omega.time, shaken(*omega.left, 10 + 2 * trial), {}};
    moved.right = omega.lyapunov() ? moved.left : shaken(*omega.right, 11 + 2 * trial);
    Ball<T> change = moved.apply(Y, zero, Symmetry::general, depth);
    add(change, -1, image, depth);
    const Ball<T> effect = inverse.solve(change, Op::none, Symmetry::general);
    if (max_norm(effect.nearest()) >= decisive * max_norm(Y.nearest())) return true;
  }
  return false;
}

template bool singular_as_rounded(const TwoTerm<double>&, const SchurInverse<double>&);
template bool singular_as_rounded(const TwoTerm<Complex>&, const SchurInverse<Complex>&);

}  // namespace mateq
