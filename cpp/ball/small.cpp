// Each product of leading words is split exactly into two doubles, and the sum of the first parts
// is formed with its exact rounding errors. All these small parts are summed in a second word,
// whose own rounding is at most (terms + 6) u times the sum of their moduli. So an exact product
// has the radius zero.
#include "ball/words.hpp"

namespace mateq {
namespace {

constexpr Index lanes = 4;
constexpr Index small_extent = 24;  // In doubles.

// By columns, each filled up to a whole vector.
using Table = std::array<std::array<double, small_extent>, small_extent>;

// Copies entry(k) into the table as op(M), where k counts the entries of M. A complex entry becomes
// [re; im], and on the left of a product [re -im; im re].
template <class T, class Entry>
MATEQ_INLINE void lay_out(Table& table, ConstView<T> M, Op op, bool left, Entry entry) {
  using Value = decltype(entry(0));
  const bool plain = op == Op::none;
  const Index rows = plain ? M.rows() : M.cols();
  const Index cols = plain ? M.cols() : M.rows();
  const Index width = left ? parts<Value> : 1;
  for (Index j = 0; j < cols * width; ++j) {
    std::fill_n(&table[j][(rows * parts<Value> - 1) / lanes * lanes], lanes, 0.0);
  }
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) {
      const Value z = plain ? entry(i + j * rows) : conjugate(entry(j + i * cols));
      table[j * width][i * parts<Value>] = real_part(z);
      if constexpr (is_complex<Value>) {
        table[j * width][2 * i + 1] = z.imag();
        if (left) table[2 * j + 1][2 * i] = -z.imag();
        if (left) table[2 * j + 1][2 * i + 1] = z.real();
      }
    }
  }
}

// Stands for an absent word or radius. A test for null in the loop would compile to masked loads,
// which are very slow where there is no memory behind them.
template <class T>
constexpr std::array<T, small_extent * small_extent> zeros{};

// One factor, in the words that are kept. The others count toward its radius.
template <class T>
struct Operand {
  const Ball<T>& M;
  Op op;
  bool left;
  std::size_t kept;

  [[nodiscard]] bool exact() const { return M.radius.empty() && M.words.size() <= kept; }

  [[nodiscard]] const T* word(std::size_t k) const {
    return k < M.words.size() ? M.words[k].data() : zeros<T>.data();
  }

  void lay_out_word(Table& table, std::size_t k) const {
    lay_out(table, M.nearest(), op, left, [entries = word(k)](Index i) { return entries[i]; });
  }

  void lay_out_sizes(Table& sizes, Table& radii) const {
    const T* centre = M.nearest().data();
    const T* dropped = word(kept);
    const double* radius = M.radius.empty() ? zeros<double>.data() : M.radius.data();
    lay_out(sizes, M.nearest(), op, left, [=](Index i) { return modulus(centre[i]); });
    lay_out(radii, M.nearest(), op, left, [=](Index i) { return radius[i] + abs1(dropped[i]); });
  }

  // Whether anything in it is so small, and yet not zero, that a product with it could underflow.
  [[nodiscard]] MATEQ_INLINE bool has_tiny_part() const {
    const auto any_tiny = [](const auto& part) {
      const auto is_tiny = [x = doubles(part.data())](Index i) {
        return x[i] != 0 && x[i] * x[i] < words::underflow_threshold ? 1.0 : 0.0;
      };
      return fold(static_cast<Index>(part.entries().size_bytes() / sizeof(double)), is_tiny,
                  larger) > 0;
    };
    bool tiny = !M.radius.empty() && any_tiny(M.radius);
    for (const Matrix<T>& word : M.words) tiny = tiny || any_tiny(word);
    return tiny;
  }
};

// Some rows of one column of the product.
struct Sums {
  std::array<double, lanes> hi;
  std::array<double, lanes> lo;
  std::array<double, lanes> rounded;  // The moduli of all that was summed with rounding.
};

// How much of the exact sum is formed: `compensated` is for factors of one word.
enum class Summing : std::uint8_t { plain, compensated, two_words };

template <class Target, Summing summing>
MATEQ_INLINE Sums dot_products(const std::array<Table, 2>& A, const std::array<Table, 2>& B,
                               Index row, Index j, Index length) {
  Sums s;
  // Cleared as a whole, it would be by a string instruction that takes as long as the sums.
  for (Index i = 0; i < lanes; ++i) s.hi[i] = s.lo[i] = s.rounded[i] = 0;
  for (Index k = 0; k < length; ++k) {
    const double b = B[0][j][k];
#pragma omp simd
    for (Index i = 0; i < lanes; ++i) {
      const double a = A[0][k][row + i];
      if constexpr (summing != Summing::plain) {
        const Wide product = two_product<Target>(a, b);
        const Wide sum = two_sum(s.hi[i], product.hi);
        double low = product.lo + sum.lo;
        double size = std::abs(product.lo) + std::abs(sum.lo);
        if constexpr (summing == Summing::two_words) {
          const double first = a * B[1][j][k];
          const double second = A[1][k][row + i] * b;
          low += first + second;
          size += std::abs(first) + std::abs(second);
        }
        s.hi[i] = sum.hi;
        s.lo[i] += low;
        s.rounded[i] += size;
      } else {
        s.hi[i] += a * b;
        s.rounded[i] += std::abs(a * b);
      }
    }
  }
  return s;
}

template <class Target, Summing summing, class T>
MATEQ_INLINE void multiply_centres(Ball<T>& C, const Operand<T>& A, const Operand<T>& B,
                                   Index inner) {
  std::array<Table, 2> left;
  std::array<Table, 2> right;
  for (std::size_t k = 0; k < (summing == Summing::two_words ? 2U : 1U); ++k) {
    A.lay_out_word(left[k], k);
    B.lay_out_word(right[k], k);
  }
  const Index length = inner * parts<T>;
  const Index height = C.rows() * parts<T>;
  const double rounding = static_cast<double>(length + 6) * unit_roundoff;
  for (Index j = 0; j < C.cols(); ++j) {
    double* hi = doubles(C.words.front().view().writable(j));
    double* lo = doubles(C.words.back().view().writable(j));
    double* radius = C.radius.view().writable(j);
    for (Index row = 0; row < height; row += lanes) {
      const Sums s = dot_products<Target, summing>(left, right, row, j, length);
      for (Index i = 0; i < std::min(lanes, height - row); ++i) {
        const Wide sum = two_sum(s.hi[i], s.lo[i]);
        lo[row + i] = sum.lo;
        hi[row + i] = sum.hi;  // Last, since at depth 0 the two words are one.
        radius[(row + i) / parts<T>] += rounding * s.rounded[i];
      }
    }
  }
}

// radius += |A| rad(B) + rad(A) (|B| + rad(B)).
template <class T>
MATEQ_INLINE void multiply_radii(View<double> radius, const Operand<T>& A, const Operand<T>& B,
                                 Index inner) {
  Table a, a_radius, b, b_radius;
  A.lay_out_sizes(a, a_radius);
  B.lay_out_sizes(b, b_radius);
  for (Index j = 0; j < radius.cols(); ++j) {
    for (Index row = 0; row < radius.rows(); row += lanes) {
      std::array<double, lanes> sum{};
      for (Index k = 0; k < inner; ++k) {
#pragma omp simd
        for (Index i = 0; i < lanes; ++i) {
          sum[i] +=
              a[k][row + i] * b_radius[j][k] + a_radius[k][row + i] * (b[j][k] + b_radius[j][k]);
        }
      }
      for (Index i = 0; i < std::min(lanes, radius.rows() - row); ++i) radius(row + i, j) += sum[i];
    }
  }
}

}  // namespace

template <class T>
std::optional<Ball<T>> small_product(const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b,
                                     int depth) {
  const Index extent = std::max({A.rows(), A.cols(), B.rows(), B.cols()}) * parts<T>;
  if (depth > 2 || extent > small_extent || A.nearest().empty() || B.nearest().empty()) {
    return std::nullopt;
  }
  const Operand<T> left{A, op_a, true, words::count_for(depth)};
  const Operand<T> right{B, op_b, false, left.kept};
  if (vectorized([&] { return left.has_tiny_part() || right.has_tiny_part(); }))
    return std::nullopt;

  const Index rows = op_a == Op::none ? A.rows() : A.cols();
  const Index inner = op_a == Op::none ? A.cols() : A.rows();
  const Index cols = op_b == Op::none ? B.cols() : B.rows();
  Ball<T> C;
  C.words.reserve(left.kept);
  while (C.words.size() < left.kept) C.words.emplace_back(rows, cols);
  C.radius = Matrix<double>::zeros(rows, cols);
  vectorized([&]<class Target>(Target) {
    if (left.kept == 1) {
      multiply_centres<Target, Summing::plain>(C, left, right, inner);
    } else if (A.words.size() == 1 && B.words.size() == 1) {
      multiply_centres<Target, Summing::compensated>(C, left, right, inner);
    } else {
      multiply_centres<Target, Summing::two_words>(C, left, right, inner);
    }
    if (!left.exact() || !right.exact()) multiply_radii(C.radius.view(), left, right, inner);
  });
  return C;
}

template std::optional<Ball<double>> small_product(const Ball<double>&, Op, const Ball<double>&, Op,
                                                   int);
template std::optional<Ball<Complex>> small_product(const Ball<Complex>&, Op, const Ball<Complex>&,
                                                    Op, int);

}  // namespace mateq
