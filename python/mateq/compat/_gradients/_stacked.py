"""First derivatives of many small equations at once, through the stacks of the core.

All is done twice, the second time with noise on the data and on every factor. A member counts only
if the two results agree, so that rounding cannot have cost it digits. The others are left to
`Solved`, which has higher precision and names the cause of a failure.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mateq._errors import MateqError
from mateq.compat._gradients import _form
from mateq.compat._gradients._form import Array, Form, in_double
from mateq.compat._scipy import LyapunovStack, RiccatiStack, SylvesterStack

# The noise is 256 roundings. It may move a result by these shares of its peak, and of each entry.
_NOISE, _OF_PEAK, _OF_ENTRY = 2.0**-45, 2.0**-32, 2.0**-20
_RANGE = 2.0**500  # No product of two entries within it overflows or underflows.


class _Term(NamedTuple):
    """V ↦ factor · left V right, or with Vᴴ in the place of V. None is the identity."""

    left: Array | None = None
    right: Array | None = None
    factor: float = 1.0
    conjugated: bool = False

    def dual(self) -> _Term:
        left, right, factor, conjugated = self
        if conjugated:
            return _Term(right, left, factor, conjugated)
        return _Term(_star_of(left), _star_of(right), factor)


class _Linearized(NamedTuple):
    """Ω(δX) + Σ terms[name](δ name) = 0. `inverse` is −Ω⁻¹, and `dual` is its adjoint."""

    terms: Mapping[str, list[_Term]]
    inverse: Callable[[Array], Array]
    dual: Callable[[Array], Array]


def first_derivatives(form: Form, z: Array, V: Array, *, reverse: bool) -> tuple[Array, Array]:
    """Along each row of V, or in reverse for that weight; and which of the rows can be trusted."""
    V, trusted = in_double(V), np.ones(len(z), bool)
    with np.errstate(all="ignore"):
        try:
            arguments = form.arguments(z)
            plain, noisy = (
                _Pass(form, noise).derivatives(arguments, V, reverse)
                for noise in (lambda M: M, partial(_with_noise, np.random.default_rng(0)))
            )
        except (MateqError, np.linalg.LinAlgError):
            return V[:, :0], ~trusted
        parts = [M.reshape(len(z), -1) for M in plain]
        for M, again in zip(parts, noisy, strict=True):
            sizes, moves = np.abs(M), np.abs(M - again.reshape(M.shape))
            limits = np.minimum(_OF_PEAK * sizes.max(1, keepdims=True), _OF_ENTRY * sizes)
            trusted &= ((moves <= limits) & np.isfinite(moves)).all(1)
    return np.concatenate(parts, 1), trusted


def _with_noise(rng: np.random.Generator, M: Array) -> Array:
    """The same for each member, whose fate then does not depend on its place."""
    sizes = np.abs(M)
    M = np.where((sizes > _RANGE) | ((sizes < 1 / _RANGE) & (sizes > 0)), np.nan, M)
    return M * (1 + _NOISE * rng.uniform(-1, 1, M.shape[-2:]))


class _Pass:
    def __init__(self, form: Form, noise: Callable[[Array], Array]) -> None:
        self._form, self._noise = form, noise

    def derivatives(self, arguments: Mapping[str, Array], V: Array, reverse: bool) -> list[Array]:
        form, hermitian = self._form, self._form.solver.hermitian
        data = {name: self._noise(M) for name, M in arguments.items()}
        if form.solver is _form.SYLVESTER:
            at = self._sylvester(**data)
        elif hermitian:
            at = self._riccati(form.solver is _form.DISCRETE_ARE, **data)
        else:
            at = self._lyapunov(form.solver is _form.DISCRETE_LYAPUNOV, **data)
        if not reverse:
            changes = form.unpacked(V).items()
            images = (self._image(term, M) for name, M in changes for term in at.terms[name])
            return [at.inverse(reduce(np.add, images))]
        Y, gradients = at.dual(self._noise(V.reshape(-1, *form.unknown))), []
        for name in data:
            G = reduce(np.add, (self._image(term.dual(), Y) for term in at.terms[name]))
            gradients.append(_hermitian_part(G) if name in hermitian else G)
        return gradients

    def _image(self, term: _Term, V: Array) -> Array:
        return term.factor * self._product(
            term.left, _star(V) if term.conjugated else V, term.right
        )

    def _product(self, *factors: Array | None) -> Array:
        first, *others = (self._noise(M) for M in factors if M is not None)
        return reduce(lambda A, B: self._noise(A) @ B, others, first)

    def _sylvester(self, a: Array, b: Array, q: Array) -> _Linearized:
        solve = SylvesterStack().where_plain
        X = solve(A=a, B=b, C=q)
        return _Linearized(
            {"a": [_Term(None, X)], "b": [_Term(X)], "q": [_Term(factor=-1)]},
            lambda C: solve(A=a, B=b, C=-C),
            lambda W: solve(A=_star(a), B=_star(b), C=-W),
        )

    def _lyapunov(self, discrete: bool, a: Array, q: Array) -> _Linearized:
        solve, sign = LyapunovStack(discrete).where_plain, self._form.solver.sign
        X = left = right = solve(A=a, Q=sign * q)
        if discrete:
            left, right = self._product(a, X), self._product(X, _star(a))
        return _Linearized(
            {"a": [_Term(None, right), _Term(left, conjugated=True)], "q": [_Term(factor=sign)]},
            lambda C: solve(A=a, Q=C),
            lambda W: solve(A=_star(a), Q=W),
        )

    def _riccati(self, discrete: bool, **data: Array) -> _Linearized:
        """The gain is optimal, so its own change drops out. Only Hermitian parts count."""
        times, solve = self._product, LyapunovStack(discrete).where_plain
        data = {"r": np.eye(data["b"].shape[-1])} | data
        data |= {name: _hermitian_part(data[name]) for name in "qr"}
        X = RiccatiStack(discrete).where_plain(**self._form.solver.by_letter(data))
        A, B, R, E = data["a"], data["b"], data["r"], data.get("e")
        N = times(_star(B), X, A if discrete else E)
        weight = R + times(_star(B), X, B) if discrete else R
        K = times(self._inverse(weight), N + _star(data["s"]) if "s" in data else N)
        loop = A - times(B, K)
        by_loop, by_e = times(_star(loop), X), times(_star_of(E), X)
        state = by_loop if discrete else by_e
        terms = {
            "a": _Term(state, None, 2),
            "b": _Term(state, K, -2),
            "q": _Term(),
            "r": _Term(_star(K), K),
            "e": _Term(by_e, None, -2) if discrete else _Term(by_loop, None, 2),
            "s": _Term(None, K, -2),
        }
        over_e = None if E is None else self._inverse(E)
        F = times(loop, over_e)

        def congruent(T: Array | None, M: Array) -> Array:
            return _hermitian_part(times(T, M, _star_of(T)))

        return _Linearized(
            {name: [term] for name, term in terms.items()},
            lambda C: solve(A=_star(F), Q=congruent(_star_of(over_e), C)),
            lambda W: congruent(over_e, solve(A=F, Q=_hermitian_part(W))),
        )

    def _inverse(self, M: Array) -> Array:
        return np.linalg.inv(self._noise(M))


def _star(M: Array) -> Array:
    return M.conj().swapaxes(-1, -2)


def _star_of(M: Array | None) -> Array | None:
    return None if M is None else _star(M)


def _hermitian_part(M: Array) -> Array:
    return (M + _star(M)) / 2
