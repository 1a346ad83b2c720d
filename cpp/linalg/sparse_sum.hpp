// Sparse matrices, and finding that a dense array holds one.
#pragma once

#include <cstring>
#include <numeric>
#include <optional>
#include <vector>

#include "linalg/entrywise.hpp"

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
SparseSum<T> sparse_sum(ConstView<T> M) {
  SparseSum<T> result;
  result.cols = M.cols();
  for (Index i = 0; i < M.rows(); ++i) {
    for (Index j = 0; j < M.cols(); ++j) result.append(j, M(i, j));
    result.end_row();
  }
  return result;
}

// Its rows are in the order of their columns.
template <class T>
SparseSum<T> adjoint(const SparseSum<T>& M) {
  SparseSum<T> result{M.rows(), std::vector<Index>(M.cols + 1), M.columns, M.terms};
  for (const Index column : M.columns) ++result.starts[column + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<Index> next = result.starts;
  for (Index i = 0; i < M.rows(); ++i) {
    M.for_each_term(i, [&](Index j, T term) {
      result.columns[next[j]] = static_cast<std::int32_t>(i);
      result.terms[next[j]++] = conjugate(term);
    });
  }
  return result;
}

template <Index count, class T>
bool all_bits_clear(const T* x) {
  std::uint64_t bits = 0;
  for (std::size_t offset = 0; offset < count * sizeof(T); offset += sizeof(bits)) {
    std::uint64_t word = 0;
    std::memcpy(&word, reinterpret_cast<const std::byte*>(x) + offset, sizeof(word));
    bits |= word;
  }
  return bits == 0;
}

// Row j of the result is column j of op(M). Nothing, if those have more than `most` nonzero entries
// on average. A dense matrix is known after its first few columns.
template <class T>
std::optional<SparseSum<T>> sparse_columns(ConstView<T> M, Op op, Index most) {
  const Index allowed = most * (op == Op::none ? M.cols() : M.rows());
  SparseSum<T> result;
  result.cols = M.rows();
  for (Index j = 0; j < M.cols(); ++j) {
    constexpr Index stretch = 16;
    for (Index begin = 0; begin < M.rows(); begin += stretch) {
      if (begin + stretch <= M.rows() && all_bits_clear<stretch>(M.column(j) + begin)) continue;
      for (Index i = begin; i < std::min(begin + stretch, M.rows()); ++i) result.append(i, M(i, j));
    }
    result.end_row();
    const Index so_far = M.rows() + 2 * allowed * (j + 1) / M.cols();
    if (std::ssize(result.terms) > std::min(allowed, so_far)) return std::nullopt;
  }
  return op == Op::none ? std::move(result) : adjoint(result);
}

}  // namespace mateq
