"""Derivatives and gradients in as many digits as their cancellation takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal, localcontext
from functools import partial, reduce

import numpy as np

from mateq import _core
from mateq._matrices import EPSILON, Matrix, exponent_of, hermitian_part, shifted
from mateq._proof._balls import Ball
from mateq._proof._exact import Exact
from mateq._proof._norms import frobenius_norm, uncertainty
from mateq._proof._sizes import ARITHMETIC
from mateq._proof._terms import Term, apply
from mateq.analysis._first_order import FirstOrder, solving
from mateq.analysis._more_digits import agree, jittered, may_cancel
from mateq.analysis._sensitivity import Sensitivity

# The share of a result that may be rounding.
_NOISE = Decimal(2.0**-32)
# The same for large equations, whose factors are good to eight digits.
_STEADY = 2.0**-27


def may_be_rounding(
    sensitivity: Sensitivity, name: str, inverse: tuple[float, int], gain: tuple[float, int]
) -> bool:
    """Whether so small a gain from a coefficient to X leaves fewer than nine digits.

    Each of the two is (x, e), for x 2^e, and `inverse` is the norm of Ω⁻¹.
    """
    if not sensitivity.has_more_digits:
        return False
    excess = max(sensitivity.point.solved.solve_error() / EPSILON, 1.0)
    return sensitivity.values_cancel or may_cancel(
        sensitivity.derivatives[name], (excess * inverse[0], inverse[1]), gain
    )


class PreciseFirstOrder(FirstOrder):
    """In doubt, each depth of ball arithmetic is tried in turn. Nothing here is a bound."""

    def derivative(self, changes: Mapping[str, Matrix]) -> Matrix:
        plain = super().derivative(changes)
        given = {name: M for name, M in changes.items() if M.any()}
        if not any(self._in_doubt(name, M, plain) for name, M in given.items()):
            return plain
        if twin := self._twin():
            again = twin.derivative({name: jittered(M) for name, M in given.items()})
            if agree(plain, again, _STEADY):
                return plain
        if found := self._settled(partial(self._derivative_at, given)):
            return hermitian_part(found[0]) if self._is_hermitian else found[0]
        return plain

    def gradient(self, W: Matrix) -> dict[str, Matrix]:
        result = super().gradient(W)
        names = [name for name, G in result.items() if G.size and self._in_doubt(name, W, G)]
        if names and (twin := self._twin()):
            again = twin.gradient(jittered(W))
            names = [name for name in names if not agree(result[name], again[name], _STEADY)]
        found = self._settled(partial(self._gradient_at, W, names)) if names else []
        for name, G in zip(names, found, strict=False):
            result[name] = hermitian_part(G) if name in self.hermitian_names else G
        return result

    def _twin(self) -> FirstOrder | None:
        if self.sensitivity.twin is None:
            return None
        hermitian, is_complex = bool(self.hermitian_names), self.kernels is _core.complex
        return FirstOrder(self.sensitivity.twin, hermitian=hermitian, is_complex=is_complex)

    def _in_doubt(self, name: str, given: Matrix, image: Matrix) -> bool:
        if not given.any():
            return False
        gain = float(image.any()), exponent_of(image) - exponent_of(given)
        inverse = self.sensitivity.norm(None, "fro", "estimate")
        return may_be_rounding(self.sensitivity, name, inverse, gain)

    @property
    def _is_hermitian(self) -> bool:
        return self.model.hermitian and bool(self.hermitian_names)

    def _settled(self, at: Callable[[int], Iterator[tuple[Ball, Ball]]]) -> list[Matrix]:
        """`at` gives each result with a sample of its error. Empty if every depth breaks down."""
        found = []
        with localcontext(ARITHMETIC), np.errstate(all="ignore"), solving():
            for depth in self.sensitivity.expansion.depths:
                try:
                    found = list(at(depth))
                except _core.Breakdown:
                    continue
                if all(_is_clear(M, error, depth) for M, error in found):
                    break
        dtype = float if self.kernels is _core.real else complex
        return [0.0 - shifted(M.nearest.astype(dtype), M.exponent) for M, _ in found]

    def _terms(self, name: str) -> Sequence[Term]:
        return self.sensitivity.expansion.derivatives[name].unstructured().terms

    def _derivative_at(
        self, changes: Mapping[str, Matrix], depth: int
    ) -> Iterator[tuple[Ball, Ball]]:
        images = (
            apply(self._terms(name), _ball(M, name in self.hermitian_names), depth)
            for name, M in changes.items()
        )
        yield self._solved(reduce(lambda A, B: A.plus(B, depth), images), depth, dual=False)

    def _gradient_at(
        self, W: Matrix, names: Sequence[str], depth: int
    ) -> Iterator[tuple[Ball, Ball]]:
        Y, error = self._solved(_ball(W, self._is_hermitian), depth, dual=True)
        for name in names:
            duals = [term.dual() for term in self._terms(name)]
            yield apply(duals, Y, depth), apply(duals, error, depth)

    def _solved(self, C: Ball, depth: int, *, dual: bool) -> tuple[Ball, Ball]:
        solve = partial(self.sensitivity.more_digits.with_error, depth=depth, dual=dual)
        if not self._in_parts:
            return solve(C)
        real, imaginary = (solve(C.mapped(part, np.asarray)) for part in (_real, _imaginary))
        Y, error = (
            A.plus(B.mapped(lambda M: 1j * M, np.asarray), depth)
            for A, B in zip(real, imaginary, strict=True)
        )
        return Y, error


def _real(M: Matrix) -> Matrix:
    return np.asfortranarray(M.real)


def _imaginary(M: Matrix) -> Matrix:
    return np.asfortranarray(M.imag)


def _ball(M: Matrix, hermitian: bool) -> Ball:
    return Exact.of(M, hermitian=hermitian).ball(2)


def _is_clear(M: Ball, error: Ball, depth: int) -> bool:
    if depth > 0 and not M.nearest.any():
        return True
    return uncertainty(M) + frobenius_norm(error).value <= _NOISE * frobenius_norm(M).value
