"""The radius at each λ, for plots."""

import numpy as np

from mateq.radii._hautus import pair_pointwise
from mateq.radii._problem import RadiusProblem
from mateq.radii._search import Pointwise
from mateq.radii._stability import pointwise_radius

_RTOL = 1e-2


def pointwise(problem: RadiusProblem) -> Pointwise:
    """The function that the search minimizes. With blocks, that of its upper bound."""
    if problem.name in ("stability", "real stability"):
        real = problem.name != "stability"
        return pointwise_radius(problem.A, *problem.pairs[0], problem.region, real=real)
    W, norm = np.hstack([problem.A, problem.B]), problem.structure.norm
    singles = [pair_pointwise(W, D, E, norm, problem.region, _RTOL) for D, E in problem.pairs]
    return lambda points: np.min([single(problem.turned(points)) for single in singles], axis=0)
