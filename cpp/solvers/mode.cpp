#include "solvers/mode.hpp"

#include "linalg/factor.hpp"
#include "linalg/pattern.hpp"

namespace mateq {
namespace {

// For residuals of 113 bits or more.
constexpr int mode_depth = 3;

Matrix<Complex> joined(ConstView<double> halves) {
  Matrix<Complex> result(halves.rows(), halves.cols() / 2);
  for (Index j = 0; j < result.cols(); ++j) {
    for (Index i = 0; i < result.rows(); ++i)
      result(i, j) = {halves(i, j), halves(i, result.cols() + j)};
  }
  return result;
}

// [Re V, Im V].
Matrix<double> halved(ConstView<Complex> V) {
  Matrix<double> result(V.rows(), 2 * V.cols());
  for (Index j = 0; j < V.cols(); ++j) {
    for (Index i = 0; i < V.rows(); ++i) {
      result(i, j) = V(i, j).real();
      result(i, V.cols() + j) = V(i, j).imag();
    }
  }
  return result;
}

// (x, y) times the unitary [p, -q; q, conj(p)].
void rotate_pair(Complex& x, Complex& y, Complex p, double q) {
  const Complex first = times(x, p) + q * y;
  y = times(y, conjugate(p)) - q * x;
  x = first;
}

}  // namespace

double beyond(const WideComplex& z, Time time, Spectrum wanted) {
  const double outward =
      time == Time::continuous ? z.re.hi : (squared_modulus(z) - Wide{1}).hi / (modulus(z) + 1);
  return wanted == Spectrum::stable ? outward : -outward;
}

template <class T>
Ball<Complex> applied(const Ball<T>& A, const Ball<Complex>& V, int depth) {
  if (A.absent()) return V;
  if constexpr (is_complex<T>) {
    return product(A, V, depth);
  } else {
    Ball<double> halves;
    for (const Matrix<Complex>& word : V.words) halves.words.push_back(halved(word));
    halves = product(A, halves, depth);
    Ball<Complex> result;
    for (const Matrix<double>& word : halves.words) result.words.push_back(joined(word));
    if (!halves.radius.empty()) result.radius = magnitudes(joined(halves.radius));
    return result;
  }
}

template <class T>
Matrix<double> applied_sizes(const Ball<T>& A, ConstView<Complex> V) {
  return A.absent() ? magnitudes(V) : product(magnitudes(A.nearest()), magnitudes(V));
}

template <class T>
ModalForm::ModalForm(const SchurInverse<T>& inverse, Side side)
    : S_(as_complex(inverse.triangular(side).A)),
      in_(as_complex(inverse.bases(side).in)),
      out_(as_complex(inverse.bases(side).out)) {
  // The eigenvector (p, q) of a real 2 x 2 block makes it triangular.
  for (Index k = 0; k + 1 < order(); ++k) {
    if (S_(k + 1, k) == 0.0) continue;
    const Complex z = inverse.eigenvalues(side)[k];
    const double length = std::hypot(modulus(z - S_(k + 1, k + 1)), S_(k + 1, k).real());
    const Complex p = (z - S_(k + 1, k + 1)) / length;
    const double q = S_(k + 1, k).real() / length;
    for (Matrix<Complex>* M : {&S_, &in_, &out_}) {
      for (Index i = 0; i < order(); ++i) rotate_pair((*M)(i, k), (*M)(i, k + 1), p, q);
    }
    for (Index j = k; j < order(); ++j) rotate_pair(S_(k, j), S_(k + 1, j), conjugate(p), q);
    S_(k, k) = z;
    S_(k + 1, k) = 0;
    S_(k + 1, k + 1) = conjugate(z);
  }
}

std::vector<Index> ModalForm::cluster(Index k, double width) const {
  std::vector<Index> members;
  for (Index i = 0; i < order(); ++i) {
    if (abs1(value(i) - value(k)) <= width) members.push_back(i);
  }
  return members;
}

Matrix<Complex> ModalForm::solve_beside(const std::vector<Index>& cluster,
                                        Matrix<Complex> C) const {
  const Complex z = value(cluster.front());
  for (Index column = 0; column < C.cols(); ++column) {
    Complex* x = &C(0, column);
    for (Index j = order() - 1; j >= 0; --j) {
      if (std::ranges::binary_search(cluster, j)) x[j] = 0;
      if (x[j] == 0.0) continue;
      const Complex entry = x[j] /= value(j) - z;
      for (Index i = 0; i < j; ++i) x[i] -= times(S_(i, j), entry);
    }
  }
  return C;
}

Matrix<Complex> ModalForm::right_vectors(const std::vector<Index>& cluster) const {
  Matrix<Complex> x = Matrix<Complex>::zeros(order(), std::ssize(cluster));
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < cluster[j]; ++i) x(i, j) = -S_(i, cluster[j]);
  }
  x = solve_beside(cluster, std::move(x));
  for (Index j = 0; j < x.cols(); ++j) x(cluster[j], j) = 1;
  return x;
}

Matrix<Complex> ModalForm::left_vectors(const std::vector<Index>& cluster) const {
  const Complex z = value(cluster.front());
  Matrix<Complex> y = Matrix<Complex>::zeros(order(), std::ssize(cluster));
  for (Index column = 0; column < y.cols(); ++column) {
    y(cluster[column], column) = 1;
    for (Index j = cluster[column] + 1; j < order(); ++j) {
      if (std::ranges::binary_search(cluster, j)) continue;
      Complex sum = 0;
      for (Index i = cluster[column]; i < j; ++i) sum += times(conjugate(y(i, column)), S_(i, j));
      y(j, column) = conjugate(sum / (z - value(j)));
    }
  }
  return y;
}

Mode::Mode(const ModalForm& form, std::vector<Index> cluster)
    : form_(&form),
      cluster_(std::move(cluster)),
      x_(form.right_vectors(cluster_)),
      y_(form.left_vectors(cluster_)),
      V_(product(form.out(), x_)),
      Lambda_(Matrix<WideComplex>::zeros(size(), size())) {
  if (!(max_norm(x_) * max_norm(y_) < 0x1p100)) throw Breakdown("the eigenvectors overflow");
  y_ = adjoint(Lu<Complex>(product(y_, Op::adjoint, x_, Op::none)).solve(adjoint(y_)));
  L_ = product(form.in(), y_);
  for (Index j = 0; j < size(); ++j) Lambda_(j, j) = WideComplex(form.value(cluster_[j]));
}

WideComplex Mode::value() const {
  WideComplex sum = Lambda_(0, 0);
  for (Index j = 1; j < size(); ++j) sum += Lambda_(j, j);
  return size() == 1 ? sum : sum / WideComplex(static_cast<double>(size()));
}

double Mode::spread() const {
  Matrix<WideComplex> rest = Lambda_;
  const WideComplex mean = value();
  for (Index j = 0; j < size(); ++j) rest(j, j) -= mean;
  return frobenius_norm(rest);
}

template <class T>
Ball<Complex> Mode::residual(const Pencil<T>& pencil, const Ball<Complex>& V) const {
  Ball<Complex> R = applied(pencil.A, V, mode_depth);
  multiply_add(R, -1, applied(pencil.E, V, mode_depth), to_ball<Complex>(Lambda_), mode_depth);
  return R;
}

template <class T>
double Mode::refine(const Pencil<T>& pencil) {
  Matrix<Complex> r = product(form_->in(), Op::adjoint, residual(pencil, V_).nearest(), Op::none);
  const Matrix<Complex> change = product(y_, Op::adjoint, r, Op::none);
  gemm(-1, x_, Op::none, change, Op::none, 1, r.view());
  const Ball<Complex> step(product(form_->out(), form_->solve_beside(cluster_, std::move(r))));
  const double moved = max_norm(step.nearest()) / max_norm(V_.nearest());
  if (!(moved < 0x1p-8)) throw Breakdown("the eigenvalue is not known");
  add(V_, -1, step, mode_depth);
  V_.radius = {};
  for (Index k = 0; k < change.size(); ++k)
    Lambda_.entries()[k] += WideComplex(change.entries()[k]);
  error_ = frobenius_norm(change);
  return moved;
}

template <class T>
bool Mode::settle(const Pencil<T>& pencil, int bits) {
  constexpr int most_steps = 4;
  double last = refine(pencil);
  for (int count = 1; count < most_steps; ++count) {
    const double moved = refine(pencil);
    if (moved <= power_of_two(-bits)) return true;
    if (moved > 0x1p-16 * last) break;
    last = moved;
  }
  return false;
}

template <class T>
double Mode::slope(const Pencil<T>& pencil) const {
  Matrix<double> sizes = applied_sizes(pencil.A, V_.nearest());
  if (!pencil.E.absent()) add(sizes.view(), abs1(value()), applied_sizes(pencil.E, V_.nearest()));
  return max_norm(product(magnitudes(L_), Op::adjoint, sizes, Op::none));
}

#define MATEQ_MODE_INSTANCES(T)                                                        \
  template Ball<Complex> applied(const Ball<T>&, const Ball<Complex>&, int);           \
  template Matrix<double> applied_sizes(const Ball<T>&, ConstView<Complex>);           \
  template ModalForm::ModalForm(const SchurInverse<T>&, Side);                         \
  template Ball<Complex> Mode::residual(const Pencil<T>&, const Ball<Complex>&) const; \
  template double Mode::refine(const Pencil<T>&);                                      \
  template bool Mode::settle(const Pencil<T>&, int);                                   \
  template double Mode::slope(const Pencil<T>&) const;
MATEQ_FOR_DOUBLES(MATEQ_MODE_INSTANCES)

}  // namespace mateq
