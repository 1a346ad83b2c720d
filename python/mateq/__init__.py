"""Matrix equations solved to the last digit, with bounds that hold.

>>> import mateq
>>> solution = mateq.Riccati([[0, 1], [0, 0]], [0, 1], [[1, 0], [0, 2]]).solve()
>>> solution.X
array([[2., 1.],
       [1., 2.]])
"""

from mateq import _routines  # noqa: F401  First, since it gives the core its BLAS and LAPACK.

# isort: split
from mateq import factored, gallery, majorants, plots, powers
from mateq._batch import solve_many
from mateq._errors import (
    AmbiguousFileWarning,
    ConvergenceError,
    InputError,
    MateqError,
    MissingExtraError,
    NoSolutionError,
    SingularEquationError,
    TooLargeError,
)
from mateq._files import load
from mateq.analysis._condition import Condition
from mateq.analysis._enclosure import Enclosure
from mateq.analysis._perturbation import PerturbationBound
from mateq.analysis._restricted import SetAside
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._fractional_affine import FractionalAffine
from mateq.equations._generalized_sylvester import GeneralizedSylvester
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._nonsymmetric_riccati import NonsymmetricRiccati
from mateq.equations._polynomial import Linear, Power, Quadratic
from mateq.equations._rational import Rational
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._sylvester import Sylvester
from mateq.equations._unilateral import UnilateralQuadratic
from mateq.radii._functions import (
    controllability_radius,
    detectability_radius,
    observability_radius,
    stability_radius,
    stabilizability_radius,
    surjectivity_radius,
)
from mateq.radii._radius import Radius

__version__ = "0.1.0"

__all__ = [
    "AmbiguousFileWarning",
    "Condition",
    "ConvergenceError",
    "DiscreteLyapunov",
    "DiscreteRiccati",
    "Enclosure",
    "Equation",
    "FractionalAffine",
    "GeneralizedSylvester",
    "InputError",
    "Linear",
    "Lyapunov",
    "MateqError",
    "MissingExtraError",
    "NoSolutionError",
    "NonsymmetricRiccati",
    "PerturbationBound",
    "Power",
    "Quadratic",
    "Radius",
    "Rational",
    "Riccati",
    "RiccatiSolution",
    "SetAside",
    "SingularEquationError",
    "Solution",
    "Sylvester",
    "TooLargeError",
    "UnilateralQuadratic",
    "controllability_radius",
    "detectability_radius",
    "factored",
    "gallery",
    "load",
    "majorants",
    "observability_radius",
    "plots",
    "powers",
    "solve_many",
    "stability_radius",
    "stabilizability_radius",
    "surjectivity_radius",
]

# Pickles and tracebacks then name only what is public, so private modules are free to move.
for _name in __all__:
    if callable(_public := globals()[_name]):
        _public.__module__ = __name__
