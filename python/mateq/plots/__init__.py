"""Pictures of results. They need Matplotlib, which is imported only when one is drawn.

Each function draws on `ax`, or on a new pyplot figure, and returns the Axes.
"""

from mateq.plots._bounds import perturbation_bounds
from mateq.plots._condition import condition_shares
from mateq.plots._influence import influence_map
from mateq.plots._radius import radius_map

__all__ = ["condition_shares", "influence_map", "perturbation_bounds", "radius_map"]
