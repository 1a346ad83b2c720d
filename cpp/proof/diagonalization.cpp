#include "proof/diagonalization.hpp"

namespace mateq {
namespace {

// More than underflow can take from the few products and sums behind one bound.
constexpr double tiny = 0x1p-1000;

// Infinite if an entry is NaN.
template <class Entry>
std::vector<double> row_sums(Index order, Entry entry) {
  std::vector<double> sums(order);
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i < order; ++i) sums[i] += entry(i, j);
  }
  for (double& sum : sums) sum = sum < infinity ? round_up * sum + tiny : infinity;
  return sums;
}

// What one pencil contributes.
struct Diagonal {
  std::vector<Disc> A;
  std::vector<Disc> E;
  std::vector<double> in;   // The 1-norms of the rows of U,
  std::vector<double> out;  // and of V.
};

template <class T>
Diagonal diagonal(const Pencil<T>& pencil, const Eigenbasis<T>& basis, int depth) {
  const Index n = pencil.A.rows();
  if (basis.U.rows() != n || basis.U.cols() != n || basis.V.rows() != n || basis.V.cols() != n) {
    throw std::logic_error("the basis does not fit");
  }
  Diagonal result{discs(pencil.A, basis, depth), discs(pencil.E, basis, depth),
                  row_sums(n, [&](Index i, Index j) { return abs1(basis.U(i, j)); }),
                  row_sums(n, [&](Index i, Index j) { return 2 * abs1(basis.V(i, j)); })};
  basis.for_each_pair(
      [&](Index k) { result.in[k] = result.in[k + 1] = std::max(result.in[k], result.in[k + 1]); });
  return result;
}

// The product of two discs, the second conjugated. Its rounding, and that of a sum of two such
// products, goes into the rest.
Disc disc_product(const Disc& x, const Disc& y) {
  const double a = abs1(x.centre);
  const double b = abs1(y.centre);
  return {times(x.centre, conjugate(y.centre)),
          a * y.rest + x.rest * (b + y.rest) + 8 * unit_roundoff * (a * b) + tiny};
}

}  // namespace

template <class T>
std::vector<Disc> discs(const Ball<T>& M, const Eigenbasis<T>& basis, int depth) {
  const Ball<T> ball = product(Ball<T>(basis.U), product(M, Ball<T>(basis.V), depth), depth);
  const Index n = ball.rows();
  // The further words, and the two sums below, each change an entry by a few roundoffs at most.
  std::vector<double> doubt = row_sums(n, [&](Index i, Index j) {
    return 2 * (ball.radius(i, j) + 8 * unit_roundoff * abs1(ball.nearest()(i, j)));
  });
  Matrix<Complex> Z(n, n);
  std::ranges::copy(ball.nearest().entries(), Z.entries().begin());
  const auto combine = [](Complex& x, Complex& y, double sign, double weight) {
    const Complex turned{-sign * y.imag(), sign * y.real()};
    y = (x - turned) * weight;
    x = (x + turned) * weight;
  };
  basis.for_each_pair([&](Index k) {
    for (Index i = 0; i < n; ++i) combine(Z(i, k), Z(i, k + 1), 1, 1);
    doubt[k] = doubt[k + 1] = std::max(doubt[k], doubt[k + 1]);
  });
  for (Index j = 0; j < n; ++j) {
    basis.for_each_pair([&](Index k) { combine(Z(k, j), Z(k + 1, j), -1, 0.5); });
  }
  const auto off = row_sums(n, [&](Index i, Index j) { return i == j ? 0 : abs1(Z(i, j)); });
  std::vector<Disc> result(n);
  for (Index i = 0; i < n; ++i) result[i] = {Z(i, i), off[i] + doubt[i]};
  return result;
}

template <class T>
std::optional<InverseSize> size_by_diagonalization(const TwoTerm<T>& omega,
                                                   const Eigenbasis<T>& left,
                                                   const Eigenbasis<T>& right, int depth) {
  const Diagonal l = diagonal(*omega.left, left, depth);
  const Diagonal r = omega.lyapunov() && &left == &right ? l : diagonal(*omega.right, right, depth);
  const bool continuous = omega.time == Time::continuous;
  double gain = 0;  // Bounds max |Z| / |W|_F.
  for (Index j = 0; j < omega.cols(); ++j) {
    for (Index i = 0; i < omega.rows(); ++i) {
      const Disc first = disc_product(l.A[i], continuous ? r.E[j] : r.A[j]);
      const Disc second = disc_product(l.E[i], continuous ? r.A[j] : r.E[j]);
      const double d = modulus(first.centre + (continuous ? second.centre : -second.centre));
      if (!(2 * round_up * (first.rest + second.rest) <= d && d < infinity)) return std::nullopt;
      gain = std::max(gain, 2 * round_up * ((l.in[i] * r.in[j] + tiny) / d + tiny));
    }
  }
  const auto weights = [root = round_up * std::sqrt(gain)](const std::vector<double>& sums) {
    ShortVector<double> result;
    for (const double sum : sums) result.push_back(root * sum + tiny);
    return result;
  };
  InverseSize size{weights(l.out), weights(r.out)};
  const auto length = [](const ShortVector<double>& x) {
    return frobenius_norm(ConstView<double>(x.data(), std::ssize(x), 1, std::ssize(x)));
  };
  size.norm = round_up * length(size.rows) * length(size.cols) + tiny;
  return size.norm < infinity ? std::optional(std::move(size)) : std::nullopt;
}

#define MATEQ_DIAGONALIZATION_INSTANCES(T)                                     \
  template std::vector<Disc> discs(const Ball<T>&, const Eigenbasis<T>&, int); \
  template std::optional<InverseSize> size_by_diagonalization(                 \
      const TwoTerm<T>&, const Eigenbasis<T>&, const Eigenbasis<T>&, int);
MATEQ_FOR_DOUBLES(MATEQ_DIAGONALIZATION_INSTANCES)

}  // namespace mateq
