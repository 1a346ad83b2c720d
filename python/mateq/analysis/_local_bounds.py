"""First-order bounds on ‖Σ Lᵢ(δZᵢ)‖, given ‖δZᵢ‖ ≤ δᵢ."""

import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from mateq._matrices import Matrix, ldexp, product
from mateq._spectra import two_norm
from mateq.analysis._majorant import ZERO, size
from mateq.analysis._model import Derivative
from mateq.analysis._sensitivity import Scaled, Sensitivity


class Estimates(NamedTuple):
    est1: Decimal
    est2: Decimal
    est3: Decimal


class _Block(NamedTuple):
    """An operator times a weight, and its Kronecker matrix if the norms are to be exact."""

    operator: Scaled
    weight: float
    matrix: Matrix


class LocalBounds:
    """Remembers every norm, so that further sizes cost only arithmetic."""

    def __init__(self, sensitivity: Sensitivity, method: str) -> None:
        self._sensitivity = sensitivity
        self._method = method
        self._blocks = cache(self._make_blocks)
        self._cross_norm = cache(self._find_cross_norm)
        self._row_norm = cache(self._find_row_norm)

    def __call__(self, sizes: Mapping[str, Decimal]) -> Estimates:
        """For positive sizes."""
        K = {name: size(*self._sensitivity.norm(name, "fro", self._method)) for name in sizes}
        names = tuple(name for name in sizes if K[name])
        est1 = sum((K[name] * sizes[name] for name in names), ZERO)
        length = sum((delta**2 for delta in sizes.values()), ZERO)
        stacked = sum((K[name] ** 2 for name in names), ZERO).sqrt()
        if self._method == "upper" or not est1.is_finite() or not names:
            return Estimates(est1, stacked * length.sqrt(), est1)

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

    def _is_conjugated(self, name: str) -> bool:
        terms = self._sensitivity.derivatives[name].unstructured().terms
        return len({term.conjugated for term in terms}) == 2

    def _make_blocks(self, name: str, split: bool) -> list[_Block]:
        """The operator of a coefficient, or its plain and its conjugating part."""
        derivative = self._sensitivity.derivatives[name]
        structured = self._sensitivity.structured
        if split and structured:
            # On Hermitian results, the two parts act as the whole does over sqrt(2).
            return [self._blocks(name, False)[0]._replace(weight=math.sqrt(0.5))]
        parts: list[Derivative] = [derivative]
        if split:
            whole = derivative.unstructured()
            parts = [
                replace(whole, terms=tuple(t for t in whole.terms if t.conjugated == conjugated))
                for conjugated in (False, True)
            ]
        operators = [
            self._sensitivity.operator(d, structured=structured, isometric=True) for d in parts
        ]
        exact = self._method == "exact"
        return [_Block(L, 1.0, L.unit.dense() if exact else np.empty(0)) for L in operators]

    def _find_cross_norm(self, first: str, second: str) -> Decimal:
        """‖Lᵢᴴ Lⱼ‖."""
        (a,), (b,) = self._blocks(first, False), self._blocks(second, False)
        if self._method == "exact":
            value = two_norm(product(a.matrix.T, b.matrix))
        else:
            value = (a.operator.unit.adjoint() @ b.operator.unit).estimate_two_norm()
        return size(value, a.operator.exponent + b.operator.exponent)

    def _find_row_norm(self, names: tuple[str, ...], split: bool) -> Decimal:
        """‖[L₁ … Lₘ]‖."""
        blocks = [
            b for name in names for b in self._blocks(name, split and self._is_conjugated(name))
        ]
        exponent = max(block.operator.exponent for block in blocks)
        weights = [ldexp(block.weight, block.operator.exponent - exponent) for block in blocks]
        if self._method == "exact":
            with np.errstate(under="ignore"):
                row = np.hstack(
                    [w * block.matrix for w, block in zip(weights, blocks, strict=True)]
                )
            return size(two_norm(row), exponent)
        grams = [block.operator.unit @ block.operator.unit.adjoint() for block in blocks]
        gram = self._sensitivity.model.kernels.combine(grams, [w * w for w in weights])
        return size(math.sqrt(gram.estimate_two_norm()), exponent)
