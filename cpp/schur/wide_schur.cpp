// The complex Schur form in double-word arithmetic, by plane rotations: Hessenberg reduction, then
// the QR iteration with Wilkinson's shift.
#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "schur/schur.hpp"

namespace mateq {
namespace {

using Form = Schur<WideComplex>;

// The reciprocal of a much smaller number overflows where a wide product splits it.
constexpr int least_exponent = -900;

// [c s; -conj(s) c], with a real c.
struct Rotation {
  Wide c{1};
  WideComplex s;

  // The rotation that takes (f, g) to (r, 0).
  Rotation(WideComplex f, WideComplex g) {
    if (abs1(g) == 0) return;
    const auto rescale = [](double size) {
      return power_of_two(-std::max(exponent_of(size), least_exponent));
    };
    WideComplex phase(1.0);
    if (abs1(f) > 0) {
      phase = f * rescale(abs1(f));
      phase = phase * (Wide{1} / square_root(squared_modulus(phase)));
    }
    const double scale = rescale(abs1(f) + abs1(g));
    f = f * scale;
    g = g * scale;
    const Wide reciprocal = Wide{1} / square_root(squared_modulus(f) + squared_modulus(g));
    c = (f * conjugate(phase)).re * reciprocal;
    s = phase * conjugate(g) * reciprocal;
  }

  void apply(WideComplex& x, WideComplex& y, const WideComplex& sine) const {
    const WideComplex first = x * c + sine * y;
    y = y * c - conjugate(sine) * x;
    x = first;
  }
};

// The similarity by G in the plane (k, k + 1). S is zero in those rows left of `first_col`, and in
// those columns from `end_row` down.
void rotate(Form& form, const Rotation& G, Index k, Index first_col, Index end_row) {
  auto& S = form.S;
  auto& Z = form.Z;
  for (Index j = first_col; j < S.cols(); ++j) G.apply(S(k, j), S(k + 1, j), G.s);
  for (Index i = 0; i < end_row; ++i) G.apply(S(i, k), S(i, k + 1), conjugate(G.s));
  for (Index i = 0; i < Z.rows(); ++i) G.apply(Z(i, k), Z(i, k + 1), conjugate(G.s));
}

// Zeroes S(k + 1, j) against S(k, j).
void annihilate(Form& form, Index k, Index j, Index end_row) {
  if (abs1(form.S(k + 1, j)) == 0) return;
  rotate(form, Rotation(form.S(k, j), form.S(k + 1, j)), k, j, end_row);
  form.S(k + 1, j) = {};
}

// The eigenvalue of the 2 x 2 block that ends at k which is nearer to S(k, k).
WideComplex wilkinson_shift(const Matrix<WideComplex>& S, Index k) {
  const WideComplex coupling = S(k - 1, k) * S(k, k - 1);
  const WideComplex half_gap = (S(k - 1, k - 1) - S(k, k)) * 0.5;
  const WideComplex root = square_root(half_gap * half_gap + coupling);
  const WideComplex plus = half_gap + root;
  const WideComplex minus = half_gap - root;
  const WideComplex larger = abs1(plus) >= abs1(minus) ? plus : minus;
  return abs1(larger) < power_of_two(least_exponent) ? S(k, k) : S(k, k) - coupling / larger;
}

// The first row of the unreduced block that ends at `last`.
Index deflate(Matrix<WideComplex>& S, Index last, double floor) {
  for (Index k = last; k > 0; --k) {
    const double neighbours = abs1(S(k - 1, k - 1)) + abs1(S(k, k));
    if (abs1(S(k, k - 1)) <= 0x1p-104 * std::max(neighbours, floor)) {
      S(k, k - 1) = {};
      return k;
    }
  }
  return 0;
}

void read_eigenvalues(Form& form) {
  form.eigenvalues.resize(form.S.rows());
  for (Index i = 0; i < form.S.rows(); ++i) form.eigenvalues[i] = leading(form.S(i, i));
}

}  // namespace

Form schur(Matrix<WideComplex> A) {
  const Index n = A.rows();
  const double norm = max_norm(A);
  if (!(norm < 0x1p480)) throw Breakdown("a matrix to be factored has overflowed");
  Form form{std::move(A), {}, {}, Matrix<WideComplex>::identity(n), {}};
  auto& S = form.S;
  for (Index j = 0; j + 2 < n; ++j) {
    for (Index k = n - 2; k > j; --k) annihilate(form, k, j, n);
  }

  constexpr int patience = 40;  // After this, deflate by the norm and not by the neighbours.
  constexpr int most_sweeps = 400;
  int sweeps = 0;
  for (Index last = n - 1; last > 0;) {
    const Index first = deflate(S, last, sweeps < patience ? 0 : norm);
    if (first == last) {
      --last;
      sweeps = 0;
      continue;
    }
    checkpoint("Schur form in 31 digits", n);
    if (++sweeps > most_sweeps) throw Breakdown("the QR iteration did not converge");
    const bool exceptional = sweeps % 12 == 0;  // Breaks the cycles of permutation matrices.
    const WideComplex shift =
        exceptional ? S(last, last) + WideComplex(Complex(0.7, 0.4) * abs1(S(last, last - 1)))
                    : wilkinson_shift(S, last);
    rotate(form, Rotation(S(first, first) - shift, S(first + 1, first)), first, first,
           std::min(first + 2, last) + 1);
    for (Index k = first + 1; k < last; ++k) annihilate(form, k, k - 1, std::min(k + 2, last) + 1);
  }
  read_eigenvalues(form);
  return form;
}

void reorder(Form& form, const std::vector<bool>& chosen) {
  auto& S = form.S;
  Index placed = 0;
  for (Index i = 0; i < S.rows(); ++i) {
    if (!chosen[i]) continue;
    for (Index k = i - 1; k >= placed; --k) {
      rotate(form, Rotation(S(k, k + 1), S(k + 1, k + 1) - S(k, k)), k, k, k + 2);
      S(k + 1, k) = {};
    }
    ++placed;
  }
  read_eigenvalues(form);
}

}  // namespace mateq
