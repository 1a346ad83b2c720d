// The kernels, the estimators and a whole condition estimate, without Python.
//
// The counter GEMM is the time as a multiple of one n x n product of the same scalar type, measured
// in the same run. With the OpenBLAS wheel on one thread, two_threads is how many times as fast the
// same step then is on two. A wrong result is reported in the place of its time, and fails the run.
//
//   OPENBLAS_NUM_THREADS=1 mateq_benchmarks --benchmark_filter=/1000/
#include <benchmark/benchmark.h>

#include <chrono>
#include <vector>

#include "estimators/one_norm.hpp"
#include "estimators/two_norm.hpp"
#include "linalg/blas.hpp"
#include "linalg/factor.hpp"
#include "linalg/random.hpp"
#include "linked/routines.hpp"
#include "schur/schur.hpp"
#include "solvers/linear.hpp"

namespace mateq {
namespace {

constexpr Symmetry hermitian = Symmetry::hermitian;

bool all_right = true;

void require(benchmark::State& state, bool right, const char* complaint) {
  if (right) return;
  all_right = false;
  state.SkipWithError(complaint);
}

template <class Work>
double seconds(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// Entries of variance 1 / n, so that the eigenvalues fill the unit disc.
template <class T>
Matrix<T> noise(Index n, std::uint64_t seed) {
  Matrix<T> N = random_matrix<T>(n, n, seed);
  scale(N.view(), std::sqrt(3 / static_cast<double>(n * parts<T>)));
  return N;
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// `step` returns the seconds that count, which leaves it free to prepare its input. A machine's
// speed drifts, so each step follows a GEMM of its own, and the counter is the median of the
// ratios.
template <class T, class Step>
void measure(benchmark::State& state, const Step& step) {
  const Index n = state.range(0);
  const Matrix<T> A = noise<T>(n, 1);
  const Matrix<T> B = noise<T>(n, 2);
  Matrix<T> C = Matrix<T>::zeros(n, n);
  std::vector<double> ratios;
  std::vector<double> gains;
  while (state.KeepRunning()) {
    const double unit = seconds([&] { gemm(1, A, Op::none, B, Op::none, 0, C.view()); });
    const double time = step();
    state.SetIterationTime(time);
    ratios.push_back(time / unit);
    if (const int before = exchange_blas_threads(2); before > 0) {
      if (before == 1) gains.push_back(time / step());
      exchange_blas_threads(before);
    }
  }
  state.counters["GEMM"] = median(ratios);
  if (!gains.empty()) state.counters["two_threads"] = median(gains);
}

// N - 1.5 I, or 0.7 N in discrete time.
template <class T>
Matrix<T> stabilized(Time time, Matrix<T> N) {
  if (time == Time::continuous) {
    shift_diagonal(N.view(), -1.5);
  } else {
    scale(N.view(), 0.7);
  }
  return N;
}

// Like the Schur form of `noise`, without the wait. A real one has only 2 x 2 blocks.
template <class T>
Matrix<T> triangular_noise(Index n, std::uint64_t seed) {
  Matrix<T> S = noise<T>(n, seed);
  const Matrix<T> draws = random_matrix<T>(n, 1, seed);
  for (Index j = 0; j < n; ++j) {
    S(j, j) = 0.7 * draws(j, 0);
    for (Index i = j + 1; i < n; ++i) S(i, j) = 0;
  }
  if constexpr (!is_complex<T>) {
    for (Index k = 0; k + 1 < n; k += 2) {
      S(k, k + 1) = S(k + 1, k + 1);
      S(k + 1, k) = -S(k, k + 1);
      S(k + 1, k + 1) = S(k, k);
    }
  }
  return S;
}

template <class T>
Matrix<T> positive_definite(Index n) {
  const Matrix<T> N = noise<T>(n, 3);
  Matrix<T> Q = product(N, Op::none, N, Op::adjoint, hermitian);
  shift_diagonal(Q.view(), 1);
  return Q;
}

// Whether A X + X B^H = C, or A X B^H - X = C, holds to rounding.
template <class T>
bool solves(Time time, const Matrix<T>& A, const Matrix<T>& B, const Matrix<T>& X, Matrix<T> C) {
  const double size = frobenius_norm(C);
  const Matrix<T> AX = product(A, X);
  const bool continuous = time == Time::continuous;
  gemm(-1, continuous ? X : AX, Op::none, B, Op::adjoint, 1, C.view());
  add(C.view(), continuous ? -1 : 1, continuous ? AX : X);
  return frobenius_norm(C) <= 1e-13 * size;
}

template <class T>
void matrix_product(benchmark::State& state) {
  const Index n = state.range(0);
  const Matrix<T> A = noise<T>(n, 1);
  const Matrix<T> B = noise<T>(n, 2);
  Matrix<T> C = Matrix<T>::zeros(n, n);
  measure<T>(state,
             [&] { return seconds([&] { gemm(1, A, Op::none, B, Op::none, 0, C.view()); }); });
  double error = 0;
  for (Index i = 0; i < n; ++i) {
    T entry = C(i, n - 1 - i);
    for (Index k = 0; k < n; ++k) entry -= A(i, k) * B(k, n - 1 - i);
    error += modulus(entry);
  }
  require(state, error <= 1e-14 * static_cast<double>(n), "the product is wrong");
}

template <class T>
void triangular_solve(benchmark::State& state, Time time, Symmetry symmetry) {
  const Index n = state.range(0);
  const Matrix<T> A = stabilized(time, triangular_noise<T>(n, 1));
  const Matrix<T> other = stabilized(time, triangular_noise<T>(n, 2));
  const Matrix<T>& B = symmetry == hermitian ? A : other;
  const Matrix<T> C = positive_definite<T>(n);
  Matrix<T> X = C;
  int exponent = 0;
  measure<T>(state, [&] {
    assign(X.view(), C);
    return seconds(
        [&] { exponent = solve_triangular<T>(time, {A, {}}, {B, {}}, X.view(), symmetry); });
  });
  require(state, exponent == 0 && solves(time, A, B, X, C), "the residual is large");
}

template <class T>
void triangular_lyapunov(benchmark::State& state) {
  triangular_solve<T>(state, Time::continuous, hermitian);
}

template <class T>
void triangular_stein(benchmark::State& state) {
  triangular_solve<T>(state, Time::discrete, hermitian);
}

template <class T>
void triangular_sylvester(benchmark::State& state) {
  triangular_solve<T>(state, Time::continuous, Symmetry::general);
}

void real_schur_form(benchmark::State& state) {
  const Matrix<double> A = noise<double>(state.range(0), 1);
  Schur<double> form;
  measure<double>(state, [&] { return seconds([&] { form = schur(A); }); });
  Matrix<double> error = two_sided_product(form.Z, form.S, form.Z, Op::none, Symmetry::general);
  add(error.view(), -1, A);
  require(state, frobenius_norm(error) <= 1e-13 * frobenius_norm(A), "the factors are wrong");
}

// A X + X A^H + Q = 0.
struct Lyapunov {
  explicit Lyapunov(Index n)
      : A(stabilized(Time::continuous, noise<double>(n, 1))), Q(positive_definite<double>(n)) {}

  [[nodiscard]] std::shared_ptr<Approximation<double>> solved() const {
    auto result = solve(LinearEquation<double>{Time::continuous, A, {}, {}, {}, Q, hermitian});
    if (!result) throw Breakdown("a stable Lyapunov equation was not solved");
    return result;
  }

  Matrix<double> A;
  Matrix<double> Q;
};

// Omega^-1 on Hermitian matrices, but for a power of two.
Operator<double> inverse_of(const Linearization<double>& linearization, Coordinates coordinates) {
  const Index n = std::ssize(linearization.out.rows);
  return sensitivity<double>(linearization, {{}}, {n, n, hermitian}, hermitian, coordinates);
}

// The 2-norm of the positive map -L is at most the larger of those of L(I) and L*(I). Whether that
// leaves room for this value.
bool under_ceiling(const Operator<double>& L, double value) {
  return std::ranges::any_of(std::array{L.apply, L.apply_adjoint}, [&](const auto& action) {
    Matrix<double> gap = action(Matrix<double>::identity(L.domain.rows));
    shift_diagonal(gap.view(), value);
    return !cholesky_succeeds(std::move(gap));
  });
}

// No more than the ceiling, and no less than one step of the power method gives.
bool plausible_two_norm(const Operator<double>& L, double estimate) {
  const Matrix<double> trial = L.apply_adjoint(Matrix<double>::identity(L.range.rows));
  return under_ceiling(L, estimate) &&
         estimate >= 0.95 * frobenius_norm(L.apply(trial)) / frobenius_norm(trial);
}

void two_norm_estimate(benchmark::State& state) {
  const auto L =
      inverse_of(Lyapunov(state.range(0)).solved()->rough_linearization(), Coordinates::isometric);
  double estimate = 0;
  measure<double>(state, [&] { return seconds([&] { estimate = estimate_two_norm(L); }); });
  require(state, plausible_two_norm(L, estimate), "the estimate is outside its bounds");
}

// The 1-norm is at least that of the first column, and at most n times the 2-norm.
void one_norm_estimate(benchmark::State& state) {
  const Index n = state.range(0);
  const auto L = inverse_of(Lyapunov(n).solved()->linearization(), Coordinates::given);
  double estimate = 0;
  measure<double>(state, [&] { return seconds([&] { estimate = estimate_one_norm(L); }); });
  Matrix<double> unit = Matrix<double>::zeros(n, n);
  unit(0, 0) = 1;
  const Matrix<double> image = L.apply(std::move(unit));
  double column = 0;
  for (const double entry : image.entries()) column += std::abs(entry);
  require(state, estimate >= column / 2 && under_ceiling(L, estimate / static_cast<double>(n)),
          "the estimate is outside its bounds");
}

// The refined X, its error bound, and the norms of Omega^-1 and Theta.
void lyapunov_with_condition(benchmark::State& state) {
  const Index n = state.range(0);
  const Lyapunov equation(n);
  Matrix<double> X;
  Operator<double> inverse;
  double bound = infinity;
  double inverse_norm = 0;
  double theta_norm = 0;
  const auto work = [&] {
    const auto solved = equation.solved();
    X = solved->X();
    bound = solved->enclosure().relative_error(X);
    const Linearization<double> linearization = solved->rough_linearization();
    inverse = inverse_of(linearization, Coordinates::isometric);
    Matrix<double> lead;
    std::tie(inverse_norm, lead) = estimate_with_lead(inverse);
    theta_norm = estimate_two_norm(
        sensitivity<double>(linearization, {{{}, X}}, {n, n}, hermitian, Coordinates::isometric),
        lead);
  };
  measure<double>(state, [&] { return seconds(work); });

  // Theta(Z) = Omega^-1(Z X + X Z^H). Z = W X^-1 / 2 gives any Omega^-1(W), so the norm of Theta
  // lies between the extreme eigenvalues of X, times twice that of Omega^-1. A fifth is left for
  // the shortfall of the estimates.
  const double ratio = theta_norm / (2 * inverse_norm);
  const auto definite = [&](double sign, double shift) {
    Matrix<double> M = X;
    shift_diagonal(M.view(), -shift);
    scale(M.view(), sign);
    return cholesky_succeeds(std::move(M));
  };
  require(state, plausible_two_norm(inverse, inverse_norm), "the condition is outside its bounds");
  require(state, !definite(1, 1.2 * ratio) && !definite(-1, ratio / 1.2),
          "Theta is outside its bounds");
  scale(X.view(), -1);
  require(state, bound <= 1e-15 && solves(Time::continuous, equation.A, equation.A, X, equation.Q),
          "X is not accurate");
}

// Order 100 is for a quick check that all results are right.
void register_all() {
  const auto enlist = [](const char* name, void (*function)(benchmark::State&), int largest) {
    auto* entry = benchmark::RegisterBenchmark(name, function);
    entry->UseManualTime()->Unit(benchmark::kMillisecond);
    for (const int n : {100, 1000, 2000}) {
      if (n <= largest) entry->Arg(n);
    }
  };
  enlist("gemm/real", matrix_product<double>, 2000);
  enlist("gemm/complex", matrix_product<Complex>, 2000);
  enlist("triangular_lyapunov/real", triangular_lyapunov<double>, 2000);
  enlist("triangular_lyapunov/complex", triangular_lyapunov<Complex>, 2000);
  enlist("triangular_stein/real", triangular_stein<double>, 2000);
  enlist("triangular_stein/complex", triangular_stein<Complex>, 2000);
  enlist("triangular_sylvester/real", triangular_sylvester<double>, 2000);
  enlist("triangular_sylvester/complex", triangular_sylvester<Complex>, 2000);
  enlist("schur/real", real_schur_form, 1000);
  enlist("two_norm_estimate/real", two_norm_estimate, 1000);
  enlist("one_norm_estimate/real", one_norm_estimate, 1000);
  enlist("lyapunov_with_condition/real", lyapunov_with_condition, 2000);
}

}  // namespace
}  // namespace mateq

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  mateq::load_linked_routines();
  mateq::register_all();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return mateq::all_right ? 0 : 1;
}
