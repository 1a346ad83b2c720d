#include "schur/schur.hpp"

#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/fortran.hpp"
#include "schur/qr.hpp"

namespace mateq {
namespace {

using fortran::call;
using fortran::Integer;
using fortran::Routine;

// Eigenvalues as LAPACK writes them: (alpha + i alpha_imaginary) / beta.
template <class F>
struct Quotients {
  explicit Quotients(Index n) : alpha(n), alpha_imaginary(n), beta(n, F(1.0)) {}

  [[nodiscard]] std::vector<Complex> values() const {
    std::vector<Complex> result(alpha.size());
    for (std::size_t i = 0; i < result.size(); ++i) {
      const Complex numerator = alpha[i] + Complex(0, alpha_imaginary[i]);
      result[i] = beta[i] == F{} ? Complex(infinity) : numerator / beta[i];
    }
    return result;
  }

  std::vector<F> alpha;
  std::vector<double> alpha_imaginary;
  std::vector<F> beta;
};

// Calls a routine whose real version has one more argument than the complex: the imaginary parts.
template <class F, class... Before, class... After>
void call_with_eigenvalues(Routine routine, const std::tuple<Before...>& before,
                           Quotients<F>& lambda, const After&... after) {
  std::apply(
      [&](const auto&... first) {
        if constexpr (is_complex<F>) {
          call<F>(routine, first..., lambda.alpha.data(), after...);
        } else {
          call<F>(routine, first..., lambda.alpha.data(), lambda.alpha_imaginary.data(), after...);
        }
      },
      before);
}

template <class F>
void require_finite(ConstView<F> A) {
  if (max_norm(A) == infinity) throw Breakdown("a matrix to be factored has overflowed");
}

// Several times as fast as the QR iteration, and S is diagonal.
template <class F>
Schur<F> hermitian_schur(Matrix<F> A) {
  const Index n = A.rows();
  std::vector<double> values(n);
  // Enough for divide and conquer, and for a blocked reduction.
  Matrix<F> work((is_complex<F> ? n : 2 * n) + 70, n + 70);
  Matrix<double> real_work(is_complex<F> ? 2 * n + 6 : 0, n);
  std::vector<std::int64_t> integer_work(5 * n + 3);
  Integer info;
  const auto run = [&](const auto&... more_work) {
    call<F>(Routine::heevd, 'V', 'L', n, A, values.data(), work.data(), work.size(), more_work...,
            integer_work.data(), std::ssize(integer_work), &info);
  };
  if constexpr (is_complex<F>) {
    run(real_work.data(), real_work.size());
  } else {
    run();
  }
  if (info.value() != 0) throw Breakdown("the eigenvalues did not converge");
  Matrix<F> S = Matrix<F>::zeros(n, n);
  for (Index i = 0; i < n; ++i) S(i, i) = values[i];
  return {std::move(S), {}, {}, std::move(A), {values.begin(), values.end()}};
}

// The diagonal blocks of A as a block upper triangular matrix.
template <class F>
std::vector<Range> diagonal_blocks(ConstView<F> A) {
  std::vector<Range> blocks;
  for (Index begin = 0, end = 0; begin < A.rows(); begin = end) {
    ++end;
    for (Index j = begin; j < end; ++j) {
      for (Index i = A.rows() - 1; i >= end; --i) {
        if (A(i, j) != F{}) end = i + 1;
      }
    }
    blocks.push_back({begin, end});
  }
  return blocks;
}

// A model in modal form, or of decoupled parts, then costs little, and keeps its zeros.
template <class F>
Schur<F> schur_by_blocks(Matrix<F> A, const std::vector<Range>& blocks, Digits digits) {
  const Index n = A.rows();
  Schur<F> form{{}, {}, {}, Matrix<F>::identity(n), {}};
  for (const Range block : blocks) {
    if (block.size() == 1) {
      form.eigenvalues.emplace_back(A(block.begin, block.begin));
      continue;
    }
    const Schur<F> part = schur(Matrix<F>(A(block, block)), digits);
    assign(A(block, block), part.S);
    assign(form.Z(block, block), part.Z);
    const View<F> above = A({0, block.begin}, block);
    const View<F> beside = A(block, {block.end, n});
    if (!above.empty()) assign(above, product(above, part.Z));
    if (!beside.empty()) assign(beside, product(part.Z, Op::adjoint, beside, Op::none));
    form.eigenvalues.insert(form.eigenvalues.end(), part.eigenvalues.begin(),
                            part.eigenvalues.end());
  }
  form.S = std::move(A);
  return form;
}

// Does most or all of the work of LAPACK's reordering, several times as fast.
template <class F>
void reorder_in_windows(Schur<F>& form, std::vector<bool>& chosen) {
  constexpr Index least_worthwhile = 64;
  const Index n = form.S.rows();
  const double size = max_norm(form.S);
  if (n < least_worthwhile || !form.T.empty() || !(size > 0x1p-200 && size < 0x1p200)) return;
  for (Index k = 1; k < n; ++k) {
    if (form.S(k, k - 1) != F{} && chosen[k] != chosen[k - 1]) return;
  }
  const qr::Form<F> whole{form.S.view(), form.Z.view()};
  qr::reorder(whole, chosen);
  for (Index k = 1; k < n; ++k) {
    if (form.S(k, k - 1) != F{}) qr::standardize(whole, k - 1);
  }
}

}  // namespace

template <class F>
Schur<F> schur(Matrix<F> A, Digits digits) {
  require_finite(A);
  checkpoint("Schur form", A.rows());
  // Small or diagonal matrices gain nothing, and would lose the eigenvalues that stand in the data.
  constexpr Index least_hermitian = 32;
  if (A.rows() >= least_hermitian && is_hermitian(A) && !is_diagonal(A)) {
    // It has each eigenvalue only to a roundoff of the largest. The QR iteration does better on the
    // small ones of a graded matrix.
    Schur<F> form = hermitian_schur(A);
    const double least = 0x1p-32 * max_norm(form.S);
    if (std::ranges::all_of(form.eigenvalues, [=](Complex z) { return abs1(z) > least; }))
      return form;
  }
  if (constexpr Index least_by_blocks = 32; A.rows() >= least_by_blocks) {
    const std::vector<Range> blocks = diagonal_blocks(A);
    if (blocks.size() > 1) return schur_by_blocks(std::move(A), blocks, digits);
  }
  return qr::schur(std::move(A), digits);
}

template <class F>
Schur<F> schur(Matrix<F> A, Matrix<F> E) {
  require_finite(A);
  require_finite(E);
  const Index n = A.rows();
  checkpoint("generalized Schur form", n);
  Matrix<F> Q(n, n);
  Matrix<F> Z(n, n);
  Quotients<F> lambda(n);
  std::vector<double> real_work(8 * n);
  Integer sorted;
  Integer info;
  const auto before = std::tuple('V', 'V', 'N', nullptr, n, A.view(), E.view(), &sorted);
  fortran::with_workspace<F>(info, [&](F* work, Index size) {
    if constexpr (is_complex<F>) {
      call_with_eigenvalues(Routine::gges, before, lambda, lambda.beta.data(), Q, Z, work, size,
                            real_work.data(), nullptr, &info);
    } else {
      call_with_eigenvalues(Routine::gges, before, lambda, lambda.beta.data(), Q, Z, work, size,
                            nullptr, &info);
    }
  });
  if (info.value() != 0) throw Breakdown("the QZ iteration did not converge");
  return {std::move(A), std::move(E), std::move(Q), std::move(Z), lambda.values()};
}

template <class F>
void reorder(Schur<F>& form, const std::vector<bool>& chosen) {
  const Index n = form.S.rows();
  checkpoint("ordering eigenvalues", n);
  std::vector<std::int64_t> select(n);
  std::vector<bool> flags = chosen;
  reorder_in_windows(form, flags);
  for (Index i = 0; i < n; ++i) fortran::store(select.data(), i, flags[i] ? 1 : 0);
  Quotients<F> lambda(n);
  std::vector<F> work(4 * n + 16);
  const auto size = std::ssize(work);
  std::array<double, 4> unused{};
  Integer integer_work;
  Integer moved;
  Integer info;
  if (!form.T.empty()) {
    const auto before = std::tuple(0, 1, 1, select.data(), n, form.S.view(), form.T.view());
    call_with_eigenvalues(Routine::tgsen, before, lambda, lambda.beta.data(), form.Q, form.Z,
                          &moved, unused.data(), &unused[1], &unused[2], work.data(), size,
                          &integer_work, 1, &info);
  } else {
    const auto before = std::tuple('N', 'V', select.data(), n, form.S.view(), form.Z.view());
    if constexpr (is_complex<F>) {
      call_with_eigenvalues(Routine::trsen, before, lambda, &moved, unused.data(), &unused[1],
                            work.data(), size, &info);
    } else {
      call_with_eigenvalues(Routine::trsen, before, lambda, &moved, unused.data(), &unused[1],
                            work.data(), size, &integer_work, 1, &info);
    }
  }
  if (info.value() != 0 || moved.value() != std::count(chosen.begin(), chosen.end(), true)) {
    throw Breakdown("the chosen eigenvalues cannot be parted from the others");
  }
  form.eigenvalues = lambda.values();
}

template <class F>
Matrix<F> eigenvectors(ConstView<F> S, ConstView<F> T) {
  const Index n = S.rows();
  checkpoint("eigenvectors", n);
  Matrix<F> own(S);  // The complex routine changes it for a while.
  Matrix<F> V = Matrix<F>::zeros(n, n);
  std::vector<F> work(6 * n);
  std::vector<double> real_work(2 * n);
  Integer count;
  Integer info;
  const auto run = [&](Routine routine, const auto&... pencil) {
    if constexpr (is_complex<F>) {
      call<F>(routine, 'R', 'A', nullptr, n, pencil..., nullptr, 1, V, n, &count, work.data(),
              real_work.data(), &info);
    } else {
      call<F>(routine, 'R', 'A', nullptr, n, pencil..., nullptr, 1, V, n, &count, work.data(),
              &info);
    }
  };
  if (T.empty()) {
    run(Routine::trevc, own);
  } else {
    run(Routine::tgevc, own, T);
  }
  if (info.value() != 0) throw Breakdown("the eigenvectors were not found");
  return V;
}

double two_norm(Matrix<Complex> A) {
  require_finite(A);
  const Index count = std::min(A.rows(), A.cols());
  if (count <= 1) return frobenius_norm(A);
  std::vector<double> values(count);
  std::vector<double> real_work(5 * count);
  Integer info;
  fortran::with_workspace<Complex>(info, [&](Complex* work, Index size) {
    call<Complex>(Routine::gesvd, 'N', 'N', A.rows(), A.cols(), A, values.data(), nullptr, 1,
                  nullptr, 1, work, size, real_work.data(), &info);
  });
  if (info.value() != 0) throw Breakdown("the singular values did not converge");
  return values.front();
}

double largest_eigenvalue(std::vector<double> off_diagonal) {
  std::vector<double> diagonal(off_diagonal.size() + 1);
  Integer info;
  call<double>(Routine::sterf, std::ssize(diagonal), diagonal.data(), off_diagonal.data(), &info);
  if (info.value() != 0) throw Breakdown("the tridiagonal QR iteration did not converge");
  return diagonal.back();
}

template Schur<double> schur(Matrix<double>, Digits);
template Schur<Complex> schur(Matrix<Complex>, Digits);
template Schur<double> schur(Matrix<double>, Matrix<double>);
template Schur<Complex> schur(Matrix<Complex>, Matrix<Complex>);
template Matrix<double> eigenvectors(ConstView<double>, ConstView<double>);
template Matrix<Complex> eigenvectors(ConstView<Complex>, ConstView<Complex>);
template void reorder(Schur<double>&, const std::vector<bool>&);
template void reorder(Schur<Complex>&, const std::vector<bool>&);

}  // namespace mateq
