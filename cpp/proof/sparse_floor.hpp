// A lower bound on the eigenvalues of a sparse Hermitian matrix.
#pragma once

#include "ball/sparse.hpp"
#include "linalg/checkpoint.hpp"

namespace mateq {

// The proposal that M - L L^H is diagonally dominant, with column j weighted by weights[j]. L is
// the Cholesky factor of M - c I, or has no columns if M is dominant itself.
template <class T>
struct Dominance {
  SparseSum<T> L;
  std::vector<double> weights;
};

// An h with M >= h I, from Gershgorin's theorem for N = M - L L^H. It reads the lower triangle.
template <class T>
double eigenvalue_floor(const SparseSum<T>& M, const Dominance<T>& proposal) {
  const auto& L = proposal.L;
  const auto& v = proposal.weights;
  const Index n = M.rows();
  // In this range, all that underflows below is covered by the last line.
  if (!std::ranges::all_of(v, [](double x) { return x >= 0x1p-200 && x <= 1; })) return -infinity;

  const SparseSum<T> LH = adjoint(L);
  std::vector<double> LHv(L.cols);  // |L^H| v.
  for (Index k = 0; k < L.cols; ++k) {
    LH.for_each_term(k, [&](Index j, T term) { LHv[k] += times_up(abs1(term), v[j]); });
  }

  // Row i of N has `diagonal`, and off it `count` entries whose weighted moduli sum to `off`. What
  // rounding may have added to that row is `doubt`.
  struct Row {
    double diagonal = 0, off = 0, count = 0, doubt = 0, size = 0;
  };
  std::vector<Row> rows(n);
  std::vector<T> N(n);
  std::vector<Index> seen_in(n, -1);
  std::vector<Index> pattern;
  RowSummer<T> summed(M);
  for (Index i = 0; i < n; ++i) {
    if (i % 1024 == 0) checkpoint({}, 1024);
    const auto entry = [&](Index j) -> T& {
      if (seen_in[j] != i) {
        seen_in[j] = i;
        pattern.push_back(j);
      }
      return N[j];
    };
    const auto charge = [&](double Row::* sum, Index j, double amount) {
      rows[i].*sum += amount * v[j];
      if (j < i) rows[j].*sum += amount * v[i];
    };
    for (const auto& [j, nearest, radius] : summed(i)) {
      if (j > i) continue;
      entry(j) = nearest;
      charge(&Row::doubt, j, radius);
      charge(&Row::size, j, abs1(nearest));
    }
    L.for_each_term(i, [&](Index k, T term) {
      rows[i].size += abs1(term) * LHv[k];
      for (Index p = LH.starts[k]; p < LH.starts[k + 1] && LH.columns[p] <= i; ++p) {
        entry(LH.columns[p]) -= times(term, LH.terms[p]);
      }
    });
    for (const Index j : pattern) {
      const T value = std::exchange(N[j], T{});
      if (j == i) {
        rows[i].diagonal = real_part(value);
      } else {
        charge(&Row::off, j, modulus(value));
        ++rows[i].count;
        ++rows[j].count;
      }
    }
    pattern.clear();
  }

  double floor = infinity;
  for (Index i = 0; i < n; ++i) {
    // No column twice in a row of L, so that an entry in row i of N has at most this many products.
    for (Index p = L.starts[i] + 1; p < L.starts[i + 1]; ++p) {
      if (L.columns[p] <= L.columns[p - 1]) return -infinity;
    }
    const Row& row = rows[i];
    const double products = 2 * static_cast<double>(L.length(i) + 4) * unit_roundoff * row.size;
    const double off = row.off * (1 + 2 * (row.count + 8) * unit_roundoff);
    const double margin = row.diagonal - (off + 2 * row.doubt + products) / v[i];
    if (!std::isfinite(margin)) return -infinity;
    floor = std::min(floor, margin);
  }
  return floor - 4 * unit_roundoff * std::abs(floor) - 0x1p-700;
}

}  // namespace mateq
