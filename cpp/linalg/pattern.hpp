// What the sizes of the entries of a matrix show: its irreducible blocks, and their grading.
#pragma once

#include <vector>

#include "linalg/entrywise.hpp"

namespace mateq {

// |A|, up to a factor sqrt(2).
template <class T>
Matrix<double> magnitudes(ConstView<T> A) {
  Matrix<double> result(A.rows(), A.cols());
  for (Index j = 0; j < A.cols(); ++j) {
    for (Index i = 0; i < A.rows(); ++i) result(i, j) = abs1(A(i, j));
  }
  return result;
}

// For A >= 0: the sum of column j, and of every row, without the diagonal.
double off_diagonal_sum(ConstView<double> A, Index j);
ShortVector<double> off_diagonal_row_sums(ConstView<double> A);

// Enough to make A irreducible, and true of every dense matrix.
template <class T>
bool has_full_cycle(ConstView<T> A) {
  bool unbroken = !A.empty() && A(0, A.cols() - 1) != T{};
  for (Index i = 1; unbroken && i < A.rows(); ++i) unbroken = A(i, i - 1) != T{};
  return unbroken;
}

// A(order, order) is block upper triangular, with irreducible diagonal blocks.
struct BlockStructure {
  std::vector<Index> order;
  std::vector<Index> block;  // Of each index of A.
};

BlockStructure block_structure(ConstView<double> A);

// Within each strongly graded block, puts the indices with the large entries first. The QR
// iteration keeps the small eigenvalues of a matrix that is graded downward, and loses them
// otherwise.
void grade_downward(BlockStructure& structure, ConstView<double> A);

}  // namespace mateq
