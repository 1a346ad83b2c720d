#include "linalg/entrywise.hpp"

#include <functional>

#include "linalg/vectorized.hpp"

namespace mateq {
namespace {

// Tiles keep the entries (j, i) in cache beside the entries (i, j).
constexpr Index tile_order = 64;

// Calls visit(i, j) for all i < j < n, with j running fastest.
template <class Visit>
void for_each_above_diagonal(Index n, Visit visit) {
  if (n <= tile_order) {
    for (Index i = 0; i < n; ++i) {
      for (Index j = i + 1; j < n; ++j) visit(i, j);
    }
    return;
  }
  for (Index i0 = 0; i0 < n; i0 += tile_order) {
    for (Index j0 = i0; j0 < n; j0 += tile_order) {
      for (Index i = i0; i < std::min(i0 + tile_order, n); ++i) {
        for (Index j = std::max(j0, i + 1); j < std::min(j0 + tile_order, n); ++j) visit(i, j);
      }
    }
  }
}

// Calls visit(j, count) for stretches of adjacent entries that begin at the top of column j.
template <class Visit>
void for_each_stretch(Index rows, Index cols, bool contiguous, Visit visit) {
  vectorized([&] {
    const Index count = contiguous ? rows * cols : rows;
    for (Index j = 0; j < (contiguous ? std::min<Index>(cols, 1) : cols); ++j) visit(j, count);
  });
}

double square_of(double x) { return x * x; }
double square_of(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }
double square_of(const WideComplex& z) { return square_of(leading(z)); }

template <class T, class Term, class Combine>
double fold_entries(ConstView<T> X, Term term, Combine combine) {
  const auto fold_stretch = [=](const T* x, Index count) {
    return vectorized([=] { return fold(count, [=](Index i) { return term(x[i]); }, combine); });
  };
  if (X.empty()) return 0;
  if (X.contiguous()) return fold_stretch(X.data(), X.size());
  double result = 0;
  for (Index j = 0; j < X.cols(); ++j)
    result = combine(result, fold_stretch(X.column(j), X.rows()));
  return result;
}

double or_infinity(double size) { return size < infinity ? size : infinity; }

}  // namespace

template <class T>
void assign_adjoint(View<T> Y, ConstView<T> X) {
  for (Index j0 = 0; j0 < Y.cols(); j0 += tile_order) {
    for (Index i0 = 0; i0 < Y.rows(); i0 += tile_order) {
      for (Index j = j0; j < std::min(j0 + tile_order, Y.cols()); ++j) {
        for (Index i = i0; i < std::min(i0 + tile_order, Y.rows()); ++i) {
          Y(i, j) = conjugate(X(j, i));
        }
      }
    }
  }
}

template <class T>
void add(View<T> Y, double alpha, ConstView<T> X) {
  const bool contiguous = X.stride() == X.rows() && Y.stride() == X.rows();
  for_each_stretch(X.rows(), X.cols(), contiguous, [=](Index j, Index count) {
    T* y = Y.writable(j);
    const T* x = X.column(j);
    for (Index i = 0; i < count; ++i) y[i] += x[i] * static_cast<Real<T>>(alpha);
  });
}

template <class T>
void scale(View<T> X, double alpha) {
  for_each_stretch(X.rows(), X.cols(), X.contiguous(), [=](Index j, Index count) {
    T* x = X.writable(j);
    for (Index i = 0; i < count; ++i) x[i] = x[i] * static_cast<Real<T>>(alpha);
  });
}

template <class T>
void mirror_upper(View<T> X) {
  for_each_above_diagonal(X.rows(), [=](Index i, Index j) { X(j, i) = conjugate(X(i, j)); });
  if constexpr (is_complex<T>) {
    for (Index i = 0; i < X.rows(); ++i) X(i, i) = (X(i, i) + conjugate(X(i, i))) * Real<T>{0.5};
  }
}

template <class T>
void symmetrize(View<T> X, double alpha) {
  const auto pair = [=](Index i, Index j) {
    const T sum = (X(i, j) + conjugate(X(j, i))) * static_cast<Real<T>>(alpha);
    X(j, i) = conjugate(sum);
    X(i, j) = sum;
  };
  for_each_above_diagonal(X.rows(), pair);
  for (Index i = 0; i < X.rows(); ++i) pair(i, i);
}

template <class T>
bool is_hermitian(ConstView<T> X) {
  bool equal = X.rows() == X.cols();
  const auto pair = [&](Index i, Index j) { equal &= X(i, j) == conjugate(X(j, i)); };
  // Nearly every matrix that is not Hermitian shows it in its first column.
  for (Index i = 0; equal && i < X.rows(); ++i) {
    pair(i, i);
    pair(i, 0);
  }
  if (equal) for_each_above_diagonal(X.rows(), pair);
  return equal;
}

template <class T>
bool is_diagonal(ConstView<T> X) {
  bool diagonal = X.rows() == X.cols();
  for (Index j = 0; diagonal && j < X.cols(); ++j) {
    for (Index i = 0; diagonal && i < X.rows(); ++i) diagonal = i == j || X(i, j) == T{};
  }
  return diagonal;
}

template <class T>
bool is_scalar(ConstView<T> X) {
  bool scalar = X.rows() == X.cols();
  for (Index i = 1; scalar && i < X.rows(); ++i) scalar = X(i, i) == X(0, 0);
  return scalar && is_diagonal(X);
}

template <class T>
double max_norm(ConstView<T> X) {
  if constexpr (is_complex<T>) {
    const double square =
        fold_entries(X, [](const T& x) { return or_infinity(square_of(x)); }, larger);
    if (square > 0x1p-900 && square < 0x1p900) return std::sqrt(square);
  }
  return fold_entries(X, [](const T& x) { return or_infinity(modulus(x)); }, larger);
}

template <class T>
double frobenius_norm(ConstView<T> X) {
  const double plain =
      std::sqrt(fold_entries(X, [](const T& x) { return square_of(x); }, std::plus()));
  if (std::isnan(plain)) return infinity;
  if (X.empty() || (plain >= 0x1p-450 && plain < infinity)) return plain;
  const double factor = plain < 1 ? 0x1p600 : 0x1p-600;
  const auto term = [factor](const T& x) { return square_of(Widened<T>(x) * factor); };
  return or_infinity(std::sqrt(fold_entries(X, term, std::plus())) / factor);
}

#define MATEQ_ENTRYWISE_INSTANCES(T)                   \
  template void assign_adjoint(View<T>, ConstView<T>); \
  template void add(View<T>, double, ConstView<T>);    \
  template void scale(View<T>, double);                \
  template void mirror_upper(View<T>);                 \
  template void symmetrize(View<T>, double);           \
  template bool is_hermitian(ConstView<T>);            \
  template bool is_diagonal(ConstView<T>);             \
  template bool is_scalar(ConstView<T>);               \
  template double max_norm(ConstView<T>);              \
  template double frobenius_norm(ConstView<T>);
MATEQ_FOR_ALL_PRECISIONS(MATEQ_ENTRYWISE_INSTANCES)

}  // namespace mateq
