// A few eigenvalues of a pencil to about 30 digits, from its Schur form in double precision.
//
// Each costs O(n^2). An eigenvalue that rounding has made up, or torn from a Jordan block, does not
// settle under refinement. So one that does is evidence of the data as they stand.
#pragma once

#include "operators/inverse.hpp"
#include "proof/problem.hpp"

namespace mateq {

// How far z lies on the wrong side of the stability boundary, to first order.
double beyond(const WideComplex& z, Time time, Spectrum wanted);

template <class T>
Matrix<Complex> as_complex(ConstView<T> M) {
  Matrix<Complex> result(M.rows(), M.cols());
  for (Index j = 0; j < M.cols(); ++j) std::copy_n(M.column(j), M.rows(), &result(0, j));
  return result;
}

// A V, where an absent A is the identity.
template <class T>
Ball<Complex> applied(const Ball<T>& A, const Ball<Complex>& V, int depth);

// |A| |V|, likewise.
template <class T>
Matrix<double> applied_sizes(const Ball<T>& A, ConstView<Complex> V);

// in^H (A, E) out = (S, I), with a triangular S.
class ModalForm {
 public:
  // From factors by Factoring::schur.
  template <class T>
  ModalForm(const SchurInverse<T>& inverse, Side side);

  [[nodiscard]] Index order() const { return S_.rows(); }
  [[nodiscard]] Complex value(Index k) const { return S_(k, k); }
  [[nodiscard]] const Matrix<Complex>& in() const { return in_; }
  [[nodiscard]] const Matrix<Complex>& out() const { return out_; }

  // The indices of the eigenvalues within `width` of the k-th.
  [[nodiscard]] std::vector<Index> cluster(Index k, double width) const;

  // Eigenvectors of S, as if the cluster were one eigenvalue without a Jordan block.
  [[nodiscard]] Matrix<Complex> right_vectors(const std::vector<Index>& cluster) const;
  [[nodiscard]] Matrix<Complex> left_vectors(const std::vector<Index>& cluster) const;

  // (S - z I)^-1 C without the rows and columns of the cluster, whose eigenvalue is z.
  [[nodiscard]] Matrix<Complex> solve_beside(const std::vector<Index>& cluster,
                                             Matrix<Complex> C) const;

 private:
  Matrix<Complex> S_;
  Matrix<Complex> in_;
  Matrix<Complex> out_;
};

// A V = E V Lambda and L^H E V = I, for a cluster. L has only the digits of the Schur form.
class Mode {
 public:
  // The form must outlive it. Throws Breakdown if the vectors overflow.
  Mode(const ModalForm& form, std::vector<Index> cluster);

  [[nodiscard]] const std::vector<Index>& cluster() const { return cluster_; }
  [[nodiscard]] Index size() const { return std::ssize(cluster_); }
  [[nodiscard]] const Ball<Complex>& V() const { return V_; }
  [[nodiscard]] const Matrix<Complex>& L() const { return L_; }
  [[nodiscard]] const Matrix<WideComplex>& Lambda() const { return Lambda_; }

  // The mean of the eigenvalues, and the norm of Lambda less that mean.
  [[nodiscard]] WideComplex value() const;
  [[nodiscard]] double spread() const;

  // One step of Newton's method, with the factors of the form. The pencil may have moved a little
  // since. Returns the size of the step, relative to V.
  template <class T>
  double refine(const Pencil<T>& pencil);

  // Refines, and returns whether the steps have fallen to 2^-bits. The last change of Lambda is
  // then an estimate of its error.
  template <class T>
  [[nodiscard]] bool settle(const Pencil<T>& pencil, int bits);
  [[nodiscard]] double error() const { return error_; }

  // A V - E V Lambda, for any V.
  template <class T>
  [[nodiscard]] Ball<Complex> residual(const Pencil<T>& pencil, const Ball<Complex>& V) const;

  // How far the eigenvalues move if the entries change by their own size, to first order.
  template <class T>
  [[nodiscard]] double slope(const Pencil<T>& pencil) const;

 private:
  const ModalForm* form_;
  std::vector<Index> cluster_;
  Matrix<Complex> x_;  // V and L in the coordinates of the form.
  Matrix<Complex> y_;
  Ball<Complex> V_;
  Matrix<Complex> L_;
  Matrix<WideComplex> Lambda_;
  double error_ = infinity;
};

}  // namespace mateq
