// Reflections fold F into the triangle, R, and Lanczos finds the largest eigenvalue of (R^H R)^-1.
//
// Its Ritz value is below that eigenvalue. For a bound from above: the k-th Lanczos vector is
// p_k(M) v and has norm 1, so an eigenvalue t has |p_k(t)| <= 1 / |c|, where c is its component in
// the random v. Beyond the Ritz values p_k grows, and where it exceeds 1e7 there is no eigenvalue
// unless |c| < 1e-7.
#include "radii/singular_values.hpp"

#include <array>

#include "linalg/entrywise.hpp"
#include "linalg/parallel.hpp"
#include "linalg/random.hpp"

// Wider vectors, where the processor has them. Each lane rounds as before.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define MATEQ_VECTOR_CLONES [[gnu::target_clones("avx2", "default")]]
#else
#define MATEQ_VECTOR_CLONES
#endif

namespace mateq {
namespace {

// Entries of a complex vector, with the real and the imaginary parts in arrays of their own.
struct Split {
  double* re;
  double* im;

  [[nodiscard]] Split from(Index k) const { return {re + k, im + k}; }
  [[nodiscard]] Complex at(Index k) const { return {re[k], im[k]}; }
  void set(Index k, Complex z) const {
    re[k] = z.real();
    im[k] = z.imag();
  }
};

// y += alpha x.
MATEQ_VECTOR_CLONES void axpy(Index n, Complex alpha, Split x, Split y) {
  const double a = alpha.real();
  const double b = alpha.imag();
  const double* __restrict xr = x.re;
  const double* __restrict xi = x.im;
  double* __restrict yr = y.re;
  double* __restrict yi = y.im;
  for (Index k = 0; k < n; ++k) {
    const double re = a * xr[k] - b * xi[k];
    const double im = a * xi[k] + b * xr[k];
    yr[k] += re;
    yi[k] += im;
  }
}

// x^H y.
MATEQ_VECTOR_CLONES Complex dot(Index n, Split x, Split y) {
  double re = 0;
  double im = 0;
#pragma omp simd reduction(+ : re, im)
  for (Index k = 0; k < n; ++k) {
    re += x.re[k] * y.re[k] + x.im[k] * y.im[k];
    im += x.re[k] * y.im[k] - x.im[k] * y.re[k];
  }
  return {re, im};
}

// A complex matrix by rows.
class Rows {
 public:
  Rows(Index rows, Index cols) : cols_(cols), parts_(Matrix<double>::zeros(2 * cols, rows)) {}

  Split operator[](Index i) {
    double* first = parts_.view().writable(i);
    return {first, first + cols_};
  }

 private:
  Index cols_;
  Matrix<double> parts_;
};

// The Lanczos polynomial at t, and the step of Newton's method toward its largest root.
std::pair<double, double> lanczos_polynomial(const std::vector<double>& alpha,
                                             const std::vector<double>& beta, double t) {
  std::array<double, 2> p{1, 0};
  std::array<double, 2> slope{0, 0};
  for (std::size_t k = 0; k < alpha.size(); ++k) {
    const double back = k == 0 ? 0 : beta[k - 1];
    slope = {((t - alpha[k]) * slope[0] + p[0] - back * slope[1]) / beta[k], slope[0]};
    p = {((t - alpha[k]) * p[0] - back * p[1]) / beta[k], p[0]};
  }
  return {p[0], p[0] / slope[0]};
}

class Evaluator {
 public:
  Evaluator(ConstView<Complex> T, ConstView<Complex> F)
      : n_(T.rows()),
        m_(F.rows()),
        steps_(std::min<Index>(n_, 300)),
        given_(m_ > 0 ? n_ + m_ : 0, n_),
        R_(n_ + m_ + 1, n_),
        basis_(steps_ + 1, n_),
        reciprocals_(n_) {
    Matrix<Complex> start = random_matrix<Complex>(n_, 1, 1);
    scale(start.view(), 1 / frobenius_norm(start));
    for (Index j = 0; j < n_; ++j) basis_[0].set(j, start(j, 0));
    // Without F nothing overwrites R, and it needs no spare copy.
    Rows& rows = m_ > 0 ? given_ : R_;
    constexpr Index panel = 32;  // Of columns, which stay in cache from one row to the next.
    for_each_piece({0, n_}, panel, [&](Range cols) {
      for (Index i = 0; i < n_ + m_; ++i) {
        for (Index j = cols.begin; j < cols.end; ++j) {
          if (i <= j || i >= n_) rows[i].set(j, i < n_ ? T(i, j) : F(i - n_, j));
        }
      }
    });
  }

  std::pair<double, double> operator()(Complex z, double level, double finest) {
    if (!triangularize(z)) return {0, 0};
    std::vector<double> alpha;
    std::vector<double> beta;
    double ceiling = 0;
    for (Index k = 0;; ++k) {
      const Split w = basis_[k + 1];
      copy(basis_[k], w, n_);
      apply_inverse(w);
      alpha.push_back(dot(n_, basis_[k], w).real());
      // The last two vectors are taken out twice: they hold nearly all of w.
      for (Index i = std::max<Index>(k - 1, 0); i <= k; ++i)
        axpy(n_, -dot(n_, basis_[i], w), basis_[i], w);
      for (Index i = 0; i <= k; ++i) axpy(n_, -dot(n_, basis_[i], w), basis_[i], w);
      beta.push_back(std::max(std::sqrt(dot(n_, w, w).real()), 1e-24 * alpha[0]));
      if (!(beta[k] < 1e140)) return {0, 0};
      for (Index j = 0; j < n_; ++j) w.set(j, w.at(j) / beta[k]);

      ceiling = std::max(ceiling, alpha[k]) + (k == 0 ? 0 : beta[k - 1]);
      ceiling = largest_root(alpha, beta, ceiling);
      const double upper = 1 / std::sqrt(ceiling);
      double gap = std::clamp((upper / level - 1) / 8, finest, 0.04);
      const auto excluded = [&] {
        return !(lanczos_polynomial(alpha, beta, ceiling * (1 + gap) * (1 + gap)).first < 1e7);
      };
      if (k + 1 == steps_) {
        while (!excluded()) gap *= 2;
      }
      if (excluded()) return {upper / (1 + gap), upper};
    }
  }

 private:
  static void copy(Split x, Split y, Index n) {
    std::copy_n(x.re, n, y.re);
    std::copy_n(x.im, n, y.im);
  }

  // By Newton's method from above, where it descends to the root.
  static double largest_root(const std::vector<double>& alpha, const std::vector<double>& beta,
                             double t) {
    constexpr int most_steps = 2000;
    for (int count = 0; count < most_steps; ++count) {
      const double step = lanczos_polynomial(alpha, beta, t).second;
      if (!(step > 1e-15 * t)) break;
      t -= step;
    }
    return t;
  }

  // Returns false at a zero on the diagonal of R.
  bool triangularize(Complex z) {
    for (Index i = 0; m_ > 0 && i < n_ + m_; ++i) {
      const Index first = i < n_ ? i : 0;
      copy(given_[i].from(first), R_[i].from(first), n_ - first);
    }
    const Split sum = R_[n_ + m_];
    for (Index j = 0; j < n_; ++j) {
      const Complex diagonal = R_[j].at(j) - z;
      double below = 0;
      for (Index i = n_; i < n_ + m_; ++i) below += std::norm(R_[i].at(j));
      const double size = modulus(diagonal);
      const double length = std::sqrt(size * size + below);
      if (!(length > 1e-70)) return false;
      if (below == 0) {
        reciprocals_[j] = std::conj(diagonal) / (size * size);
        continue;
      }
      // The reflection along (head, column j of F) leaves -phase * length on the diagonal.
      const Complex phase = size == 0 ? 1 : diagonal / size;
      const Complex head = phase * (size + length);
      const double weight = -1 / (length * (size + length));
      const Index rest = n_ - j - 1;
      std::fill_n(sum.re, rest, 0);
      std::fill_n(sum.im, rest, 0);
      const auto each_row = [&](auto visit) {
        visit(head, R_[j].from(j + 1));
        for (Index i = n_; i < n_ + m_; ++i) visit(R_[i].at(j), R_[i].from(j + 1));
      };
      each_row([&](Complex v, Split row) { axpy(rest, std::conj(v), row, sum); });
      each_row([&](Complex v, Split row) { axpy(rest, v * weight, sum, row); });
      reciprocals_[j] = -std::conj(phase) / length;
    }
    return true;
  }

  // x = conj((R^H R)^-1) x, which has the same eigenvalues and runs along the rows of R.
  void apply_inverse(Split x) {
    for (Index j = 0; j < n_; ++j) {
      x.set(j, times(x.at(j), reciprocals_[j]));
      axpy(n_ - j - 1, -x.at(j), R_[j].from(j + 1), x.from(j + 1));
    }
    for (Index j = n_ - 1; j >= 0; --j) {
      const Complex known = dot(n_ - j - 1, R_[j].from(j + 1), x.from(j + 1));
      x.set(j, times(x.at(j) - known, std::conj(reciprocals_[j])));
    }
  }

  Index n_;
  Index m_;
  Index steps_;
  Rows given_;
  Rows R_;  // The triangle, then F, then a row of workspace.
  Rows basis_;
  std::vector<Complex> reciprocals_;  // Of the diagonal of R.
};

}  // namespace

Matrix<double> smallest_singular_values(ConstView<Complex> T, ConstView<Complex> F,
                                        std::span<const Complex> points, double level,
                                        double finest, Index threads) {
  Matrix<double> result(2, std::ssize(points));
  in_parallel(result.cols(), threads, [&] {
    return [&, evaluate = Evaluator(T, F)](Index k) mutable {
      std::tie(result(0, k), result(1, k)) = evaluate(points[k], level, finest);
    };
  });
  return result;
}

}  // namespace mateq
