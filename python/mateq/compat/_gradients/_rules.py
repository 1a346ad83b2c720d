"""Derivatives of every order of X(z), as sums that are closed under both modes of differentiation.

With ⟨U, V⟩ = Re trace(Uᴴ V), the number ⟨W, DᵏX(z)[V₁, …, Vₖ]⟩ is linear in W and in each V, and
symmetric in the V. Every summand is the gradient of such a number, in W or in z.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mateq.compat._gradients._form import Form


class Summand(NamedTuple):
    """DᵏX(z)[V₁, …, Vₖ]; or, with a weight W, the gradient in z of its inner product with W.

    W and the V are given by their places among the operands. Operand 0 is z.
    """

    weight: int | None = None
    directions: tuple[int, ...] = ()

    @property
    def places(self) -> tuple[int, ...]:
        """Of the operands in which it is linear."""
        return self.directions if self.weight is None else (self.weight, *self.directions)

    def pushed(self, tangents: Mapping[int, int]) -> Iterator[Summand]:
        weight, directions = self
        if 0 in tangents:
            yield Summand(weight, (*directions, tangents[0]))
        if weight is not None and weight in tangents:
            yield Summand(tangents[weight], directions)
        for k, place in enumerate(directions):
            if place in tangents:
                yield Summand(weight, (*directions[:k], tangents[place], *directions[k + 1 :]))

    def pulled(self, cotangent: int, place: int) -> Iterator[Summand]:
        if self.weight is None:
            weight, directions = cotangent, self.directions
        else:
            weight, directions = self.weight, (*self.directions, cotangent)
        if place == 0:
            yield Summand(weight, directions)
        elif place == weight:
            yield Summand(None, directions)
        elif place in directions:
            yield Summand(weight, tuple(other for other in directions if other != place))


@dataclass(frozen=True)
class Rule:
    """A sum, which is a vector like X or like z. The default is X itself; an empty rule is 0."""

    form: Form
    summands: tuple[Summand, ...] = (Summand(),)

    def __bool__(self) -> bool:
        return bool(self.summands)

    def __repr__(self) -> str:
        order = max((len(summand.places) for summand in self.summands), default=0)
        return self.form.solver.function.__name__ + "'" * order

    @property
    def is_value(self) -> bool:
        return self.summands == (Summand(),)

    @property
    def size(self) -> int:
        return math.prod(self.form.unknown) if self.summands[0].weight is None else self.form.size

    def pushed(self, tangents: Mapping[int, int]) -> Rule:
        """Forward mode. `tangents` maps the place of each operand that moves to its tangent's."""
        return Rule(self.form, tuple(new for old in self.summands for new in old.pushed(tangents)))

    def pulled(self, cotangent: int, place: int) -> Rule:
        """Reverse mode: the gradient, in one operand, of the inner product with the cotangent."""
        found = (new for old in self.summands for new in old.pulled(cotangent, place))
        return Rule(self.form, tuple(found))
