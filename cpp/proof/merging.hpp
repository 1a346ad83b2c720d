// Rewriting a sum of terms L X R as fewer, and at best as a TwoTerm. The result encloses the same
// operators.
#pragma once

#include <optional>

#include "proof/omega.hpp"

namespace mateq {

// Whether a factor is one known matrix of doubles, and not the identity.
template <class T>
bool is_exact(const Ball<T>& M) {
  const auto zero = [](const auto& part) { return max_norm(part) == 0; };
  return !M.absent() && zero(M.radius) && std::all_of(M.words.begin() + 1, M.words.end(), zero);
}

// sign M, where an absent M is the identity.
template <class T>
Ball<T> signed_factor(double sign, const Ball<T>& M, Index n) {
  return sign > 0 ? M : negated(or_identity(M, n));
}

// Joins the terms whose `shared` factors are `alike`, by adding their other factors.
template <class T, class Alike>
void merge(std::vector<BallTerm<T>>& terms, Ball<T> BallTerm<T>::* shared,
           Ball<T> BallTerm<T>::* other, Index order, Alike alike) {
  std::vector<BallTerm<T>> joined;
  for (BallTerm<T>& term : terms) {
    const auto partner = std::ranges::find_if(
        joined, [&](const BallTerm<T>& kept) { return alike(kept.*shared, term.*shared); });
    if (partner == joined.end()) {
      joined.push_back(std::move(term));
      continue;
    }
    Ball<T>& sum = (*partner).*other;
    sum = or_identity(sum, order);
    const auto words = std::max(sum.words.size(), (term.*other).words.size());
    add(sum, partner->sign * term.sign, or_identity(term.*other, order),
        std::max(2 * static_cast<int>(words) - 2, 1));
  }
  terms = std::move(joined);
}

// Terms with an identity on one side are joined first, and others only if more than two remain. So
// the derivative of an equation like C + A X + X B + X D X is always (A + X D) Y + Y (B + D X).
template <class T>
ManyTerms<T> merged(ManyTerms<T> omega) {
  const auto join = [&](auto alike) {
    if (omega.domain != omega.range) return;
    merge(omega.terms, &BallTerm<T>::R, &BallTerm<T>::L, omega.domain.rows, alike);
    merge(omega.terms, &BallTerm<T>::L, &BallTerm<T>::R, omega.domain.cols, alike);
  };
  join([](const Ball<T>& A, const Ball<T>& B) { return A.absent() && B.absent(); });
  if (omega.terms.size() <= 2) return omega;
  const auto zero = [](const Ball<T>& M) { return is_exact(M) && max_norm(M.nearest()) == 0; };
  std::erase_if(omega.terms, [&](const BallTerm<T>& term) { return zero(term.L) || zero(term.R); });
  join([](const Ball<T>& A, const Ball<T>& B) {
    return is_exact(A) && is_exact(B) &&
           std::ranges::equal(A.nearest().entries(), B.nearest().entries());
  });
  return omega;
}

// One or two square terms as pencils, with as many identities as possible in the places of E and F.
template <class T>
std::optional<TwoTerm<T>> as_two_term(const ManyTerms<T>& omega) {
  if (omega.terms.empty() || omega.terms.size() > 2 || omega.domain != omega.range) return {};
  const auto [rows, cols] = omega.domain;
  std::vector<BallTerm<T>> terms = omega.terms;
  const auto identities = [](const BallTerm<T>& t) {
    return int{t.L.absent()} + int{t.R.absent()};
  };
  if (terms.size() == 1) {
    // Beside a zero term the given one is only divided by, and no Schur form is needed.
    terms.insert(terms.begin(),
                 {1, Ball<T>(Matrix<T>::zeros(rows, rows)), Ball<T>(Matrix<T>::zeros(cols, cols))});
  }
  if (terms[0].L.absent() && terms[1].R.absent()) std::swap(terms[0], terms[1]);
  const bool sylvester = terms[0].R.absent() && terms[1].L.absent();
  if (!sylvester && identities(terms[0]) > identities(terms[1])) std::swap(terms[0], terms[1]);
  const auto& [first_sign, A, first_right] = terms[0];
  const auto& [second_sign, E, second_right] = terms[1];
  const auto pencil = [](const Ball<T>& front, Ball<T> back, Index n) {
    return std::make_shared<const Pencil<T>>(Pencil<T>{or_identity(front, n), std::move(back)});
  };
  const Ball<T> signed_A = signed_factor(first_sign, A, rows);
  if (sylvester) {
    return TwoTerm<T>{Time::continuous, pencil(signed_A, {}, rows),
                      pencil(signed_factor(second_sign, adjoint(second_right), cols), {}, cols)};
  }
  return TwoTerm<T>{Time::discrete, pencil(signed_A, signed_factor(-second_sign, E, rows), rows),
                    pencil(adjoint(first_right), adjoint(second_right), cols)};
}

template <class T>
std::optional<TwoTerm<T>> as_two_term(const Derivative<T>& omega) {
  return omega.is_two_term() ? omega.two_term() : as_two_term(merged(omega.many_terms()));
}

}  // namespace mateq
