"""The terms in which an equation states its majorant."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import zip_longest
from typing import Protocol, TypeAlias

import mateq.majorants as majorants
from mateq._proof._exact import Exact, Factor
from mateq._proof._sizes import INFINITY, ZERO, float_above


class Norm:
    """A norm that is computed when a nonzero weight first multiplies it, from the left."""

    def __init__(self, compute: Callable[[], Decimal]) -> None:
        self._compute = compute

    @cached_property
    def value(self) -> Decimal:
        return self._compute()

    def __rmul__(self, weight: Decimal | int) -> Decimal:
        return weight * self.value if weight else ZERO


class Norms(Protocol):
    """Where an equation gets the norms for its majorant. None is an identity factor.

    What depends on the solution must come as an Exact, for its norm to hold at the true solution.
    """

    def inverse(
        self, left: Sequence[Factor | None] = (), right: Sequence[Factor | None] = ()
    ) -> Norm:
        """Of H ↦ Ω⁻¹(left H right), for the Frobenius norm."""

    def spectral(self, *factors: Factor | None) -> Norm:
        """Of the product."""

    def frobenius(self, M: Exact) -> Norm:
        """Of one matrix."""


@dataclass(frozen=True)
class Majorant:
    """h(ρ) = Σ polynomial[k] ρᵏ + Σ numerator[k] ρᵏ / (room − pole · ρ)."""

    polynomial: Sequence[Decimal]
    numerator: Sequence[Decimal] = ()
    room: Decimal = Decimal(1)
    pole: Decimal = ZERO

    def root(self) -> Decimal:
        """The least ρ with h(ρ) ≤ ρ, or infinity."""
        everything = (*self.polynomial, *self.numerator, self.room, self.pole)
        if not all(c.is_finite() for c in everything) or self.room <= 0:
            return INFINITY
        fraction = [c / self.room for c in self.numerator]
        # In units of h(0), all that matters is within the range of doubles.
        unit = self.polynomial[0] + sum(fraction[:1])

        def in_units(terms: Sequence[Decimal]) -> list[float]:
            values = [
                float_above(c * unit ** (k - 1) if k > 1 and c else c) for k, c in enumerate(terms)
            ]
            return [float_above(terms[0] / unit) if unit else 0.0, *values[1:]]

        p, q = (in_units([*terms, ZERO, ZERO, ZERO]) for terms in (self.polynomial, fraction))
        pole = float_above(self.pole * unit / self.room)
        if pole and not any(p[2:] + q[3:]):
            rho = majorants.fractional_affine(p[0], p[1], q[0], q[1], q[2], 1, pole)
        else:
            # Times 1 − pole ρ, the inequality is h's numerators + pole ρ (ρ − polynomial) ≤ ρ.
            columns = zip_longest(p, q, [0, 0, pole], fillvalue=0.0)
            rho = majorants.polynomial([sum(column) for column in columns])
        return INFINITY if rho == float("inf") else Decimal(rho) * unit


MajorantOf: TypeAlias = Callable[[Mapping[str, Decimal], Decimal], Majorant]
"""From the sizes of the perturbations, 0 for any other name, and the local bound."""
