"""sep and the condition numbers in the Frobenius norm, from below, by the power method.

A coefficient moves the residual by P δ Qᴴ + Q δᴴ Pᴴ, and X by Ω⁻¹ of that. The adjoint takes Y to
2 Pᴴ Ω⁻*(Y) Q. For a sparse A all these matrices are kept in factored form, cut to a low rank.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from scipy.sparse import csc_array

from mateq._errors import ConvergenceError
from mateq._matrices import Matrix, adjoint, ldexp, normalized, product, scaled_norm
from mateq._progress import Progress
from mateq._spectra import hermitian_eigenpairs
from mateq.analysis._condition import Condition, as_condition
from mateq.factored._compress import gram, triangle
from mateq.factored._form import Form, gain_of
from mateq.factored._iteration import Iteration, Stalled, Unstable
from mateq.factored._pencil import Pencil

_RANK = 12
_NEGLIGIBLE = 0.1
_LOOSE, _TIGHT = 1e-2, 1e-6
"""Tolerances of the solves. With a high gain, the terms of B and R need the tight one."""
_LEAST_GROWTH = 1.01
_MOST_ROUNDS = 12
_NORM_PROBES = 64


class _Hermitian(NamedTuple):
    """U diag(d) Uᴴ."""

    U: Matrix
    d: Matrix


def _leading(M: _Hermitian, rank: int, negligible: float) -> tuple[_Hermitian, float]:
    """The leading eigenpairs of M over their Frobenius norm, and the norm of all of M."""
    U, exponent = normalized(M.U)
    squares, V = hermitian_eigenpairs(gram(U), check_finite=False)
    kept = squares > 1e-13 * squares[-1]
    if not kept.any():
        return M, 0.0
    V, roots = V[:, kept], np.sqrt(squares[kept])
    values, T = hermitian_eigenpairs(product(adjoint(V * roots) * M.d, V * roots))
    top = np.argsort(-np.abs(values))[:rank]
    top = top[np.abs(values[top]) >= negligible * np.abs(values[top[0]])]
    size = float(np.linalg.norm(values))
    if not size:
        return M, 0.0
    unit = _Hermitian(product(U, product(V / roots, T[:, top])), values[top])
    return unit._replace(d=unit.d / np.linalg.norm(unit.d)), ldexp(size, 2 * exponent)


class _Inverse:
    """Ω⁻¹ and its adjoint in the user's units, up to a power of two, on the differential states."""

    def __init__(self, pencil: Pencil, Z: Matrix, progress: Progress, tolerance: float) -> None:
        self._pencil, self._progress, self._tolerance = pencil, progress, tolerance
        self._loop = pencil.closed_by(Z / pencil.right)
        (self._left, left), (self._right, right) = map(normalized, (pencil.left, pencil.right))
        self.exponent = 2 * (left + right)

    def __call__(self, Y: _Hermitian, *, is_adjoint: bool = False) -> _Hermitian:
        U = self._factor(Y.U * np.sqrt(np.abs(Y.d)), is_adjoint=is_adjoint)
        return _Hermitian(U, np.resize(np.sign(Y.d), U.shape[1]))

    def of_sum(self, F: Matrix, H: Matrix) -> _Hermitian:
        """Ω⁻¹(F Hᴴ + H Fᴴ). It becomes a difference of squares only when the sizes are known."""
        U = self._factor(np.hstack(_evened(F, H, self._left)), is_adjoint=False)
        first = np.arange(U.shape[1]) // F.shape[1] % 2 == 0
        F, H = _evened(U[:, first], U[:, ~first], 1.0)
        return _Hermitian(np.hstack([F + H, F - H]), np.repeat([0.5, -0.5], F.shape[1]))

    def _factor(self, W: Matrix, *, is_adjoint: bool) -> Matrix:
        """Blocks Uₖ such that the image of W M Wᴴ is the sum of Uₖ M Uₖᴴ, for any M."""
        pencil, clear = self._pencil, self._pencil.constraints.clear
        inner, outer = (self._right, self._left) if is_adjoint else (self._left, self._right)
        W, exponent = normalized(clear(inner * W))
        loop = self._loop.adjoint() if is_adjoint else self._loop
        iteration = Iteration(
            loop, W.astype(pencil.W.dtype), self._progress, "condition", thrifty=True
        )
        try:
            iteration.run(self._tolerance)
        except (Stalled, Unstable):
            raise ConvergenceError(
                "the solves for the condition estimate do not converge: the loop is unstable, or "
                "too lightly damped"
            ) from None
        return clear(ldexp(1, exponent) * outer * iteration.Z)


def _evened(F: Matrix, H: Matrix, weights: Matrix | float) -> tuple[Matrix, Matrix]:
    """The same F Hᴴ, from columns of equal norms."""
    f, h = (np.linalg.norm(weights * M, axis=0) for M in (F, H))
    ratio = np.sqrt(np.divide(h, f, out=np.ones_like(f), where=(f > 0) & (h > 0)))
    return F * ratio, H / ratio


_Back: TypeAlias = Callable[[_Hermitian], tuple[float, Callable[[], _Hermitian]]]
"""From Ω⁻*(Y), the norm of the adjoint's image δ; and a call for the move of X by δ / ‖δ‖."""


def _power(inverse: _Inverse, S: _Hermitian, back: _Back) -> float:
    best = 0.0
    for _ in range(_MOST_ROUNDS):
        gain, move = back(S)
        if gain <= _LEAST_GROWTH * best:
            return max(best, gain)
        Y, best = _leading(move(), _RANK, _NEGLIGIBLE)
        if best <= _LEAST_GROWTH * gain:
            return max(best, gain)
        S = inverse(Y, is_adjoint=True)
    return best


def _inverse_norm(inverse: _Inverse, S: _Hermitian) -> float:
    def back(S: _Hermitian) -> tuple[float, Callable[[], _Hermitian]]:
        unit, size = _leading(S, _RANK, _NEGLIGIBLE)
        return size, lambda: inverse(unit)

    return _power(inverse, S, back)


def _term_norm(inverse: _Inverse, S: _Hermitian, P: Matrix | None, Q: Matrix) -> tuple[float, int]:
    """(x, e) such that x 2^e is the norm of δ ↦ Ω⁻¹(P δ Qᴴ + Q δᴴ Pᴴ). A P of None is I."""
    if not Q.any() or (P is not None and not P.any()):
        return 0.0, 0
    Q, exponent = normalized(Q)
    if P is not None:
        P, more = normalized(P)
        exponent += more

    def back(S: _Hermitian) -> tuple[float, Callable[[], _Hermitian]]:
        rows = S.U if P is None else product(adjoint(P), S.U)
        D, scale = normalized(product(rows, S.d[:, None] * product(adjoint(S.U), Q)))
        squares, V = scipy.linalg.eigh(gram(D), check_finite=False)
        if squares[-1] <= 0:
            return 0.0, lambda: S
        kept = squares >= max(_NEGLIGIBLE**2 * squares[-1], squares[-_RANK // 2 :][0])
        F = product(D, V[:, kept]) / math.sqrt(squares[kept].sum())
        F, H = F if P is None else product(P, F), product(Q, V[:, kept])
        return ldexp(2 * math.sqrt(squares.sum()), scale), lambda: inverse.of_sum(F, H)

    return _power(inverse, S, back), exponent + inverse.exponent


def sparse_condition(form: Form, pencil: Pencil, Z: Matrix, names: Mapping[str, str]) -> Condition:
    """`names` has the user's name for each field of the form that was given.

    Z must be as sharp as can be had: where Ω⁻¹ is large, so is the effect of what was cut from X.
    """
    constraints, rows = pencil.constraints, pencil.order
    if Z.shape[1] > len(Z):
        Z = adjoint(triangle(adjoint(Z)))
    A = csc_array(form.A)[rows]
    unit, size = normalized(Z)
    AZ = constraints.clear(A @ unit)
    EZ = unit if form.E is None else csc_array(form.E)[rows] @ unit
    states = constraints.clear(unit.copy())
    root = adjoint(triangle(states))  # M X has the left singular vectors of M Z root.
    W, B, gain = pencil.W / pencil.left, form.B, gain_of(form, Z)
    K = W[:, :0] if gain is None else adjoint(gain)[rows]
    if B is not None:
        AZ = AZ - product(K, product(adjoint(B), unit))
    AX, EX = product(AZ, root), product(EZ, root)
    # P, Q, and the power of two that their product lacks.
    terms = {
        "A": (None, AX if form.discrete else EX, 2 * size),
        "E": (None, EX if form.discrete else AX, 2 * size),
        "W": (None, W, 0),
        "B": (EX, K, 2 * size),
        "R": (K, K, -1),
    }
    norms = {field: _frobenius(getattr(form, field)) for field in names}
    if constraints.algebraic.size:
        norms |= _reduced_norms(form, pencil, A, W)

    with Progress() as progress:
        inverse = _Inverse(pencil, Z, progress, _LOOSE)
        noise = np.random.default_rng(0).standard_normal((len(Z), 1))
        Y = _leading(inverse(_Hermitian(noise, np.ones(1))), 2, _NEGLIGIBLE)[0]
        if states.any():
            X = _leading(_Hermitian(states, np.ones(states.shape[1])), 2, _NEGLIGIBLE)[0]
            both = _Hermitian(np.hstack([Y.U, X.U]), np.hstack([Y.d, X.d]))
            Y = _leading(both, _RANK, _NEGLIGIBLE)[0]
        S = inverse(Y, is_adjoint=True)
        largest = _inverse_norm(inverse, S)
        starts = [(inverse, S)]
        if K.any():
            tight = _Inverse(pencil, Z, progress, _TIGHT)
            starts.append((tight, tight(Y, is_adjoint=True)))
        gains = {}
        for field, name in names.items():
            P, Q, lacking = terms[field]
            value, exponent = _term_norm(*starts[0 if P is None else -1], P, Q)
            gains[name] = value, exponent + lacking, norms[field]
    sep = ldexp(1 / largest, -inverse.exponent)
    return as_condition(
        gains, (float(np.linalg.norm(gram(states))), 2 * size), sep, "fro", "estimate"
    )


def _frobenius(M: csc_array | Matrix) -> tuple[float, int]:
    return scaled_norm(M.data[:, None] if isinstance(M, csc_array) else M)


def _reduced_norms(
    form: Form, pencil: Pencil, A: csc_array, W: Matrix
) -> dict[str, tuple[float, int]]:
    """Those of the coefficients of the reduced equation; for the Schur complement, by sampling."""
    constraints, weights = pencil.constraints, normalized(pencil.right)[0]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(W), _NORM_PROBES)).astype(W.dtype)
    sample = constraints.clear(A @ (weights * constraints.lift(signs / weights)))
    norms = {"A": scaled_norm(sample / math.sqrt(_NORM_PROBES)), "W": scaled_norm(W)}
    if form.B is not None:
        norms["B"] = scaled_norm(constraints.project(weights * form.B, adjoint=True) / weights)
    return norms
