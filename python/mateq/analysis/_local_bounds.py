"""First-order bounds on ‖Σ Lᵢ(δZᵢ)‖, given ‖δZᵢ‖ ≤ δᵢ."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from mateq import _core
from mateq._matrices import ldexp
from mateq._proof._norms import Bound, sharpened
from mateq._proof._sizes import ZERO, size
from mateq._proof._terms import Derivative
from mateq.analysis._expansion import SHARP
from mateq.analysis._sensitivity import Scaled, Sensitivity


class Estimates(NamedTuple):
    est1: Decimal
    est2: Decimal
    est3: Decimal


class _Block(NamedTuple):
    """The operator of a derivative, times the root of 2^exponent."""

    derivative: Derivative
    exponent: int = 0


class LocalBounds:
    """Remembers every norm, so that further sizes cost only arithmetic."""

    def __init__(self, sensitivity: Sensitivity, method: str) -> None:
        self._sensitivity = sensitivity
        self._method = method
        self._norm = cache(self._find_norm)
        self._operator = cache(self._make_operator)
        self._cross_norm = cache(self._find_cross_norm)
        self._row_norm = cache(self._find_row_norm)

    def __call__(self, sizes: Mapping[str, Decimal]) -> Estimates:
        """For positive sizes."""
        K = {name: self._norm(name) for name in sizes}
        names = tuple(name for name in sizes if K[name])
        est1 = sum((K[name] * sizes[name] for name in names), ZERO)
        length = sum((delta**2 for delta in sizes.values()), ZERO)
        stacked = sum((K[name] ** 2 for name in names), ZERO).sqrt()
        if self._method != "upper" and est1.is_finite() and names:
            with suppress(_core.Breakdown):
                return self._joint(sizes, K, est1, length)
        return Estimates(est1, stacked * length.sqrt(), est1)

    def _joint(
        self, sizes: Mapping[str, Decimal], K: Mapping[str, Decimal], est1: Decimal, length: Decimal
    ) -> Estimates:
        """From the norms of the operators taken together."""
        names = tuple(name for name in sizes if K[name])
        # A coefficient that also appears conjugated may count as two independent ones instead.
        doubled = sum((sizes[name] ** 2 for name in names if self._is_conjugated(name)), ZERO)
        est2 = self._row_norm(names, False) * length.sqrt()
        if doubled:
            est2 = min(est2, self._row_norm(names, True) * (length + doubled).sqrt())
        squares = sum((K[name] * sizes[name]) ** 2 for name in names) + 2 * sum(
            min(self._cross_norm(first, second), K[first] * K[second])
            * sizes[first]
            * sizes[second]
            for i, first in enumerate(names)
            for second in names[:i]
        )
        return Estimates(est1, est2, min(Decimal(squares).sqrt(), est1))

    def _find_norm(self, name: str) -> Decimal:
        if self._method == "estimate":
            return size(*self._sensitivity.norm(name, "fro", "estimate"))
        return self._sensitivity.bound(self._sensitivity.exact_derivative(name), self._method)

    def _is_conjugated(self, name: str) -> bool:
        terms = self._sensitivity.exact_derivative(name).unstructured().terms
        return len({term.conjugated for term in terms}) == 2

    def _blocks(self, name: str, split: bool) -> list[_Block]:
        """The operator of a coefficient, or its plain and its conjugating part."""
        derivative = self._sensitivity.exact_derivative(name)
        if not (split and self._is_conjugated(name)):
            return [_Block(derivative)]
        if self._sensitivity.structured:
            # On Hermitian results, the two parts act as the whole does over sqrt(2).
            return [_Block(derivative, -1)]
        whole = derivative.unstructured()
        return [
            _Block(replace(whole, terms=tuple(t for t in whole.terms if t.conjugated == part)))
            for part in (False, True)
        ]

    def _make_operator(self, derivative: Derivative) -> Scaled:
        structured = self._sensitivity.structured
        return self._sensitivity.operator(derivative, structured=structured, isometric=True)

    def _find_cross_norm(self, first: str, second: str) -> Decimal:
        """‖Lᵢᴴ Lⱼ‖."""
        expansion = self._sensitivity.expansion
        derivatives = [expansion.derivatives[name] for name in (first, second)]
        if self._method == "estimate":
            a, b = map(self._operator, derivatives)
            return size((a.unit.adjoint() @ b.unit).estimate_two_norm(), a.exponent + b.exponent)

        def bound(depth: int) -> Bound:
            value, doubt = expansion.kronecker.cross_norm(derivatives[0], derivatives[1], depth)
            # It matters only beside the product of the two norms.
            return Bound(value, doubt * value / (self._norm(first) * self._norm(second)))

        return sharpened(bound, expansion.depths_of(expansion.kronecker), SHARP).value

    def _find_row_norm(self, names: tuple[str, ...], split: bool) -> Decimal:
        """‖[L₁ … Lₘ]‖."""
        blocks = [block for name in names for block in self._blocks(name, split)]
        if self._method == "estimate":
            return self._estimate_row_norm(blocks)
        expansion = self._sensitivity.expansion
        bound = partial(expansion.kronecker.row_norm, blocks)
        return sharpened(bound, expansion.depths_of(expansion.kronecker), SHARP).value

    def _estimate_row_norm(self, blocks: Sequence[_Block]) -> Decimal:
        operators = [self._operator(block.derivative) for block in blocks]
        exponent = max(L.exponent for L in operators)
        weights = [
            ldexp(1.0, block.exponent + 2 * (L.exponent - exponent))
            for block, L in zip(blocks, operators, strict=True)
        ]
        grams = [L.unit @ L.unit.adjoint() for L in operators]
        gram = self._sensitivity.model.kernels.combine(grams, weights)
        return size(math.sqrt(gram.estimate_two_norm()), exponent)
