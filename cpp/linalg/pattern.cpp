#include "linalg/pattern.hpp"

#include <functional>
#include <numeric>

namespace mateq {

double off_diagonal_sum(ConstView<double> A, Index j) {
  const double* column = A.column(j);
  const auto sum = [](const double* x, Index count) {
    return fold(count, [x](Index i) { return x[i]; }, std::plus());
  };
  return sum(column, j) + sum(column + j + 1, A.rows() - j - 1);
}

ShortVector<double> off_diagonal_row_sums(ConstView<double> A) {
  ShortVector<double> sums(A.rows());
  for (Index j = 0; j < A.cols(); ++j) {
    const double before = sums[j];
    for (Index i = 0; i < A.rows(); ++i) sums[i] += A(i, j);
    sums[j] = before;
  }
  return sums;
}

// Tarjan's algorithm, where column j lists the indices that must not come after j.
BlockStructure block_structure(ConstView<double> A) {
  const Index n = A.rows();
  if (has_full_cycle(A)) {
    BlockStructure whole{std::vector<Index>(n), std::vector<Index>(n, 0)};
    std::iota(whole.order.begin(), whole.order.end(), 0);
    return whole;
  }
  BlockStructure result{{}, std::vector<Index>(n, -1)};
  std::vector<Index> number(n, -1);
  std::vector<Index> lowest(n);
  std::vector<Index> next_row(n, 0);
  std::vector<Index> path;
  std::vector<Index> open;
  Index count = 0;
  const auto enter = [&](Index j) {
    number[j] = lowest[j] = count++;
    path.push_back(j);
    open.push_back(j);
  };
  for (Index root = 0; root < n; ++root) {
    if (number[root] < 0) enter(root);
    while (!path.empty()) {
      const Index j = path.back();
      Index& i = next_row[j];
      for (; i < n && (A(i, j) == 0 || number[i] >= 0); ++i) {
        if (A(i, j) != 0 && result.block[i] < 0) lowest[j] = std::min(lowest[j], lowest[i]);
      }
      if (i < n) {
        enter(i);
        continue;
      }
      path.pop_back();
      if (lowest[j] != number[j]) continue;
      const auto members = std::ranges::find(open, j);
      std::sort(members, open.end());
      for (auto member = members; member != open.end(); ++member) result.block[*member] = j;
      result.order.insert(result.order.end(), members, open.end());
      open.erase(members, open.end());
    }
  }
  return result;
}

void grade_downward(BlockStructure& structure, ConstView<double> A) {
  // Balancing leaves this product about as it is.
  ShortVector<double> sizes = off_diagonal_row_sums(A);
  for (Index k = 0; k < A.rows(); ++k) {
    sizes[k] = A(k, k) + std::sqrt(sizes[k]) * std::sqrt(off_diagonal_sum(A, k));
  }
  const auto size_of = [&](Index k) { return sizes[k] < infinity ? sizes[k] : infinity; };
  for (auto begin = structure.order.begin(); begin != structure.order.end();) {
    const auto end = std::find_if(begin, structure.order.end(), [&](Index k) {
      return structure.block[k] != structure.block[*begin];
    });
    const std::span block(std::exchange(begin, end), end);
    const auto [least, largest] = std::ranges::minmax(block, {}, size_of);
    if (sizes[least] < 0x1p-16 * sizes[largest])
      std::ranges::stable_sort(block, std::greater(), size_of);
  }
}

}  // namespace mateq
