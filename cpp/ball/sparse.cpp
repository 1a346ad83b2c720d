#include "ball/sparse.hpp"

#include "ball/words.hpp"

namespace mateq {
namespace {

// Appends a x as two terms, for a real a.
template <class T>
void append_product(SparseSum<T>& M, Index column, double a, T x) {
  T high{};
  T low{};
  for (Index k = 0; a != 0 && k < parts<T>; ++k) {
    const double part = doubles(&x)[k];
    const Wide exact = two_product(a, part);
    if (part != 0 &&
        !(std::abs(exact.hi) > words::underflow_threshold && std::isfinite(exact.lo))) {
      throw Breakdown("a sparse product leaves the range of doubles");
    }
    doubles(&high)[k] = exact.hi;
    doubles(&low)[k] = exact.lo;
  }
  M.append(column, high);
  M.append(column, low);
}

// sum += term. Returns what that loses, exactly.
template <class T>
T add_and_spill(T& sum, T term) {
  for (Index k = 0; k < parts<T>; ++k) {
    const Wide exact = two_sum(doubles(&sum)[k], doubles(&term)[k]);
    doubles(&sum)[k] = exact.hi;
    doubles(&term)[k] = exact.lo;
  }
  return term;
}

// One step of Ogita, Rump and Oishi's compensated dot product, for each of `count` sums.
template <class Target>
MATEQ_INLINE void add_multiple(Index count, double a, const double* __restrict x,
                               double* __restrict high, double* __restrict low,
                               double* __restrict size) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const Wide term = two_product<Target>(a, x[i]);
    const Wide sum = two_sum(high[i], term.hi);
    high[i] = sum.hi;
    low[i] += sum.lo + term.lo;
    size[i] += std::abs(term.hi);
  }
}

}  // namespace

template <class T>
SparseSum<T> combination(double a, const SparseSum<T>& A, double b, const SparseSum<T>& B) {
  SparseSum<T> result;
  result.cols = A.cols;
  for (Index i = 0; i < A.rows(); ++i) {
    A.for_each_term(i, [&](Index j, T term) { append_product(result, j, a, term); });
    B.for_each_term(i, [&](Index j, T term) { append_product(result, j, b, term); });
    result.end_row();
  }
  return result;
}

template <class T>
SparseSum<T> product(const SparseSum<T>& A, const SparseSum<T>& B) {
  SparseSum<T> result;
  result.cols = B.cols;
  for (Index i = 0; i < A.rows(); ++i) {
    A.for_each_term(i, [&](Index k, T a) {
      B.for_each_term(k, [&](Index j, T b) {
        append_product(result, j, real_part(a), b);
        if constexpr (is_complex<T>) append_product(result, j, a.imag(), T(-b.imag(), b.real()));
      });
    });
    result.end_row();
  }
  return result;
}

template <class T>
auto RowSummer<T>::operator()(Index row) -> const std::vector<Entry>& {
  entries_.clear();
  lows_.clear();
  M_.for_each_term(row, [&](Index j, T term) {
    if (const Index place = places_[j]; place >= 0) {
      Entry& entry = entries_[place];
      entry.radius += abs1(add_and_spill(lows_[place], add_and_spill(entry.nearest, term)));
    } else {
      places_[j] = std::ssize(entries_);
      entries_.push_back({j, term, 0});
      lows_.emplace_back();
    }
  });
  for (Entry& entry : entries_) {
    entry.radius += abs1(add_and_spill(entry.nearest, lows_[places_[entry.column]]));
    places_[entry.column] = -1;
  }
  return entries_;
}

// The square is at most the largest row sum of |M| times the largest column sum.
template <class T>
double norm_bound(const SparseSum<T>& M) {
  Matrix<double> rows = Matrix<double>::zeros(M.rows(), 1);
  Matrix<double> cols = Matrix<double>::zeros(M.cols, 1);
  RowSummer<T> summed(M);
  for (Index i = 0; i < M.rows(); ++i) {
    for (const auto& [j, nearest, radius] : summed(i)) {
      rows(i, 0) += abs1(nearest) + radius;
      cols(j, 0) += abs1(nearest) + radius;
    }
  }
  return times_up(round_up, round_up, std::sqrt(max_norm(rows)), std::sqrt(max_norm(cols)));
}

// The two words of a sum of m products are within (m + 1)^2 u^2 of it, relative to the sum of their
// moduli, but for terms of higher order. The radius takes four times that.
template <class T>
Ball<T> rows_of_product(const SparseSum<T>& M, ConstView<T> XH, Range rows) {
  const Index count = XH.rows() * parts<T>;
  Ball<T> result(Matrix<T>::zeros(XH.rows(), rows.size()));
  words::widen(result, 1);
  std::vector<double> size(count);
  std::vector<double> turned(count);
  vectorized([&]<class Target>(Target) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      double* high = doubles(result.words[0].view().writable(row - rows.begin));
      double* low = doubles(result.words[1].view().writable(row - rows.begin));
      std::ranges::fill(size, 0);
      M.for_each_term(row, [&](Index j, T term) {
        const double* x = doubles(XH.column(j));
        add_multiple<Target>(count, real_part(term), x, high, low, size.data());
        if constexpr (is_complex<T>) {
          for (Index i = 0; i < count; i += 2) {
            turned[i] = x[i + 1];
            turned[i + 1] = -x[i];
          }
          add_multiple<Target>(count, term.imag(), turned.data(), high, low, size.data());
        }
      });
      const double root = 2 * static_cast<double>(M.length(row) * parts<T> + 1) * unit_roundoff;
      double* radius = result.radius.view().writable(row - rows.begin);
      for (Index i = 0; i < count; ++i) {
        const Wide sum = two_sum(high[i], low[i]);
        high[i] = sum.hi;
        low[i] = sum.lo;
        radius[i / parts<T>] += root * root * size[i] + words::underflow_allowance;
      }
    }
  });
  return result;
}

#define MATEQ_SPARSE_INSTANCES(T)                                                              \
  template SparseSum<T> combination(double, const SparseSum<T>&, double, const SparseSum<T>&); \
  template SparseSum<T> product(const SparseSum<T>&, const SparseSum<T>&);                     \
  template class RowSummer<T>;                                                                 \
  template double norm_bound(const SparseSum<T>&);                                             \
  template Ball<T> rows_of_product(const SparseSum<T>&, ConstView<T>, Range);
MATEQ_FOR_DOUBLES(MATEQ_SPARSE_INSTANCES)

}  // namespace mateq
