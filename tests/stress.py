"""Hard random problems against the high-precision reference: `python tests/stress.py 10000`."""

import collections
import sys

import numpy as np
from support import problems, reference

import mateq


def outcome(seed, equation=None):
    """Checks one problem, that of the seed by default, and says in a few words how it went."""
    equation = equation or problems.hard(seed)
    try:
        solution = equation.solve()
    except mateq.MateqError as error:
        return f"refused: {type(error).__name__}"
    error = reference.error(equation, solution.X)
    if (
        isinstance(solution, mateq.RiccatiSolution)
        and reference.poles(equation, solution.X)[1].min() <= 0
    ):
        # Rounding X to double can be enough to send Newton's method to another solution.
        assert isinstance(equation, mateq.Riccati), seed
        error = reference.error_by_hamiltonian(equation, solution.X)
    assert error <= solution.error_bound < 1, (seed, error, solution.error_bound)
    assert not np.isnan(solution.condition().value), seed
    return "solved to 1e-15" if solution.error_bound <= 1e-15 else "solved to fewer digits"


if __name__ == "__main__":
    counts = collections.Counter(outcome(seed) for seed in range(int(sys.argv[1])))
    for name, count in counts.most_common():
        print(f"{count:6} {name}")
