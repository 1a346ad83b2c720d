#include "riccati/boundary.hpp"

#include "linalg/factor.hpp"
#include "linalg/pattern.hpp"
#include "solvers/marginal.hpp"
#include "solvers/mode.hpp"

namespace mateq {
namespace {

using Thin = Matrix<Complex>;

// A defect below this, beside the terms of the equation, parts two solutions by less than 2^-70.
// No arithmetic at hand tells those apart.
constexpr double no_defect = 0x1p-140;
constexpr int boundary_depth = 6;

template <class T>
Thin times_thin(ConstView<T> A, const Thin& V) {
  return A.empty() ? V : product(as_complex(A), V);
}

// L^H M L.
template <class T>
Thin compressed(ConstView<T> M, const Thin& L) {
  return product(L, Op::adjoint, times_thin(M, L), Op::none);
}

// M += weight V C V^H. With real data, conjugate poles cancel each other's imaginary part.
template <class T>
void add_lifted(Matrix<T>& M, double weight, const Thin& V, const Thin& C) {
  const Thin lifted = product(product(V, C), Op::none, V, Op::adjoint, Symmetry::hermitian);
  for (Index k = 0; k < M.size(); ++k) {
    if constexpr (is_complex<T>) {
      M.entries()[k] += weight * lifted.entries()[k];
    } else {
      M.entries()[k] += weight * lifted.entries()[k].real();
    }
  }
}

// The G by which a step in X moves the closed loop, times V.
template <class T>
Thin steered(const RiccatiData<T>& data, const Iterate<T>& iterate, const Thin& V) {
  const bool discrete = data.time == Time::discrete;
  if (data.G.absent()) {
    const Thin B = as_complex(data.B.nearest());
    const Lu<Complex> weight(as_complex((discrete ? iterate.at().weight : data.R).nearest()));
    return product(B, weight.solve(product(B, Op::adjoint, V, Op::none)));
  }
  Thin GV = times_thin(data.G.nearest(), V);
  if (!discrete) return GV;
  Matrix<T> W = product(data.G.nearest(), iterate.X().nearest());
  shift_diagonal(W.view(), 1);
  return Lu<Complex>(as_complex(W)).solve(std::move(GV));
}

// One pole on the boundary, perhaps a multiple one.
struct BoundaryPole {
  Mode mode;
  Thin V;  // As the Schur form has it.
  Thin EV;
  Thin EL;  // E^H L, which gives the coordinates of a state.
  Thin GV;
  Thin Gamma_inverse;

  // Lambda less the nearest point of the boundary; in discrete time, over that point.
  [[nodiscard]] Thin drift(Time time) const {
    const WideComplex mean = mode.value();
    Thin D(mode.size(), mode.size());
    for (Index j = 0; j < D.cols(); ++j) {
      for (Index i = 0; i < D.rows(); ++i) {
        D(i, j) = leading(i == j ? mode.Lambda()(i, j) - mean : mode.Lambda()(i, j));
        if (time == Time::discrete) D(i, j) /= leading(mean);
      }
    }
    shift_diagonal(D.view(), beyond(mean, time, Spectrum::stable));
    return D;
  }

  // The T for which the step Y + V T V^H takes it to the boundary. A step Y changes the drift by
  // -L^H E Y G V, and an imaginary multiple of I only moves the pole along the boundary.
  template <class T>
  [[nodiscard]] Thin correction(Time time, const Matrix<T>& Y) const {
    Thin D = drift(time);
    gemm(-1, EL, Op::adjoint, times_thin<T>(Y, GV), Op::none, 1, D.view());
    double along = 0;
    for (Index j = 0; j < D.cols(); ++j) along += D(j, j).imag() / static_cast<double>(D.cols());
    for (Index j = 0; j < D.cols(); ++j) D(j, j) -= Complex(0, along);
    D = product(D, Gamma_inverse);
    symmetrize(D.view());
    return D;
  }
};

template <class T>
class BoundarySearch {
 public:
  BoundarySearch(const RiccatiProblem<T>& problem, Ball<T> X)
      : data_(problem.data()),
        iterate_(problem, std::move(X), 1),
        // Entries of the closed loop that tend to zero would lead balancing astray.
        factors_(factor_in_units(iterate_.at().derivative.two_term(),
                                 {Exponents(data_.A.rows()), Exponents(data_.A.rows())})),
        form_(*factors_, Side::left),
        shifted_(factors_->triangular(Side::left).A) {}

  std::optional<BoundarySolution<T>> run(Spectrum wanted) {
    if (!find_poles(wanted)) return std::nullopt;
    // A slow pole of a stiff system is no error of X, and would take a long step to the boundary.
    if (!(max_norm(next_step()) <= 0x1p-14 * max_norm(iterate_.X().nearest()))) return std::nullopt;
    iterate_.evaluate(boundary_depth);
    constexpr int most_steps = 16;
    std::array earlier{infinity, infinity};
    for (int count = 0; count < most_steps; ++count) {
      for (BoundaryPole& pole : poles_) pole.mode.refine(loop());
      Ball<T> step(next_step());
      const double size = max_norm(iterate_.X().nearest());
      const double moved = max_norm(step.nearest());
      if (moved <= 0x1p-70 * size && semisimple()) {
        if (without_defect()) return result(step.nearest(), Defect::none, wanted);
        if (const std::optional<bool> lacking = lacks_solution(moved))
          return result(step.nearest(), *lacking ? Defect::lacking : Defect::ample, wanted);
      }
      // The poles lag a step behind X, and are known to two words only.
      if (!(moved < earlier.front() / 256) && !(moved <= 0x1p-90 * size)) break;
      earlier = {earlier.back(), moved};
      constexpr int most_bits_per_depth = 26;
      const int spared = (exponent_of(size) - exponent_of(moved)) / most_bits_per_depth;
      iterate_.advance(step, boundary_depth, [&](const auto&) {
        return std::optional(std::clamp(boundary_depth - spared, 0, boundary_depth));
      });
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] const Pencil<T>& loop() const { return *iterate_.at().derivative.two_term().left; }

  // Returns whether there are some, with all other poles on the wanted side.
  bool find_poles(Spectrum wanted) {
    rate_ = std::max(max_norm(shifted_), data_.time == Time::discrete ? 1.0 : 0x1p-4);
    const double near = 0x1p-18 * rate_;
    std::vector<bool> taken(form_.order());
    for (Index k = 0; k < form_.order(); ++k) {
      const double distance = beyond(WideComplex(form_.value(k)), data_.time, wanted);
      if (distance > near) return false;
      if (distance < -near || taken[k]) continue;
      Mode mode(form_, form_.cluster(k, 4 * near));
      for (const Index i : mode.cluster()) {
        if (taken[i]) return false;
        taken[i] = true;
      }
      Thin V = mode.V().nearest();
      Thin EV = times_thin<T>(centre<T>(loop().E), V);
      Thin EL = times_thin<T>(centre<T>(data_.E), mode.L());
      Thin GV = steered(data_, iterate_, V);
      Thin inverse = Lu<Complex>(product(V, Op::adjoint, GV, Op::none)).inverse();
      // Where the inputs hardly reach a pole, X may be one of many.
      const Ball<T>& inputs = data_.G.absent() ? data_.B : data_.G;
      const double reach =
          frobenius_norm(product(as_complex(inputs.nearest()), Op::adjoint, V, Op::none));
      if (!(reach > 0x1p-20 * inputs.norm_bound() * frobenius_norm(V)) ||
          !(max_norm(inverse) * frobenius_norm(V) * frobenius_norm(GV) < 0x1p20))
        return false;
      poles_.push_back({std::move(mode), std::move(V), std::move(EV), std::move(EL), std::move(GV),
                        std::move(inverse)});
    }
    // The shift keeps the solves finite on those poles, and hardly changes them elsewhere.
    constexpr double shift = 1.371 * 0x1p-34;
    if (data_.time == Time::continuous) shift_diagonal(shifted_.view(), -shift * rate_);
    if (data_.time == Time::discrete) scale(shifted_.view(), 1 - shift);
    return !poles_.empty();
  }

  [[nodiscard]] Matrix<T> next_step() const {
    Matrix<T> F = iterate_.at().residual.nearest();
    for (const BoundaryPole& pole : poles_)
      add_lifted(F, -1, pole.EV, compressed<T>(F, pole.mode.L()));
    scale(F.view(), -1);
    const Bases<T> bases = factors_->bases(Side::left);
    Matrix<T> Y =
        solve_through<T>(bases, bases, F, Op::none, Symmetry::hermitian, [&](Matrix<T> C) {
          const TriangularPencil<T> S{shifted_, {}};
          if (solve_triangular(data_.time, S, S, C.view(), Symmetry::hermitian) > 0)
            throw Breakdown("the step overflows");
          return C;
        });
    Matrix<T> step = Y;
    for (const BoundaryPole& pole : poles_) add_lifted(step, -1, pole.V, compressed<T>(Y, pole.EL));
    Y = step;
    for (const BoundaryPole& pole : poles_)
      add_lifted(step, 1, pole.mode.V().nearest(), pole.correction(data_.time, Y));
    return step;
  }

  [[nodiscard]] bool semisimple() const {
    return std::ranges::all_of(poles_, [&](const BoundaryPole& pole) {
      return max_norm(pole.drift(data_.time)) + pole.mode.error() <= 0x1p-60 * rate_;
    });
  }

  // Entry by entry too, since a mode at the end of a chain can have a tiny cost that is no error.
  [[nodiscard]] bool without_defect() const {
    const Evaluation<T>& at = iterate_.at();
    if (!(iterate_.residual_size() <= no_defect * at.magnitude)) return false;
    const auto form = [](const Matrix<double>& x, ConstView<double> M, const Matrix<double>& y) {
      return M.empty() ? 0 : product(x, Op::adjoint, product(M, y), Op::none)(0, 0);
    };
    const Matrix<double> F = magnitudes(at.residual.nearest());
    const Matrix<double> Q = magnitudes(data_.Q.nearest());
    const Matrix<double> X = magnitudes(iterate_.X().nearest());
    for (const BoundaryPole& pole : poles_) {
      for (Index j = 0; j < pole.mode.size(); ++j) {
        const ConstView<Complex> l = pole.mode.L()(F.all_rows(), {j, j + 1});
        const Matrix<double> x = magnitudes(l);
        const Matrix<double> Ex = applied_sizes(data_.E, l);
        const double terms =
            form(x, Q, x) + form(applied_sizes(data_.A, l), X, Ex) + form(Ex, X, Ex);
        const double noise = terms == 0 ? 0 : form(x, at.residual.radius, x);
        if (!(form(x, F, x) + noise <= no_defect * terms)) return false;
      }
    }
    return true;
  }

  // Whether some defect leaves no Hermitian solution. Nothing while the next step may change that.
  [[nodiscard]] std::optional<bool> lacks_solution(double moved) const {
    const double noise = 0x1p10 * (moved * iterate_.at().derivative.two_term().norm_bound() +
                                   iterate_.residual_noise());
    bool unclear = false;
    for (const BoundaryPole& pole : poles_) {
      const Thin C = compressed<T>(iterate_.at().residual.nearest(), pole.mode.L());
      const double doubt = noise * std::pow(frobenius_norm(pole.mode.L()), 2);
      unclear = unclear || max_norm(C) <= doubt;
      // C = T Gamma T is semidefinite where Gamma is definite.
      for (const double sign : {1.0, -1.0}) {
        Thin definite = pole.Gamma_inverse;
        scale(definite.view(), sign);
        if (!cholesky_succeeds(std::move(definite))) continue;
        Thin signed_C = C;
        scale(signed_C.view(), sign);
        shift_diagonal(signed_C.view(), doubt + 0x1p-20 * frobenius_norm(C) + 0x1p-1000);
        if (!cholesky_succeeds(std::move(signed_C))) return true;
      }
    }
    return unclear ? std::nullopt : std::optional(false);
  }

  std::optional<BoundarySolution<T>> result(Matrix<T> step, Defect defect, Spectrum wanted) {
    for (const BoundaryPole& pole : poles_) {
      const Thin C = compressed<T>(iterate_.at().residual.nearest(), pole.mode.L());
      // For a simple pole this is T itself, with the sign that moves it to the wanted side.
      const double size = std::sqrt(frobenius_norm(C) * frobenius_norm(pole.Gamma_inverse));
      const bool up = (pole.Gamma_inverse(0, 0).real() > 0) == (wanted == Spectrum::stable);
      add_lifted(step, up ? size : -size, pole.mode.V().nearest(), Thin::identity(C.rows()));
    }
    const Distance way = max_norm(step) == 0 ? Distance{0, 0} : distance(step, iterate_);
    // Farther off, the terms that the small equation leaves out might count. And the user's units
    // can magnify an entry that has no right digit yet.
    const double error = std::max(way.scaled, way.user);
    if (!(error < (defect == Defect::none ? 0x1p-56 : 0x1p-18))) return std::nullopt;
    const Complex pole = conjugate(leading(poles_.front().mode.value()));
    Ball<T> inside;
    if (defect == Defect::ample) {
      inside = iterate_.X();
      add(inside, 1, Ball<T>(std::move(step)), usual_depth);
    }
    return BoundarySolution<T>{std::move(iterate_), pole, defect, error, std::move(inside)};
  }

  const RiccatiData<T>& data_;
  Iterate<T> iterate_;
  SchurFactors<T> factors_;
  ModalForm form_;
  Matrix<T> shifted_;  // The Schur form of the closed loop, for the solves.
  double rate_ = 0;    // Its size.
  std::vector<BoundaryPole> poles_;
};

}  // namespace

template <class T>
std::optional<BoundarySolution<T>> solve_on_boundary(const RiccatiProblem<T>& problem, Ball<T> X,
                                                     Spectrum wanted) {
  try {
    return BoundarySearch<T>(problem, std::move(X)).run(wanted);
  } catch (const Breakdown&) {
    return std::nullopt;
  }
}

#define MATEQ_BOUNDARY_INSTANCES(T)                                                                \
  template std::optional<BoundarySolution<T>> solve_on_boundary(const RiccatiProblem<T>&, Ball<T>, \
                                                                Spectrum);
MATEQ_FOR_DOUBLES(MATEQ_BOUNDARY_INSTANCES)

}  // namespace mateq
