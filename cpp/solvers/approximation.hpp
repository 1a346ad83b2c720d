// What a solver hands on, in the user's units: X, its error, and the derivative for the analysis.
#pragma once

#include "solvers/linearizer.hpp"
#include "solvers/settle.hpp"

namespace mateq {

template <class T>
class Approximation : public Linearizer<T> {
 public:
  // The equation at any X, of which no error is known.
  explicit Approximation(const Iterate<T>& iterate)
      : Linearizer<T>(iterate, {}), settled_{Enclosure<T>(iterate)} {}

  // An entry that the last correction cancelled, down to within its enclosure, is a zero of the
  // solution seen through rounding. Zero is the better answer, and its error is measured as any.
  // So is a whole row within its enclosure, where rows of zeros are expected.
  Approximation(const Iterate<T>& iterate, Settled<T> settled, Factored<T> factored)
      : Linearizer<T>(iterate, std::move(factored)), settled_(std::move(settled)) {
    const Matrix<T>& step = iterate.last_step();
    for (Index j = 0; j < step.cols(); ++j) {
      for (Index i = 0; i < step.rows(); ++i) {
        const double size = abs1(iterate.X().nearest()(i, j));
        if (size > 0 && size <= 0x1p-8 * abs1(step(i, j)) && size <= enclosure().radius(i, j)) {
          vanishing_.push_back(i + j * step.rows());
        }
      }
    }
    if (settled_.tight && settled_.tiny == TinyRows::zero) clear_rows();
  }

  // The iterate, rounded. Entries beyond the range of doubles are infinite.
  [[nodiscard]] Matrix<T> X() const {
    Matrix<T> result = scaled(enclosure().X().nearest(), this->units().unknown);
    for (const Index k : vanishing_) result.entries()[k] = T{};
    return result;
  }

  [[nodiscard]] const Enclosure<T>& enclosure() const { return settled_.enclosure; }
  [[nodiscard]] double error() const { return enclosure().relative_error(X()); }
  [[nodiscard]] bool tight() const { return settled_.tight; }

  // The solver's first approximation, where it was asked to keep it.
  Matrix<T> unrefined;

 private:
  void clear_rows() {
    const Matrix<T>& X = enclosure().X().nearest();
    for (Index j = 0; j < X.cols(); ++j) {
      Index i = 0;
      while (i < X.rows() && abs1(X(i, j)) <= enclosure().radius(i, j)) ++i;
      if (i < X.rows()) continue;
      for (i = 0; i < X.rows(); ++i)
        vanishing_.insert(vanishing_.end(), {i + j * X.rows(), j + i * X.rows()});
    }
  }

  Settled<T> settled_;
  std::vector<Index> vanishing_;
};

}  // namespace mateq
