// The majorant with one unknown for each entry of X and of the gain, for small equations of any
// kind.
//
// Take an entry of the jet of X or of the gain, and any W. Where the residual F is zero, the entry
// does not change if <W, F> is taken off. With W near Omega^-H of its derivative in X, what is left
// is its true first order in the data, a small defect times the change of X, and <W, the rest of
// F>. If those bounds take some sizes to smaller ones, the map is a contraction, the W are
// independent, and its fixed point solves the perturbed equation. It moves continuously with the
// data, and the derivative there stays nonsingular.
#pragma once

#include "linalg/checkpoint.hpp"
#include "proof/support.hpp"
#include "proof/uncertain_equation.hpp"

namespace mateq {

template <class T>
class VectorMajorant {
 public:
  // Any means of solving Omega^H(W) = C.
  using Proposer = std::function<Matrix<T>(const Ball<T>& C)>;

  // The value of X must hold the exact solution. A Hermitian one must stay so, and halves the work.
  template <class Equation>
  VectorMajorant(const Equation& equation, const Jet<T>& X, bool hermitian, const Proposer& propose)
      : X_(with_unknown(X)), at_(equation.at(X_)), rest_(at_.residual.rest + at_.residual.drift()) {
    outputs_[0] = analyse(X_, hermitian, propose);
    outputs_[1] = analyse(at_.gain, false, propose);
    outputs_[1].rest = at_.gain.rest + at_.gain.drift();
  }

  [[nodiscard]] std::optional<Region<T>> region(double scale) const {
    const auto sizes = fixed_point<2>([&](const std::array<Sizes, 2>& assumed) {
      Box box{scale, assumed[0], assumed[1]};
      const Sizes rest = rest_(box);
      return std::array{outputs_[0].bound(box, rest), outputs_[1].bound(box, rest)};
    });
    if (!sizes) return std::nullopt;
    Box box{scale, {}, {}};
    return Region<T>{X_.value, (*sizes)[0] + X_.drift()(box), at_.gain.value, (*sizes)[1]};
  }

 private:
  // Column r is for the entry `entries[r]`.
  struct Output {
    Shape shape;
    bool mirrored = false;
    std::vector<std::pair<Index, Index>> entries;
    Sizes first_order;
    Sizes weights;
    Sizes defects;
    Bound rest;

    [[nodiscard]] Sizes bound(Box& box, const Sizes& residual_rest) const {
      if (entries.empty()) return {};
      const auto applied = [](const Sizes& columns, const Sizes& S) {
        if (S.empty()) return S;
        return raised(product(columns, Op::adjoint,
                              ConstView<double>(S.data(), S.size(), 1, S.size()), Op::none));
      };
      const Sizes sum = raised(first_order, box.scale) + applied(weights, residual_rest) +
                        applied(defects, box.unknown);
      Sizes result(shape.rows, shape.cols);
      for (std::size_t r = 0; r < entries.size(); ++r) {
        const auto [i, j] = entries[r];
        result(i, j) = sum.entries()[r];
        if (mirrored) result(j, i) = result(i, j);
      }
      return std::move(result) + rest(box);
    }
  };

  // sum += sign L^H W R^H, over the terms with these widths and this op: then <W, terms> = <sum,
  // delta>.
  static void pull_back(Ball<T>& sum, double sign, const Jet<T>& jet, const Ball<T>& W,
                        const Widths* widths, Op op, int depth) {
    for (const Change<T>& term : jet.changes) {
      if (term.widths.get() != widths || term.op != op) continue;
      const Ball<T> part = product(product(term.L, Op::adjoint, W, Op::none, depth), Op::none,
                                   term.R, Op::adjoint, depth);
      if (sum.absent()) sum = Ball<T>(Matrix<T>::zeros(part.rows(), part.cols()));
      add(sum, sign * term.sign, part, depth);
    }
  }

  [[nodiscard]] Output analyse(const Jet<T>& jet, bool mirrored, const Proposer& propose) const {
    if (jet.value.absent()) return {};
    Output out{{jet.value.rows(), jet.value.cols()}, mirrored, {}, {}, {}, {}, {}};
    for (Index j = 0; j < out.shape.cols; ++j) {
      for (Index i = 0; i < (mirrored ? j + 1 : out.shape.rows); ++i)
        out.entries.emplace_back(i, j);
    }
    const Index count = std::ssize(out.entries);
    const Index size = X_.value.nearest().size();
    out.first_order = Sizes(count, 1);
    out.weights = out.defects = Sizes(size, count);
    for (Index r = 0; r < count; ++r) {
      checkpoint("enclosing each entry", X_.value.rows());
      Ball<T> unit(Matrix<T>::zeros(out.shape.rows, out.shape.cols));
      unit.words.front()(out.entries[r].first, out.entries[r].second) = 1.0;
      const auto [W, defect] = adjoint_solution(jet, unit, propose);
      std::ranges::copy(moduli(W).entries(), out.weights.view().writable(r));
      std::ranges::copy(moduli(defect).entries(), out.defects.view().writable(r));
      out.first_order(r, 0) = first_order(jet, unit, W);
    }
    return out;
  }

  // W, and its defect. That is refined while it could show beside the smaller entries of X.
  [[nodiscard]] std::pair<Ball<T>, Ball<T>> adjoint_solution(const Jet<T>& jet, const Ball<T>& unit,
                                                             const Proposer& propose) const {
    constexpr int most_steps = 4;
    const int depth = X_.depth;
    Ball<T> wanted(Matrix<T>::zeros(X_.value.rows(), X_.value.cols()));
    pull_back(wanted, 1, jet, unit, nullptr, Op::none, depth);
    const double enough = std::ldexp(max_norm(wanted.nearest()), -20 - bits_per_depth * depth);
    Ball<T> W(Matrix<T>::zeros(at_.residual.value.rows(), at_.residual.value.cols()));
    Ball<T> defect = wanted;
    for (int step = 0; step < most_steps; ++step) {
      if (max_norm(defect.nearest()) <= std::max(enough, max_norm(defect.radius))) break;
      Ball<T> correction(propose(defect));
      if (correction.rows() != W.rows() || correction.cols() != W.cols())
        throw std::logic_error("W does not fit");
      if (step > 0) add(W, 1, correction, depth);
      if (step == 0) W = std::move(correction);
      W.radius = {};
      defect = wanted;
      pull_back(defect, -1, at_.residual, W, nullptr, Op::none, depth);
    }
    return {std::move(W), std::move(defect)};
  }

  [[nodiscard]] double first_order(const Jet<T>& jet, const Ball<T>& unit, const Ball<T>& W) const {
    std::vector<const Widths*> coefficients;
    list_widths(jet, coefficients);
    list_widths(at_.residual, coefficients);
    Support support;
    double doubt = 0;
    for (const Widths* widths : coefficients) {
      const Sizes& w = widths->sizes;
      const auto gradient = [&](Op op) {
        Ball<T> sum;
        pull_back(sum, 1, jet, unit, widths, op, X_.depth);
        pull_back(sum, -1, at_.residual, W, widths, op, X_.depth);
        if (sum.absent()) return Matrix<T>::zeros(w.rows(), w.cols());
        if (op == Op::adjoint) sum = adjoint(sum);
        const Sizes errors = moduli(sum, 32 * unit_roundoff);
        for (Index k = 0; k < w.size(); ++k) doubt += w.entries()[k] * errors.entries()[k];
        return std::move(sum.words.front());
      };
      const Matrix<T> a = gradient(Op::none);
      const Matrix<T> b = gradient(Op::adjoint);
      support.take(
          *widths, [&](Index k, Index l) { return conjugate(a(k, l)); },
          [&](Index k, Index l) { return b(k, l); });
    }
    return support.bound() + doubt;
  }

  Jet<T> X_;
  Expansion<T> at_;
  Bound rest_;
  std::array<Output, 2> outputs_;
};

}  // namespace mateq
