// The vector majorant of a control equation in the coordinates of its closed loop's modes, where
// Omega nearly is a product entry by entry. It takes O(n^3) work.
//
// For any V, let U = (E V)^-1. The equation in U (A, E) V, U B, V^H Q V, V^H S and U G U^H is of
// the same kind, and its solution Z gives X = U^H Z U. The diagonal of Z is where a lightly damped
// mode resonates, and a change of its frequency must not pass for one of its damping. So there the
// first order is summed exactly, and elsewhere by moduli.
#pragma once

#include "linalg/checkpoint.hpp"
#include "proof/support.hpp"
#include "proof/uncertain_equation.hpp"

namespace mateq {

template <class T>
class ModalMajorant {
 public:
  // The value of X must hold the exact solution. Throws Breakdown if V may be singular.
  ModalMajorant(const UncertainControl<T>& equation, const Jet<T>& X, const Matrix<Complex>& basis)
      : X_(X.value), drift_(X.drift()) {
    using Modal = Jet<Complex>;
    const Modal V{Ball<Complex>(basis), X.depth};
    const Modal E = as_complex(equation.E);
    const Modal EV = E.fixed() * V;
    const Modal U = EV.inverse();
    const auto turned = [](const Modal& left, const Jet<T>& M, const Modal& right) {
      return M.value.absent() ? Modal() : left * as_complex(M) * right;
    };
    const UncertainControl<Complex> modal{equation.time,
                                          turned(U, equation.A, V),
                                          turned(U, equation.E, V),
                                          turned(U, equation.B, {}),
                                          turned(V.H(), equation.Q, V),
                                          as_complex(equation.R),
                                          turned(V.H(), equation.S, {}),
                                          turned(U, equation.G, U.H())};
    const Expansion<Complex> at = modal.at(with_unknown(turned(EV.H(), X, EV)));
    split(at.residual);
    first_order_ = first_order(at.residual);
    rest_ = rest_ + at.residual.rest + at.residual.drift();
    gain_ = at.gain.change();
    back_ = moduli(U.value);
    if (!equation.B.value.absent()) user_gain_ = (at.gain * (U * E.fixed())).change();
  }

  // `gain` must hold that of the exact solution.
  [[nodiscard]] std::optional<Region<T>> region(double scale, const Ball<T>& gain) const {
    const auto sizes = fixed_point<2>([&](const std::array<Sizes, 2>& assumed) {
      Box box{scale, assumed[0], assumed[1]};
      Sizes Z = raised(first_order_, scale) + rest_(box);
      for (Index k = 0; k < Z.size(); ++k) Z.entries()[k] /= least_gain_.entries()[k];
      return std::array{raised(std::move(Z)), gain_(box)};
    });
    if (!sizes) return std::nullopt;
    Box box{scale, (*sizes)[0], (*sizes)[1]};
    return Region<T>{X_, between(adjoint(back_), box.unknown, back_) + drift_(box), gain,
                     user_gain_(box)};
  }

 private:
  // The leading word of the diagonal, and a bound on all else.
  static std::pair<std::vector<Complex>, Sizes> parted(const Ball<Complex>& M, Index n) {
    std::vector<Complex> diagonal(n, 1.0);
    Sizes off = moduli(M);
    const Sizes errors = doubts(M);
    for (Index i = 0; i < n && !M.absent(); ++i) {
      diagonal[i] = M.nearest()(i, i);
      off(i, i) = errors(i, i);
    }
    return {std::move(diagonal), std::move(off)};
  }

  // Omega(Z) is d Z entry by entry, with |d| >= least_gain_, plus what goes into the rest.
  void split(const Jet<Complex>& F) {
    const Index n = F.value.rows();
    Matrix<Complex> d = Matrix<Complex>::zeros(n, n);
    Sizes rounding = Sizes::zeros(n, n);
    for (const BallTerm<Complex>& term : F.derivative()) {
      const auto [left, left_off] = parted(term.L, n);
      const auto [right, right_off] = parted(term.R, n);
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; ++i) {
          d(i, j) += term.sign * times(left[i], right[j]);
          rounding(i, j) += 8 * unit_roundoff * abs1(left[i]) * abs1(right[j]);
        }
      }
      rest_ = rest_ + Bound([l = moduli(term.L), r = moduli(term.R), l_off = left_off,
                             r_off = right_off](Box& box) {
                const Sizes& Z = box.unknown;
                return (l_off.empty() ? Sizes() : between(l_off, Z, r)) +
                       (r_off.empty() ? Sizes() : between(l, Z, r_off));
              });
    }
    least_gain_ = raised(std::move(rounding));
    for (Index k = 0; k < d.size(); ++k) {
      const double size = modulus(d.entries()[k]) / round_up - least_gain_.entries()[k];
      if (!(size > 0 && size < infinity)) throw Breakdown("two modes resonate");
      least_gain_.entries()[k] = size;
    }
  }

  static Sizes first_order(const Jet<Complex>& F) {
    const Index n = F.value.rows();
    Sizes sum = raised(Sizes::zeros(n, n));
    Sizes errors = sum;
    for (const Change<Complex>& term : F.changes) {
      if (!term.widths) continue;
      if (term.L.absent() || term.R.absent()) throw std::logic_error("a term outside the modes");
      const Sizes w = term.op == Op::none ? term.widths->sizes : adjoint(term.widths->sizes);
      const Sizes Lw = between(moduli(term.L), w, {});
      const Sizes R = moduli(term.R);
      const Sizes Lw_error = between(moduli(term.L, 64 * unit_roundoff), w, {});
      const Sizes R_error = doubts(term.R);
      for (Index i = 0; i < n; ++i) {
        for (Index l = 0; l < R.rows(); ++l)
          errors(i, i) += Lw_error(i, l) * R(l, i) + Lw(i, l) * R_error(l, i);
      }
      sum = std::move(sum) + times(Lw, R);
    }
    for (Index i = 0; i < n; ++i) {
      const double exact = round_up * (resonance(F, i) + errors(i, i));
      sum(i, i) = std::min(sum(i, i), exact);
    }
    return sum;
  }

  // Entry (i, i) of the first order, for the leading words of the factors.
  static double resonance(const Jet<Complex>& F, Index i) {
    checkpoint("enclosing each mode", F.value.rows());
    std::vector<const Widths*> coefficients;
    list_widths(F, coefficients);
    Support support;
    for (const Widths* widths : coefficients) {
      const auto factor = [&](Op op) {
        std::vector<std::pair<std::vector<Complex>, const Complex*>> outers;
        for (const Change<Complex>& term : F.changes) {
          if (term.widths.get() != widths || term.op != op) continue;
          std::vector<Complex> row(term.L.cols());
          for (Index k = 0; k < term.L.cols(); ++k) row[k] = term.sign * term.L.nearest()(i, k);
          outers.emplace_back(std::move(row), term.R.nearest().column(i));
        }
        return [outers = std::move(outers), plain = op == Op::none](Index k, Index l) {
          Complex entry;
          for (const auto& [row, column] : outers)
            entry += times(row[plain ? k : l], column[plain ? l : k]);
          return entry;
        };
      };
      support.take(*widths, factor(Op::none), factor(Op::adjoint));
    }
    return support.bound();
  }

  Ball<T> X_;
  Bound drift_;
  Sizes least_gain_;
  Sizes first_order_;
  Sizes back_;
  Bound rest_;
  Bound gain_;
  Bound user_gain_;
};

}  // namespace mateq
