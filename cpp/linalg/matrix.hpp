// Column-major matrices: a read-only view, a writable view, and an owner.
#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <utility>

#include "linalg/scalar.hpp"
#include "linalg/spare_blocks.hpp"
#include "linalg/vectorized.hpp"

namespace mateq {

// Whether a factor stands as it is or as its conjugate transpose.
enum class Op : char { none = 'N', adjoint = 'C' };

// A promise that a square matrix is Hermitian. Both triangles are stored either way.
enum class Symmetry : bool { general, hermitian };

// Whether an equation is that of x' = A x or of x(k + 1) = A x(k).
enum class Time : bool { continuous, discrete };

// The indices [begin, end).
struct Range {
  Index begin;
  Index end;
  [[nodiscard]] Index size() const { return end - begin; }
};

// Calls visit(piece) for the fewest pieces of about equal size, at most `widest`, that cover
// `whole`.
template <class Visit>
MATEQ_INLINE void for_each_piece(Range whole, Index widest, Visit visit) {
  const Index count = whole.size() <= widest ? 1 : (whole.size() + widest - 1) / widest;
  for (Index k = 0, begin = whole.begin; begin < whole.end;) {
    const Index end = ++k == count ? whole.end : whole.begin + whole.size() * k / count;
    visit(Range{std::exchange(begin, end), end});
  }
}

template <class T>
class ConstView {
 public:
  ConstView() = default;
  ConstView(const T* data, Index rows, Index cols, Index stride)
      : data_(data), rows_(rows), cols_(cols), stride_(std::max<Index>(stride, 1)) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index stride() const { return stride_; }
  [[nodiscard]] Index size() const { return rows_ * cols_; }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] bool contiguous() const { return stride_ == rows_; }
  [[nodiscard]] Range all_rows() const { return {0, rows_}; }
  [[nodiscard]] Range all_cols() const { return {0, cols_}; }
  [[nodiscard]] const T* data() const { return data_; }
  [[nodiscard]] const T* column(Index j) const { return data_ + j * stride_; }

  const T& operator()(Index i, Index j) const { return column(j)[i]; }

  // A block. An empty view stands for an absent matrix, and so do its blocks.
  ConstView operator()(Range rows, Range cols) const {
    if (empty()) return {};
    return {column(cols.begin) + rows.begin, rows.size(), cols.size(), stride_};
  }

 private:
  const T* data_ = nullptr;
  Index rows_ = 0;
  Index cols_ = 0;
  Index stride_ = 1;
};

template <class T>
class View : public ConstView<T> {
 public:
  View() = default;
  View(T* data, Index rows, Index cols, Index stride)
      : ConstView<T>(data, rows, cols, stride), writable_(data) {}

  [[nodiscard]] T* writable(Index j = 0) const { return writable_ + j * this->stride(); }

  T& operator()(Index i, Index j) const { return writable(j)[i]; }

  View operator()(Range rows, Range cols) const {
    if (this->empty()) return {};
    return {writable(cols.begin) + rows.begin, rows.size(), cols.size(), this->stride()};
  }

 private:
  T* writable_ = nullptr;
};

// Uninitialized bytes. All but the smallest blocks begin on a cache line, so that vector loads do
// not straddle two, and large ones ask for huge pages, which makes first use much cheaper.
class Allocation {
 public:
  Allocation() = default;
  explicit Allocation(std::size_t bytes);
  Allocation(Allocation&& other) noexcept
      : block_(std::exchange(other.block_, nullptr)), bytes_(other.bytes_) {}
  Allocation& operator=(Allocation&& other) noexcept {
    std::swap(block_, other.block_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Allocation() {
    if (block_ != nullptr) release();
  }

  [[nodiscard]] void* begin() const {
    if (bytes_ < page) return block_;
    return block_ + -reinterpret_cast<std::uintptr_t>(block_) % cache_line;
  }

 private:
  static constexpr std::size_t page = 4096;
  static constexpr std::size_t cache_line = 64;

  void release() noexcept;

  std::byte* block_ = nullptr;
  std::size_t bytes_ = 0;
};

// Owns contiguous storage, and reads as a ConstView.
template <class T>
class Matrix : public ConstView<T> {
 public:
  Matrix() = default;

  // The entries are not initialized.
  Matrix(Index rows, Index cols) : storage_(static_cast<std::size_t>(rows * cols) * sizeof(T)) {
    shape() = ConstView<T>(static_cast<T*>(storage_.begin()), rows, cols, rows);
  }

  explicit Matrix(ConstView<T> source) : Matrix(source.rows(), source.cols()) {
    if (source.contiguous()) {
      std::copy_n(source.data(), source.size(), first());
      return;
    }
    for (Index j = 0; j < source.cols(); ++j) {
      std::copy_n(source.column(j), source.rows(), view().writable(j));
    }
  }

  Matrix(const Matrix& other) : Matrix(static_cast<const ConstView<T>&>(other)) {}
  Matrix(Matrix&& other) noexcept
      : ConstView<T>(std::exchange(other.shape(), {})), storage_(std::move(other.storage_)) {}
  Matrix& operator=(Matrix other) noexcept {
    shape() = other.shape();
    storage_ = std::move(other.storage_);
    return *this;
  }
  ~Matrix() = default;

  static Matrix zeros(Index rows, Index cols) {
    Matrix result(rows, cols);
    std::ranges::fill(result.entries(), T{});
    return result;
  }

  static Matrix identity(Index n) {
    Matrix result = zeros(n, n);
    for (Index i = 0; i < n; ++i) result(i, i) = T(1.0);
    return result;
  }

  View<T> view() { return {first(), this->rows(), this->cols(), this->rows()}; }
  std::span<T> entries() { return {first(), static_cast<std::size_t>(this->size())}; }
  [[nodiscard]] std::span<const T> entries() const {
    return {first(), static_cast<std::size_t>(this->size())};
  }

  using ConstView<T>::operator();
  T& operator()(Index i, Index j) { return first()[i + j * this->rows()]; }
  View<T> operator()(Range rows, Range cols) { return view()(rows, cols); }

 private:
  ConstView<T>& shape() { return *this; }
  [[nodiscard]] T* first() const { return const_cast<T*>(this->data()); }

  Allocation storage_;
};

}  // namespace mateq
