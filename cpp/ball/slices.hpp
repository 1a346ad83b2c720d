// Cutting a factor of a product into slices that GEMM multiplies without rounding. Private to
// product.cpp.
//
// A slice holds multiples of one unit in each line, and the 2-norm of a line is about 2^26 units at
// most. By Cauchy-Schwarz every partial sum in a product of two slices is then below 2^53 units.
#pragma once

#include <functional>
#include <vector>

#include "ball/words.hpp"

namespace mateq::slices {

inline constexpr int slice_bits = 26;

// The lines of a matrix that a product sums over.
enum class Line : bool { row, column };

// Upper bounds on the 2-norms of the lines of a matrix, which it is shown column by column.
template <class T>
class Gauge {
 public:
  Gauge(ConstView<T> M, Line line)
      : line_(line),
        height_(M.rows() * parts<T>),
        length_((line == Line::row ? M.cols() : M.rows()) * parts<T>),
        squares_(line == Line::row ? height_ : M.cols()),
        largest_(squares_.size()) {}

  MATEQ_INLINE void take(Index j, const double* x) {
    if (line_ == Line::column) {
      squares_[j] = fold(height_, [x](Index i) { return x[i] * x[i]; }, std::plus());
      largest_[j] = fold(height_, [x](Index i) { return std::abs(x[i]); }, larger);
      return;
    }
    double* __restrict squares = squares_.data();
    double* __restrict largest = largest_.data();
    for (Index i = 0; i < height_; ++i) {
      squares[i] += x[i] * x[i];
      largest[i] = larger(largest[i], std::abs(x[i]));
    }
  }

  [[nodiscard]] std::vector<double> norms() const {
    const std::size_t group = line_ == Line::row ? parts<T> : 1;
    std::vector<double> result(squares_.size() / group);
    for (std::size_t k = 0; k < result.size(); ++k) {
      const std::size_t last = k * group + group - 1;
      const double sum = squares_[last] + (group == 2 ? squares_[last - 1] : 0);
      const double top = std::max(largest_[k * group], largest_[last]);
      const bool squares_fit = std::isnan(sum) || (top > 0x1p-480 && top < 0x1p480);
      result[k] =
          squares_fit ? std::sqrt(sum) : times_up(top, std::sqrt(static_cast<double>(length_)));
    }
    return result;
  }

 private:
  Line line_;
  Index height_;
  Index length_;
  std::vector<double> squares_;
  std::vector<double> largest_;
};

template <class T>
std::vector<double> line_norms(ConstView<T> M, Line line) {
  Gauge<T> gauge(M, line);
  vectorized([&] {
    for (Index j = 0; j < M.cols(); ++j) gauge.take(j, doubles(M.column(j)));
  });
  return gauge.norms();
}

template <class T>
struct Piece {
  ConstView<T> entries;
  std::vector<double> norms;

  [[nodiscard]] bool zero() const {
    return std::ranges::all_of(norms, [](double norm) { return norm == 0; });
  }
};

// Some lines of a ball, from which slices are taken one after another.
template <class T>
class Cutter {
 public:
  Cutter(const Ball<T>& M, Line line, Range lines) : line_(line) {
    const Range rows = line == Line::row ? lines : M.nearest().all_rows();
    const Range cols = line == Line::row ? M.nearest().all_cols() : lines;
    for (const Matrix<T>& word : M.words) source_.push_back(word(rows, cols));
    rest_ = {source_.front(), line_norms(source_.front(), line)};
    radii_ = line_norms(M.radius(rows, cols), line);
  }

  // The leading word of what is left.
  [[nodiscard]] const Piece<T>& rest() const { return rest_; }

  // The norms of the lines of the radius; empty if there is none.
  [[nodiscard]] const std::vector<double>& radii() const { return radii_; }

  // Adding and subtracting 1.5 * 2^k rounds to a multiple of 2^(k - 52). A line too large for that
  // gives a slice of NaN.
  Piece<T> cut(Matrix<T>& storage) {
    const ConstView<T> top = rest_.entries;
    const Index height = top.rows() * parts<T>;
    const bool first_cut = words_.empty();
    while (words_.size() < source_.size()) words_.emplace_back(top.rows(), top.cols());
    if (storage.empty()) storage = Matrix<T>(top.rows(), top.cols());
    const auto anchor = [&](Index k) {
      if (rest_.norms[k] == infinity) return infinity;
      return 1.5 * power_of_two(exponent_of(rest_.norms[k]) + 52 - slice_bits);
    };
    std::vector<double> anchors(height);
    for (Index i = 0; line_ == Line::row && i < height; ++i) anchors[i] = anchor(i / parts<T>);

    Gauge<T> slice_gauge(top, line_);
    Gauge<T> rest_gauge(top, line_);
    vectorized([&] {
      for (Index j = 0; j < top.cols(); ++j) {
        for (std::size_t k = 0; first_cut && k < words_.size(); ++k) {
          std::copy_n(source_[k].column(j), top.rows(), words_[k].view().writable(j));
        }
        if (line_ == Line::column) std::ranges::fill(anchors, anchor(j));
        double* __restrict rest = doubles(words_.front().view().writable(j));
        double* __restrict slice = doubles(storage.view().writable(j));
        for (Index i = 0; i < height; ++i) {
          slice[i] = (rest[i] + anchors[i]) - anchors[i];
          rest[i] -= slice[i];
        }
        words::normalize(words_, {j * top.rows(), (j + 1) * top.rows()});
        slice_gauge.take(j, slice);
        rest_gauge.take(j, rest);
      }
    });
    rest_ = {words_.front(), rest_gauge.norms()};
    return {storage, slice_gauge.norms()};
  }

 private:
  Line line_;
  std::vector<ConstView<T>> source_;
  ShortVector<Matrix<T>> words_;  // What is left, after the first cut.
  Piece<T> rest_;
  std::vector<double> radii_;
};

}  // namespace mateq::slices
