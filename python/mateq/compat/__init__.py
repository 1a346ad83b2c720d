"""The solvers of SciPy and python-control, with their signatures and signs, on mateq.

`mateq.compat.jax` and `mateq.compat.torch` have the five SciPy solvers with derivatives.
`mateq.compat.pymor` has solvers for pyMOR.

>>> from mateq.compat import solve_continuous_lyapunov
>>> solve_continuous_lyapunov([[-1, 1], [0, -1]], [[0, 0], [0, -4]])
array([[1., 1.],
       [1., 2.]])
"""

from mateq.compat._control import care, dare, dlyap, lyap
from mateq.compat._scipy import (
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
    solve_sylvester,
)

__all__ = [
    "care",
    "dare",
    "dlyap",
    "lyap",
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]

# Pickles then name only what is public, so private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
