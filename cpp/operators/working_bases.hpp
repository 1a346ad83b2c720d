// The bases of a factorization, and terms, in the precision F that an estimate or a solve works in.
#pragma once

#include "linalg/scaling.hpp"
#include "linalg/single.hpp"
#include "operators/inverse.hpp"
#include "operators/operator.hpp"

namespace mateq {

// The root mean square of the singular values of a square factor, which is what it magnifies
// rounding errors by. An empty one is the identity.
template <class F>
double typical_gain(ConstView<F> M) {
  return M.empty() ? 1 : frobenius_norm(M) / std::sqrt(static_cast<double>(M.rows()));
}

// Bases that are one matrix stay so. It may view those of the inverse, which must outlive it.
template <class F>
class WorkingBases {
  using T = Widened<F>;

 public:
  // The rows take up the scalings of a Linearization, less their peaks.
  explicit WorkingBases(const SchurInverse<T>& inverse, const Scaling& in = {},
                        const Scaling& out = {})
      : left_{held(inverse.bases(Side::left).in, in.rows),
              held(inverse.bases(Side::left).out, out.rows)},
        right_{held(inverse.bases(Side::right).in, in.cols),
               held(inverse.bases(Side::right).out, out.cols)} {}
  WorkingBases(const WorkingBases&) = delete;
  WorkingBases& operator=(const WorkingBases&) = delete;
  ~WorkingBases() = default;

  [[nodiscard]] Bases<F> operator[](Side side) const { return side == Side::left ? left_ : right_; }

 private:
  struct Copy {
    const T* source;
    Exponents rows;
    Matrix<F> basis;
  };

  ConstView<F> held(ConstView<T> basis, Exponents rows) {
    if (rows.empty() || spread(rows) == 0) rows = {};
    if constexpr (std::is_same_v<F, T>) {
      if (rows.empty()) return basis;
    }
    for (const Copy& copy : copies_) {
      if (copy.source == basis.data() && copy.rows == rows) return copy.basis;
    }
    const auto folded = [&] {
      return scaled(basis, {rows, Exponents(basis.cols()), -std::ranges::max(rows)});
    };
    copies_.push_back(
        {basis.data(), rows, rows.empty() ? converted<F>(basis) : converted<F>(folded())});
    return copies_.back().basis;
  }

  std::vector<Copy> copies_;
  Bases<F> left_;
  Bases<F> right_;
};

template <class F>
std::vector<Term<F>> working_terms(std::vector<Term<Widened<F>>> terms) {
  if constexpr (is_single<F>) {
    std::vector<Term<F>> narrow;
    narrow.reserve(terms.size());
    for (auto& term : terms) {
      narrow.push_back({converted<F>(std::exchange(term.left, {})),
                        converted<F>(std::exchange(term.right, {})), term.op, term.weight});
    }
    return narrow;
  } else {
    return terms;
  }
}

}  // namespace mateq
