// Sparse matrices without rounding, and their products with tall dense ones.
#pragma once

#include <vector>

#include "ball/ball.hpp"

namespace mateq {

// Compressed rows, in which a column may appear many times: an entry is the exact sum of its terms.
template <class T>
struct SparseSum {
  Index cols = 0;
  std::vector<Index> starts{0};
  std::vector<std::int32_t> columns;
  std::vector<T> terms;

  [[nodiscard]] Index rows() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Index length(Index row) const { return starts[row + 1] - starts[row]; }

  // Calls visit(column, term) for each term of a row.
  template <class Visit>
  MATEQ_INLINE void for_each_term(Index row, Visit visit) const {
    for (Index k = starts[row]; k < starts[row + 1]; ++k) visit(Index{columns[k]}, terms[k]);
  }

  void append(Index column, T term) {
    if (term == T{}) return;
    columns.push_back(static_cast<std::int32_t>(column));
    terms.push_back(term);
  }

  void end_row() { starts.push_back(std::ssize(terms)); }
};

template <class T>
SparseSum<T> sparse_sum(ConstView<T> M);

// Its rows are in the order of their columns.
template <class T>
SparseSum<T> adjoint(const SparseSum<T>& M);

// a A + b B and A B, exactly. They throw Breakdown where a product comes near underflow.
template <class T>
SparseSum<T> combination(double a, const SparseSum<T>& A, double b, const SparseSum<T>& B);

template <class T>
SparseSum<T> product(const SparseSum<T>& A, const SparseSum<T>& B);

// Sums the terms of one row after another.
template <class T>
class RowSummer {
 public:
  struct Entry {
    Index column;
    T nearest;
    double radius;  // Zero if the sum is exact. It is rounded to nearest.
  };

  explicit RowSummer(const SparseSum<T>& M) : M_(M), places_(M.cols, -1) {}

  // Valid until the next call.
  const std::vector<Entry>& operator()(Index row);

 private:
  const SparseSum<T>& M_;
  std::vector<Index> places_;
  std::vector<Entry> entries_;
  std::vector<T> lows_;
};

// An upper bound on the 2-norm.
template <class T>
double norm_bound(const SparseSum<T>& M);

// Some rows of M X, in two words. X is given as X^H and the result is an adjoint too, since a row
// of a tall matrix is then contiguous.
template <class T>
Ball<T> rows_of_product(const SparseSum<T>& M, ConstView<T> XH, Range rows);

}  // namespace mateq
