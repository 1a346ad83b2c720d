// Products with an exact sparse factor. Each product of two doubles is split exactly into two, and
// both are summed into the words of the result. So the radius is what those words cannot hold, and
// an exact result has none.
#include "ball/words.hpp"

namespace mateq {
namespace {

// A column of the result, or a stretch of one, and the sums into it.
template <class Target, class T>
class Summation {
 public:
  MATEQ_INLINE Summation(Ball<T>& C, Range rows, Index j)
      : C_(C), rows_(rows), stretch_{rows.begin + j * C.rows(), rows.end + j * C.rows()} {}

  // Adds column k of D, times a number.
  MATEQ_INLINE void add(const Ball<T>& D, Index k, T factor) {
    for (Index level = 0; level < std::ssize(D.words); ++level) {
      const T* x = D.words[level].column(k) + rows_.begin;
      add_word(x, real_part(factor), level);
      if constexpr (is_complex<T>) {
        for (Index i = 0; i < rows_.size(); ++i) turned_[i] = {-x[i].imag(), x[i].real()};
        add_word(turned_.data(), factor.imag(), level);
      }
    }
    if (D.radius.empty()) return;
    const double size = modulus(factor) + std::numeric_limits<double>::denorm_min();
    const double* __restrict given = D.radius.column(k) + rows_.begin;
    double* __restrict radius = C_.radius.entries().data() + stretch_.begin;
    for (Index i = 0; i < rows_.size(); ++i) {
      radius[i] += given[i] * size + lost_to_underflow(given[i], given[i] * size);
    }
  }

  MATEQ_INLINE void finish() { words::normalize(C_.words, stretch_); }

 private:
  static double lost_to_underflow(double x, double product) {
    const double at_risk = x != 0 ? words::underflow_allowance : 0;
    return std::abs(product) < words::underflow_threshold ? at_risk : 0;
  }

  MATEQ_INLINE void add_word(const T* word, double factor, Index level) {
    if (factor == 0) return;
    const double* __restrict x = doubles(word);
    double* __restrict high = doubles(high_.data());
    double* __restrict low = doubles(low_.data());
    double* __restrict radius = C_.radius.entries().data() + stretch_.begin;
    for (Index i = 0; i < rows_.size(); ++i) {
      for (Index part = i * parts<T>; part < (i + 1) * parts<T>; ++part) {
        const Wide exact = two_product<Target>(x[part], factor);
        high[part] = exact.hi;
        low[part] = exact.lo;
        radius[i] += lost_to_underflow(x[part], exact.hi);
      }
    }
    // The last word is never skipped: what goes to the radius is missing from the centre.
    const Index last = std::ssize(C_.words) - 1;
    words::accumulate(C_, stretch_, 1, high_.data(), std::min(level, last));
    words::accumulate(C_, stretch_, 1, low_.data(), std::min(level + 1, last));
  }

  Ball<T>& C_;
  Range rows_;
  Range stretch_;
  std::array<T, words::longest_stretch> high_;
  std::array<T, words::longest_stretch> low_;
  std::array<T, words::longest_stretch> turned_;
};

}  // namespace

template <class T>
std::optional<SparseSum<T>> few_terms(const Ball<T>& M, Op op, Range cols) {
  const Index inner = op == Op::none ? M.rows() : M.cols();
  if (inner < 32 || M.words.size() > 1) return std::nullopt;
  const ConstView<T> part =
      op == Op::none ? M.nearest()({0, inner}, cols) : M.nearest()(cols, {0, inner});
  auto columns = sparse_columns(part, op, std::clamp<Index>(inner / 16, 3, 16));
  if (columns && max_norm(M.radius) > 0) return std::nullopt;
  return columns;
}

template <class T>
void add_few_terms(Ball<T>& C, double sign, const Ball<T>& D, Op op, const SparseSum<T>& columns,
                   Range cols) {
  if (op == Op::adjoint) {
    add_few_terms(C, sign, adjoint(D), Op::none, columns, cols);
    return;
  }
  vectorized([&]<class Target>(Target) {
    for_each_piece({0, C.rows()}, words::longest_stretch, [&](Range rows) {
      for (Index j = 0; j < cols.size(); ++j) {
        Summation<Target, T> sum(C, rows, cols.begin + j);
        columns.for_each_term(j, [&](Index k, T term) { sum.add(D, k, sign * term); });
        sum.finish();
      }
    });
  });
}

#define MATEQ_FEW_TERMS_INSTANCES(T)                                         \
  template std::optional<SparseSum<T>> few_terms(const Ball<T>&, Op, Range); \
  template void add_few_terms(Ball<T>&, double, const Ball<T>&, Op, const SparseSum<T>&, Range);
MATEQ_FOR_DOUBLES(MATEQ_FEW_TERMS_INSTANCES)

}  // namespace mateq
