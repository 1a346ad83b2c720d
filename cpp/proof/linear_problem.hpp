// Linear equations, Omega(X) + C = 0.
#pragma once

#include "ball/gram.hpp"
#include "proof/problem.hpp"

namespace mateq {

template <class T>
class LinearProblem final : public Problem<T> {
 public:
  LinearProblem(Derivative<T> omega, Ball<T> C, Symmetry symmetry, Units units = {})
      : Problem<T>(std::move(units), symmetry), omega_(std::move(omega)), C_(std::move(C)) {
    if (symmetry == Symmetry::hermitian && !(omega_.lyapunov() && is_hermitian(C_.nearest()))) {
      throw std::logic_error("this equation is not Hermitian");
    }
  }

  [[nodiscard]] const Derivative<T>& omega() const { return omega_; }
  [[nodiscard]] const Ball<T>& constant() const { return C_; }
  [[nodiscard]] bool linear() const override { return true; }

  [[nodiscard]] Evaluation<T> evaluate(const Ball<T>& X, Symmetry symmetry,
                                       int depth) const override {
    return {omega_.apply(X, C_, symmetry, depth), omega_, {}, {}};
  }

  [[nodiscard]] bool update(Evaluation<T>& at, const Ball<T>& step, int depth) const override {
    at.residual = omega_.apply(step, std::move(at.residual), this->symmetry(), depth);
    return true;
  }

 private:
  Derivative<T> omega_;
  Ball<T> C_;
};

// Views of the user's data. E and F may be empty; an empty B means a Lyapunov equation, whose right
// pencil is its left.
template <class T>
struct LinearEquation {
  Time time = Time::continuous;
  ConstView<T> A;
  ConstView<T> E;
  ConstView<T> B;
  ConstView<T> F;
  ConstView<T> C;
  Symmetry symmetry = Symmetry::general;  // If Hermitian, C stands for its Hermitian part.
  ConstView<T> root{};  // In the place of a Hermitian C, which is then exactly root root^H.
};

// X = 2^rows X' 2^cols, before a common factor that the size of C decides.
struct States {
  Exponents rows;
  Exponents cols;
  int tilt = 0;  // In discrete time, with two pencils: A is multiplied by 2^tilt, and B divided.
};

// Brings E, and in continuous time A, to entries near 1.
template <class T>
LinearProblem<T> scale_equation(const LinearEquation<T>& equation, const States& states,
                                ConstView<T> X = {}) {
  const auto pencil_scaling = [](ConstView<T> E, const Exponents& own) {
    return Scaling{negated(E.empty() ? own : row_exponents(E, own)), own};
  };
  const bool lyapunov = equation.B.empty();
  const Scaling left = pencil_scaling(equation.E, states.rows);
  const Scaling right = lyapunov ? left : pencil_scaling(equation.F, states.cols);
  const int tilt = lyapunov || equation.time == Time::continuous ? 0 : states.tilt;
  int time = 0;
  if (equation.time == Time::continuous) {
    time =
        std::max(scaled_exponent(equation.A, left), scaled_exponent(equation.B, right)).value_or(0);
  }
  const auto pencil = [](ConstView<T> A, ConstView<T> E, const Scaling& scaling, int rate) {
    return std::make_shared<const Pencil<T>>(
        Pencil<T>{scaled(Ball<T>(Matrix<T>(A)), scaling.shifted(-rate)),
                  E.empty() ? Ball<T>() : scaled(Ball<T>(Matrix<T>(E)), scaling)});
  };
  TwoTerm<T> omega{equation.time, pencil(equation.A, equation.E, left, time - tilt), {}};
  omega.right = lyapunov ? omega.left : pencil(equation.B, equation.F, right, time + tilt);

  Scaling constant{left.rows, right.rows, -time};
  Scaling unknown{states.rows, states.cols};
  std::optional<int> size = scaled_exponent(equation.C, constant);
  if (const auto half = factor_exponent(equation.root, constant.rows)) size = 2 * *half - time;
  unknown.shift = std::max(size, scaled_exponent(X, unknown.inverse())).value_or(0);
  constant.shift -= unknown.shift;
  const auto scaled_constant = [&] {
    if (!equation.root.empty()) return scaled_gram(equation.root, constant);
    Matrix<T> C(equation.C);
    const bool hermitian = equation.symmetry == Symmetry::hermitian;
    return scaled(hermitian ? hermitian_part(std::move(C)) : Ball<T>(std::move(C)), constant);
  };
  return {std::move(omega),
          scaled_constant(),
          equation.symmetry,
          {std::move(unknown), constant.inverse(), time}};
}

}  // namespace mateq
