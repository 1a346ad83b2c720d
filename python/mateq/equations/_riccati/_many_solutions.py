"""One of the many marginal solutions of an equation with a boundary mode that no input reaches."""

import warnings

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._riccati._diagnosis import has_unreached_mode


def scipys_choice(equation: Riccati | DiscreteRiccati) -> RiccatiSolution | None:
    """Nothing in the equation singles out one of many solutions, so compatibility does."""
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
