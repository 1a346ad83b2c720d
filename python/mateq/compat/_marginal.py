"""Riccati solutions for callers who, like SciPy, take poles on the boundary as they come."""

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, solve_continuous_are, solve_discrete_are

from mateq._errors import ConvergenceError, MateqError, NoSolutionError
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._riccati._diagnosis import has_unreached_mode

# The largest comes first, so that an equation which is far from having a solution costs one try.
_CHANGES = (2.0**-42, 2.0**-46, 2.0**-50)


def any_marginal_solution(equation: Riccati | DiscreteRiccati) -> RiccatiSolution:
    """The stabilizing solution, or a marginal one: even one of many, or one lost to rounding."""
    try:
        return equation.solve(marginal=True)
    except (NoSolutionError, ConvergenceError):
        if (solution := _scipys_choice(equation)) is not None:
            message = (
                "a mode on the stability boundary is out of reach of the inputs, so the equation "
                "has many solutions; this is the one that SciPy picks"
            )
        elif (restored := _restored_solution(equation)) is not None:
            solution, change = restored
            message = (
                "no solution was found for these data, as when rounding removes one with poles on "
                f"the stability boundary; this is the solution with the diagonal of Q changed by "
                f"{change:.0e} of itself, and most of its digits may depend on that change"
            )
        else:
            raise
    warnings.warn(message, LinAlgWarning, stacklevel=2)
    return solution


def _scipys_choice(equation: Riccati | DiscreteRiccati) -> RiccatiSolution | None:
    """One of the many solutions that a boundary mode out of reach of the inputs allows.

    Nothing in the equation singles one out, so compatibility does.
    """
    model = equation._extremal({})
    data, discrete = model.data, model.discrete
    if "B" not in data or not has_unreached_mode(data, discrete, "stabilizing"):
        return None
    solve = solve_discrete_are if discrete else solve_continuous_are
    try:
        with warnings.catch_warnings(action="ignore"):
            X = solve(data["A"], data["B"], data["Q"], data["R"], data.get("E"), data.get("S"))
        choices = {"select": "stabilizing", "marginal": True}
        solution = RiccatiSolution(equation, np.asfortranarray(X), None, choices, refined=False)
        poles = solution.poles
        rounding = model.residual_rounding(solution._at_X.point).max()
        # A huge X has a small residual beside itself, and stands for one at infinity.
        pencil = equation._pencil()
        moderate = np.abs(pencil.scaled(X)).max() <= 1e5 * pencil.unit
        solves = moderate and np.abs(equation.residual(X)).max() <= 1e6 * rounding
    except ValueError:
        return None
    beyond = np.abs(poles) - 1 if discrete else poles.real / (np.abs(data["A"]).max() or 1)
    return solution if solves and beyond.max() <= 1e-6 else None


def _restored_solution(equation: Riccati | DiscreteRiccati) -> tuple[RiccatiSolution, float] | None:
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
