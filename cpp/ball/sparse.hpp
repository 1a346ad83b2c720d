// Sparse matrices without rounding, and their products with tall dense ones.
#pragma once

#include <vector>

#include "ball/ball.hpp"
#include "linalg/sparse_sum.hpp"

namespace mateq {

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
