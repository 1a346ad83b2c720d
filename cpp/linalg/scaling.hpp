// Scaling by powers of two, which rounds nothing unless an entry leaves the range of doubles.
#pragma once

#include <optional>

#include "linalg/matrix.hpp"

namespace mateq {

using Exponents = ShortVector<int>;

Exponents negated(Exponents exponents);

// The largest less the smallest.
int spread(const Exponents& exponents);

// Multiplies entry (i, j) by 2^(rows[i] + cols[j] + shift).
struct Scaling {
  Exponents rows;
  Exponents cols;
  int shift = 0;

  [[nodiscard]] Scaling inverse() const { return {negated(rows), negated(cols), -shift}; }
  [[nodiscard]] Scaling shifted(int by) const { return {rows, cols, shift + by}; }
  [[nodiscard]] bool uniform() const { return spread(rows) == 0 && spread(cols) == 0; }

  // That of a block of columns.
  [[nodiscard]] Scaling of_columns(Range range) const {
    return {rows, {cols.begin() + range.begin, cols.begin() + range.end}, shift};
  }

  // The largest exponent that an entry gets.
  [[nodiscard]] int peak() const;
};

// One scaling after another.
Scaling after(Scaling second, const Scaling& first);

// Y = the scaled X. They may be one matrix.
template <class T>
void assign_scaled(View<T> Y, ConstView<T> X, const Scaling& scaling);

template <class T>
void scale(View<T> A, const Scaling& scaling) {
  assign_scaled(A, A, scaling);
}

template <class T>
Matrix<T> scaled(ConstView<T> A, const Scaling& scaling) {
  Matrix<T> result(A.rows(), A.cols());
  assign_scaled(result.view(), A, scaling);
  return result;
}

// The exponent of the largest entry of the scaled A, even if that would overflow; none for A = 0.
template <class T>
std::optional<int> scaled_exponent(ConstView<T> A, const Scaling& scaling);

// The same for A itself.
template <class T>
std::optional<int> largest_exponent(ConstView<T> A);

// The same for each row of A 2^cols; a zero row takes the largest of the others.
template <class T>
Exponents row_exponents(ConstView<T> A, const Exponents& cols);

}  // namespace mateq
