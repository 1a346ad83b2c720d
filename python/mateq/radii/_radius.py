"""The result of every radius function."""

import math
from dataclasses import dataclass, field
from typing import Any

from mateq._errors import format_number
from mateq.radii._problem import RadiusProblem


@dataclass(frozen=True, eq=False)
class Radius:
    """The size of the smallest perturbation that destroys a property: lower ≤ radius ≤ upper.

    Attributes:
        lower, upper: the ends of the bracket. Both are infinite if no Δ destroys the property.
        perturbation: a Δ of size `upper` that destroys it; a list for `blocks`; None if `upper` is
            infinite.
        point: the λ at which it does; None for surjectivity, and if `upper` is infinite.
        converged: whether upper − lower ≤ rtol · upper.
        proven: whether `lower` is proven by a certificate, rounding errors included.
    """

    lower: float
    upper: float
    perturbation: Any
    point: complex | None
    converged: bool
    proven: bool = False
    _problem: RadiusProblem | None = field(default=None, kw_only=True)
    """What was asked, for plots. None if there is no λ."""

    @property
    def value(self) -> float:
        """The same as `upper`."""
        return self.upper

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        problem = state.pop("_problem")
        return state | {"question": problem and problem.as_plain_data()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"proven": False} | state)
        problem = vars(self).pop("question")
        vars(self)["_problem"] = problem and RadiusProblem.from_plain_data(problem)

    def __repr__(self) -> str:
        size = (
            f"{self.upper:.6g}"
            if self.converged
            else f"between {self.lower:.6g} and {self.upper:.6g}"
        )
        if self.point is None:
            return f"<Radius {size}>"
        where = ": lost already at the mode" if self.upper == 0 else " at"
        return f"<Radius {size}{where} {format_number(self.point)}>"


def bracket(
    lower: float,
    upper: float,
    perturbation: Any,
    point: complex | None,
    rtol: float,
    *,
    proven: bool = False,
) -> Radius:
    """A Radius, with `converged` filled in."""
    lower, upper = float(max(min(lower, upper), 0)), float(upper)
    if upper == math.inf:
        return Radius(lower, upper, None, None, lower == math.inf, proven)
    return Radius(lower, upper, perturbation, point, upper - lower <= rtol * upper, proven)
