"""A marginal solution that the rounding of the data has just removed."""

import numpy as np

from mateq._errors import MateqError
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._riccati._diagnosis import has_unreached_mode

# The largest comes first, so that an equation which is far from having a solution costs one try.
_CHANGES = (2.0**-42, 2.0**-46, 2.0**-50)


def restored_solution(equation: Riccati | DiscreteRiccati) -> tuple[RiccatiSolution, float] | None:
    """The solution once the last digits of Q's diagonal are changed, and that relative change."""
    model = equation._extremal({})
    m = model.data
    diagonal = np.diag(np.abs(m["Q"].diagonal()))
    if "B" not in m or not diagonal.any() or has_unreached_mode(m, model.discrete, "stabilizing"):
        return None
    # More cost parts the eigenvalues that meet on the boundary; with a negative weight, less does.
    for sign in (1, -1) if np.linalg.eigvalsh(m["R"])[0] < 0 else (1,):
        found = None
        for change in _CHANGES:
            try:
                Q = m["Q"] + sign * change * diagonal
                nearby = type(equation)(m["A"], m["B"], Q, m["R"], E=m.get("E"), S=m.get("S"))
                found = nearby.solve(marginal=True), change
            except MateqError:
                break
        if found is not None:
            return found
    return None
