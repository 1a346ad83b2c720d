// Whole solves. Each equation is built around its solution, from entries so short that no product
// is rounded.
#include "riccati/search.hpp"
#include "samples.hpp"
#include "solvers/linear.hpp"

namespace mateq::test {
namespace {

constexpr double last_digit = 1e-15;

// max |Y - X / denominator| / max |Y|, with one rounding in the difference.
template <class T>
double true_error(const Matrix<T>& Y, const Matrix<T>& X, double denominator) {
  const auto difference = tabulate<Complex>(X.rows(), X.cols(), [&](Index i, Index j) {
    return Complex(std::fma(denominator, std::real(Y(i, j)), -std::real(X(i, j))),
                   std::fma(denominator, std::imag(Y(i, j)), -std::imag(X(i, j))));
  });
  return largest(difference) == 0 ? 0 : largest(difference) / (denominator * largest(Y));
}

// The solution is X / denominator to the last digit, and the bound holds there and nearby.
template <class T, class Result>
void expect_solution(const Result& solved, const Matrix<T>& X, double denominator = 1) {
  ASSERT_NE(solved, nullptr);
  const Matrix<T> Y = solved->X();
  EXPECT_LE(true_error(Y, X, denominator), solved->enclosure().relative_error(Y));
  EXPECT_LE(solved->enclosure().relative_error(Y), last_digit);
  if (largest(Y) == 0) return;
  const Matrix<T> off = Y + 1e-7 * largest(Y) * random_matrix<T>(Y.rows(), Y.cols(), 1);
  EXPECT_LE(true_error(off, X, denominator), solved->enclosure().relative_error(off));
  EXPECT_GE(2 * true_error(off, X, denominator), solved->enclosure().relative_error(off));
}

template <class T>
LinearEquation<T> lyapunov_equation(const Omega<T>& omega, const Matrix<T>& C) {
  const Symmetry symmetry = is_hermitian(C) ? Symmetry::hermitian : Symmetry::general;
  return {omega.time, omega.A, omega.E, {}, {}, C, symmetry};
}

template <class T>
LinearEquation<T> sylvester_equation(const Omega<T>& omega, const Matrix<T>& C) {
  return {omega.time, omega.A, omega.E, omega.B, omega.F, C};
}

template <class T>
Omega<T> lyapunov_of(Time time, const Matrix<T>& A, const Matrix<T>& E = {}) {
  return {time, A, E, A, E};
}

template <class T>
using Linear = Sampled<T>;
TYPED_TEST_SUITE(Linear, Scalars, );

TYPED_TEST(Linear, SolvesLyapunovEquations) {
  using T = TypeParam;
  for (const Time time : both_times) {
    for (const bool descriptor : {false, true}) {
      for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
        for (const Index n : {1, 2, 5, 18}) {
          SCOPED_TRACE(label(name(time), "E", descriptor, symmetry == Symmetry::hermitian, n));
          const Omega<T> omega = this->lyapunov(time, n, descriptor);
          const Matrix<T> X = this->integers(n, n, symmetry);
          const Matrix<T> C = -1.0 * omega(X);
          const auto solved = solve(lyapunov_equation(omega, C), true);
          ASSERT_NO_FATAL_FAILURE(expect_solution(solved, X));
          EXPECT_TRUE(solved->enclosure().proven());
          EXPECT_TRUE(close(solved->unrefined, X));
          EXPECT_TRUE(symmetry == Symmetry::general || is_hermitian(solved->X()));
        }
      }
    }
  }
}

TYPED_TEST(Linear, SolvesSylvesterEquations) {
  using T = TypeParam;
  for (const Time time : both_times) {
    for (const bool descriptor : {false, true}) {
      for (const auto& [m, n] : {std::pair(1, 4), {3, 1}, {18, 5}}) {
        SCOPED_TRACE(label(name(time), "E", descriptor, m, "x", n));
        const Omega<T> omega = this->sylvester(time, m, n, descriptor);
        const Matrix<T> X = this->integers(m, n);
        const Matrix<T> C = -1.0 * omega(X);
        expect_solution(solve(sylvester_equation(omega, C)), X);
      }
    }
  }
}

// X / 3 must be rounded, so a bound of zero would be wrong.
TYPED_TEST(Linear, BoundsTheRoundingForEverySpectrumAndScale) {
  using T = TypeParam;
  const Matrix<T> X = this->integers(4, 4, Symmetry::hermitian);
  for (const auto& [first, rest] : {std::pair(-1, -1), {1, 1}, {3, -1}}) {
    Matrix<T> A = this->near(rest, 4);
    A(0, 0) = first;
    for (const double size : {0x1p-900, 1.0, 0x1p900}) {
      SCOPED_TRACE(label("diagonal", first, rest, "size", size));
      const Omega<T> omega = lyapunov_of(Time::continuous, 3 * size * A);
      const Matrix<T> C = -1.0 * lyapunov_of(Time::continuous, A)(X);
      expect_solution(solve(lyapunov_equation(omega, C)), (1 / size) * X, 3);
    }
  }
}

TYPED_TEST(Linear, SolvesInBadUnits) {
  using T = TypeParam;
  const Matrix<T> A = this->near(-1, 5);
  const Matrix<T> X = this->integers(5, 5);
  const Omega<T> omega{Time::continuous, graded(A, 50), {}, H(graded(A, 50)), {}};
  const Matrix<T> C = graded(-1.0 * (A * X + X * A), 50);
  expect_solution(solve(sylvester_equation(omega, C)), graded(X, 50));
}

// -I + 256 N, for the shift N, is so far from normal that a Schur form in double precision is no
// use.
TYPED_TEST(Linear, SolvesBeyondDoublePrecision) {
  using T = TypeParam;
  constexpr Index n = 5;
  const auto chain =
      tabulate<T>(n, n, [](Index i, Index j) { return (j == i + 1 ? 256 : 0) - (i == j ? 1 : 0); });
  const Matrix<T> X = this->integers(n, n, Symmetry::hermitian);
  for (const Matrix<T>& A : {chain, disguised(chain)}) {
    for (const Matrix<T>& E : {Matrix<T>(), 2.0 * Matrix<T>::identity(n)}) {
      SCOPED_TRACE(label("dense", A(n - 1, 0) != T{}, "E", !E.empty()));
      const Omega<T> omega = lyapunov_of(Time::continuous, 3.0 * A, E);
      const Matrix<T> C = -1.0 * lyapunov_of(Time::continuous, A, E)(X);
      const auto solved = solve(lyapunov_equation(omega, C));
      ASSERT_NO_FATAL_FAILURE(expect_solution(solved, X, 3));
      EXPECT_LT(solved->solve_error(), 1e-5);
    }
  }
}

TYPED_TEST(Linear, RefusesSingularEquations) {
  using T = TypeParam;
  const Matrix<T> C = this->dense(3, 3, Symmetry::hermitian);
  for (const Time time : both_times) {
    const double mirror = time == Time::continuous ? -2 : 0.5;
    const auto A = by_rows<T>({{2, 1, 1}, {0, -0.75, 1}, {0, 0, mirror}});
    for (const Matrix<T>& M : {A, disguised(A)}) {
      const Omega<T> plain = lyapunov_of(time, M);
      const Matrix<T> E = this->near(1, 3);
      EXPECT_EQ(solve(lyapunov_equation(plain, C)), nullptr) << name(time);
      EXPECT_EQ(solve(sylvester_equation(plain, C)), nullptr) << name(time);
      EXPECT_EQ(solve(lyapunov_equation(lyapunov_of(time, E * M, E), C)), nullptr) << name(time);
    }
  }
}

TYPED_TEST(Linear, RefusesWhatOnlyRoundingMadeRegular) {
  using T = TypeParam;
  const Matrix<T> A = disguised(by_rows<T>({{0.1, 0.7, 0.3}, {0, -0.9, 0.2}, {0, 0, -0.1}}));
  const Matrix<T> C = this->dense(3, 3, Symmetry::hermitian);
  EXPECT_EQ(solve(lyapunov_equation(lyapunov_of(Time::continuous, A), C)), nullptr);
}

TYPED_TEST(Linear, ResidualsSurviveCancellation) {
  using T = TypeParam;
  for (const Time time : both_times) {
    const Omega<T> omega = this->sylvester(time, 4, 3, true);
    const Matrix<T> X = this->integers(4, 3);
    const Matrix<T> C = -1.0 * omega(X);
    const Matrix<T> change = 0x1p-52 * this->integers(4, 3);
    const LinearEquation<T> equation = sylvester_equation(omega, C);
    EXPECT_TRUE(close(residual(equation, X + change), omega(change), last_digit)) << name(time);
    EXPECT_EQ(linearize(equation, X)->enclosure().relative_error(X), infinity);
  }
}

enum class Form : std::uint8_t { plain, with_g, with_e_and_s };

template <class T>
struct RiccatiCase {
  Time time;
  Matrix<T> A, E, B, Q, R, S, G;
  Matrix<T> X{}, gain{}, closed_loop{};

  [[nodiscard]] RiccatiEquation<T> equation() const { return {time, A, E, B, Q, R, S, G}; }
};

constexpr std::array direct_methods{RiccatiMethod::automatic, RiccatiMethod::doubling,
                                    RiccatiMethod::schur, RiccatiMethod::qz};

template <class T>
RiccatiOptions<T> using_method(RiccatiMethod method, Spectrum wanted = Spectrum::stable) {
  RiccatiOptions<T> options;
  options.method = method;
  options.wanted = wanted;
  return options;
}

template <class T>
class Riccati : public Sampled<T> {
 protected:
  // Chooses X and the closed loop L, from which K, A = L + B K and Q follow.
  RiccatiCase<T> make(Time time, Index n, Form form, Spectrum wanted = Spectrum::stable) {
    const bool continuous = time == Time::continuous;
    const bool full = form == Form::with_e_and_s;
    const Matrix<T> L =
        wanted == Spectrum::stable ? this->stable(time, n) : this->near(continuous ? 1 : 4, n);
    const Matrix<T> half = this->near(wanted == Spectrum::stable ? 1 : -1, n);
    const Matrix<T> X = half + H(half);
    const Matrix<T> E = full ? this->near(1, n) : Matrix<T>();
    const Matrix<T> B = 0.125 * this->integers(n, 2);
    const Matrix<T> S = (full ? 0.125 : 0) * this->integers(n, 2);
    const auto R = by_rows<T>({{2, 1}, {1, 1}});
    const auto R_inverse = by_rows<T>({{1, -1}, {-1, 2}});
    const Matrix<T> K = R_inverse * (H(B) * X * (continuous ? E : L) + H(S));
    const Matrix<T> A = L + B * K;
    const Matrix<T> Q = H(S * K) + S * K - H(K) * R * K - lyapunov_of(time, H(L), H(E))(X);
    if (form == Form::with_g) return {time, A, {}, {}, Q, {}, {}, B * R_inverse * H(B), X, {}, L};
    return {time, A, E, B, Q, R, full ? S : Matrix<T>(), {}, X, K, L};
  }

  static RiccatiCase<T> with_unit_weight(Time time, const Matrix<T>& A, const Matrix<T>& B,
                                         const Matrix<T>& Q) {
    return {time, A, {}, B, Q, Matrix<T>::identity(B.cols()), {}, {}};
  }

  static void expect_no_solution(const RiccatiCase<T>& data) {
    for (const RiccatiMethod method : direct_methods) {
      EXPECT_EQ(solve(data.equation(), using_method<T>(method)), nullptr)
          << label(name(data.time), "method", static_cast<int>(method));
    }
  }
};
TYPED_TEST_SUITE(Riccati, Scalars, );

TYPED_TEST(Riccati, EveryMethodSolvesEveryForm) {
  using T = TypeParam;
  for (const Time time : both_times) {
    for (const Form form : {Form::plain, Form::with_g, Form::with_e_and_s}) {
      for (const Index n : {1, 2, 7, 17}) {
        const RiccatiCase<T> data = this->make(time, n, form);
        for (const RiccatiMethod method : direct_methods) {
          if (n > 7 && method != RiccatiMethod::automatic) continue;
          SCOPED_TRACE(label(name(time), "form", static_cast<int>(form), "n", n, "method",
                             static_cast<int>(method)));
          RiccatiOptions<T> options = using_method<T>(method);
          options.keep_unrefined = true;
          const auto solved = solve(data.equation(), options);
          ASSERT_NO_FATAL_FAILURE(expect_solution(solved, data.X));
          EXPECT_TRUE(solved->enclosure().proven());
          EXPECT_TRUE(is_hermitian(solved->X()));
          // Newton's method would hide a wrong first approximation.
          EXPECT_TRUE(close(solved->unrefined, data.X, 1e-8));
          EXPECT_TRUE(close(solved->closed_loop, data.closed_loop));
          EXPECT_LE(largest(solved->gain - data.gain), last_digit);
        }
      }
    }
  }
}

TYPED_TEST(Riccati, FindsTheAntistabilizingSolution) {
  using T = TypeParam;
  for (const Time time : both_times) {
    const RiccatiCase<T> data = this->make(time, 4, Form::plain, Spectrum::antistable);
    for (const RiccatiMethod method : direct_methods) {
      SCOPED_TRACE(label(name(time), "method", static_cast<int>(method)));
      const auto solved = solve(data.equation(), using_method<T>(method, Spectrum::antistable));
      // Only the Cayley transform of continuous time can turn doubling the other way.
      if (time == Time::discrete && method == RiccatiMethod::doubling) {
        EXPECT_EQ(solved, nullptr);
      } else {
        expect_solution(solved, data.X);
      }
    }
  }
}

TYPED_TEST(Riccati, NewtonConvergesFromAStabilizingStart) {
  using T = TypeParam;
  for (const Time time : both_times) {
    SCOPED_TRACE(name(time));
    const RiccatiCase<T> data = this->make(time, 5, Form::plain);
    RiccatiOptions<T> options = using_method<T>(RiccatiMethod::newton);
    EXPECT_EQ(solve(data.equation(), options), nullptr);
    const Matrix<T> start = 8.0 * data.X;
    options.start = start;
    expect_solution(solve(data.equation(), options), data.X);
  }
}

// With Q = 0, X = 0 solves the equation, but stabilizes only a stable A.
TYPED_TEST(Riccati, StabilizesModesThatQDoesNotSee) {
  using T = TypeParam;
  const auto scalar = [](double x) { return by_rows<T>({{x}}); };
  const std::vector<std::tuple<Time, double, double>> cases{{Time::continuous, -2, 0},
                                                            {Time::continuous, 2, 4},
                                                            {Time::discrete, 0.5, 0},
                                                            {Time::discrete, 2, 3}};
  for (const auto& [time, a, x] : cases) {
    const auto data = this->with_unit_weight(time, scalar(a), scalar(3), scalar(0));
    for (const RiccatiMethod method : direct_methods) {
      SCOPED_TRACE(label(name(time), "a", a, "method", static_cast<int>(method)));
      expect_solution(solve(data.equation(), using_method<T>(method)), scalar(x), 9);
    }
  }
}

TYPED_TEST(Riccati, SolvesInBadUnits) {
  using T = TypeParam;
  const Exponents states{-90, 0, 40, 120};
  for (const Time time : both_times) {
    SCOPED_TRACE(name(time));
    RiccatiCase<T> data = this->make(time, 4, Form::with_g);
    data.A = scaled(data.A, {negated(states), states});
    data.G = scaled(data.G, {negated(states), negated(states), -300});
    data.Q = scaled(data.Q, {states, states, 300});
    expect_solution(solve(data.equation()), scaled(data.X, {states, states, 300}));
  }
}

TYPED_TEST(Riccati, RefusesAnUnstableModeThatNoInputReaches) {
  using T = TypeParam;
  for (const Time time : both_times) {
    const auto A = by_rows<T>({{-0.5, 1}, {0, 2}});
    const auto I = Matrix<T>::identity(2);
    this->expect_no_solution(this->with_unit_weight(time, A, by_rows<T>({{1}, {0}}), I));
    this->expect_no_solution(this->with_unit_weight(time, disguised(A), by_rows<T>({{1}, {1}}), I));
  }
}

// -x^2 - 1 = 0, and -x - 1 = 0 with a singular R + B^H X B.
TYPED_TEST(Riccati, RefusesAnEquationWithoutHermitianSolutions) {
  using T = TypeParam;
  const auto one = Matrix<T>::identity(1);
  for (const Time time : both_times) {
    this->expect_no_solution(this->with_unit_weight(time, 0.0 * one, one, -1.0 * one));
  }
}

// The closed loop [0 -1; 1 0] has its eigenvalues on the imaginary axis.
TYPED_TEST(Riccati, GivesAMarginalSolutionOnlyWhenAsked) {
  using T = TypeParam;
  const auto data =
      this->with_unit_weight(Time::continuous, by_rows<T>({{3, 1}, {4, 2}}), by_rows<T>({{1}, {1}}),
                             by_rows<T>({{-11, -5}, {-5, -2}}));
  EXPECT_EQ(solve(data.equation()), nullptr);
  RiccatiOptions<T> options;
  options.marginal = true;
  const auto solved = solve(data.equation(), options);
  ASSERT_NE(solved, nullptr);
  EXPECT_FALSE(solved->enclosure().proven());
  const double bound = solved->enclosure().relative_error(solved->X());
  EXPECT_LE(true_error(solved->X(), by_rows<T>({{2, 1}, {1, 1}}), 1), bound);
  EXPECT_LT(bound, 1e-6);
  for (const Complex pole : solved->eigenvalues()) {
    EXPECT_LT(std::abs(pole * pole + 1.0), 1e-6);
  }
}

// Next to the solution the residual is Omega(change), up to second order.
TYPED_TEST(Riccati, ResidualsSurviveCancellation) {
  using T = TypeParam;
  for (const Time time : both_times) {
    for (const Form form : {Form::plain, Form::with_g, Form::with_e_and_s}) {
      const RiccatiCase<T> data = this->make(time, 4, form);
      const Matrix<T> change = 0x1p-50 * this->integers(4, 4, Symmetry::hermitian);
      EXPECT_TRUE(close(residual(data.equation(), data.X + change),
                        lyapunov_of(time, H(data.closed_loop), H(data.E))(change)))
          << label(name(time), "form", static_cast<int>(form));
    }
  }
}

}  // namespace
}  // namespace mateq::test
