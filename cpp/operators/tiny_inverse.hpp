// Omega^-1 for a few real unknowns, by elimination on the Kronecker matrix. That is O(n^6) work,
// but in vector code without branches, and so far quicker there than Schur forms.
#pragma once

#include <array>

#include "operators/inverse.hpp"

namespace mateq {

// For an Omega without E and F. It has no adjoint, and serves only the symmetry that it was made
// for. The unknowns of a Hermitian X are its upper triangle.
class TinyInverse final : public Inverse<double> {
 public:
  static constexpr Index most_unknowns = 36;

  static Index unknowns(Index rows, Index cols, Symmetry symmetry) {
    return symmetry == Symmetry::hermitian ? rows * (rows + 1) / 2 : rows * cols;
  }

  TinyInverse(Time time, ConstView<double> A, ConstView<double> B, Symmetry symmetry)
      : rows_(A.rows()),
        cols_(B.rows()),
        symmetry_(symmetry),
        size_(unknowns(rows_, cols_, symmetry)),
        height_((size_ + lanes - 1) / lanes * lanes) {
    if (size_ > most_unknowns) throw std::logic_error("this equation is not tiny");
    for_each_unknown([&](Index i, Index j, Index e) {
      places_[i + j * rows_] = e;
      if (symmetry == Symmetry::hermitian) places_[j + i * rows_] = e;
      order_[e] = e;
    });
    std::fill_n(upper_.begin(), size_ * height_, 0.0);
    for_each_unknown([&](Index i, Index j, Index e) {
      const auto at = [&](Index k, Index l) -> double& {
        return upper_[e + place(k, l) * height_];
      };
      if (time == Time::continuous) {
        for (Index k = 0; k < rows_; ++k) at(k, j) += A(i, k);
        for (Index l = 0; l < cols_; ++l) at(i, l) += B(j, l);
      } else {
        for (Index l = 0; l < cols_; ++l) {
          for (Index k = 0; k < rows_; ++k) at(k, l) += A(i, k) * B(j, l);
        }
        at(i, j) -= 1;
      }
    });
    if (!vectorized([this]<class Target>(Target) { return eliminate<Target>(); })) {
      throw Breakdown("the Kronecker matrix is singular");
    }
  }

  [[nodiscard]] Ball<double> solve(const Ball<double>& C, Op op, Symmetry symmetry) const override {
    if (op != Op::none || symmetry != symmetry_) throw std::logic_error("no such solve");
    Column b{};
    for_each_unknown([&](Index i, Index j, Index e) { b[e] = C.nearest()(i, j); });
    Column x;
    vectorized([&]<class Target>(Target) {
      for (Index k = 0; k < size_; ++k) {
        take_out<Target>(b.data(), b[k], &lower_[k * height_], {k + 1, height_});
      }
      for (Index k = size_ - 1; k >= 0; --k) {
        const double entry = x[order_[k]] = b[k] * reciprocals_[k];
        take_out<Target>(b.data(), entry, &upper_[order_[k] * height_], {0, k});
      }
    });
    Matrix<double> X(rows_, cols_);
    for (Index k = 0; k < X.size(); ++k) X.entries()[k] = x[places_[k]];
    return Ball<double>(std::move(X));
  }

 private:
  static constexpr Index lanes = 4;
  using Column = std::array<double, most_unknowns>;

  [[nodiscard]] Index place(Index i, Index j) const { return places_[i + j * rows_]; }

  template <class Visit>
  void for_each_unknown(Visit visit) const {
    for (Index j = 0, e = 0; j < cols_; ++j) {
      for (Index i = 0; i < (symmetry_ == Symmetry::hermitian ? j + 1 : rows_); ++i)
        visit(i, j, e++);
    }
  }

  // y -= factor x, on the whole vectors that cover these rows.
  template <class Target>
  MATEQ_INLINE static void take_out(double* __restrict y, double factor, const double* __restrict x,
                                    Range rows) {
    for (Index first = rows.begin & -lanes; first < rows.end; first += lanes) {
#pragma omp simd
      for (Index i = 0; i < lanes; ++i)
        y[first + i] = Target::madd(-factor, x[first + i], y[first + i]);
    }
  }

  // K P = L U. The pivot is the largest of its row, so that no entries change places.
  template <class Target>
  MATEQ_INLINE bool eliminate() {
    const Index size = size_;
    const Index height = height_;
    for (Index k = 0; k < size; ++k) {
      Index best = k;
      double largest = 0;
      for (Index j = k; j < size; ++j) {
        const double entry = std::abs(upper_[k + order_[j] * height]);
        best = entry > largest ? j : best;
        largest = larger(largest, entry);
      }
      if (!(largest > 0x1p-900)) return false;
      std::swap(order_[k], order_[best]);
      const double* pivots = &upper_[order_[k] * height];
      const double reciprocal = reciprocals_[k] = 1 / pivots[k];
      double* multipliers = &lower_[k * height];
      for (Index first = (k + 1) & -lanes; first < height; first += lanes) {
#pragma omp simd
        for (Index i = 0; i < lanes; ++i) {
          multipliers[first + i] = pivots[first + i] * (first + i > k ? reciprocal : 0);
        }
      }
      for (Index j = k + 1; j < size; ++j) {
        double* column = &upper_[order_[j] * height];
        take_out<Target>(column, column[k], multipliers, {k + 1, height});
      }
    }
    return true;
  }

  Index rows_;
  Index cols_;
  Symmetry symmetry_;
  Index size_;
  Index height_;                                 // Of a column, in whole vectors.
  std::array<Index, 2 * most_unknowns> places_;  // The unknown of each entry of X.
  std::array<Index, most_unknowns> order_;
  Column reciprocals_;
  alignas(64) std::array<double, most_unknowns * most_unknowns> lower_;
  alignas(64) std::array<double, most_unknowns * most_unknowns> upper_;
};

}  // namespace mateq
