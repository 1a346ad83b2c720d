"""Solutions in factored form, X ≈ Z Zᴴ, for dense or large and sparse equations.

A sparse A stays sparse, and no n × n matrix is formed.
"""

from mateq.factored._equations import DiscreteLyapunov, Equation, Lyapunov, Riccati
from mateq.factored._hankel import hankel_singular_values
from mateq.factored._solution import Solution

__all__ = [
    "DiscreteLyapunov",
    "Equation",
    "Lyapunov",
    "Riccati",
    "Solution",
    "hankel_singular_values",
]

# Pickles and tracebacks then name only what is public.
for _name in __all__:
    globals()[_name].__module__ = __name__
