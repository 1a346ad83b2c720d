"""Whether the n leftmost eigenvalues of a matrix meet the others, or only come close to them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._kernels import kernels_of
from mateq._matrices import Matrix, normalized
from mateq._spectra import clusters_of
from mateq.equations._methods._long_sign import left_of

_WIDE_BITS = 100


@dataclass
class Parting:
    """From a Schur form in wide arithmetic, for eigenvalues that stay apart."""

    graph: Matrix | None
    """The X for which [I; X] spans their subspace, as far as that form can tell."""
    angle: float
    """An estimate of the angle to the subspaces that take the close ones from the other side."""
    sure: bool = False
    """Whether the graph was found in so many digits that it is right to its last, and no angle."""


def parting(M: Matrix, n: int) -> Parting | None:
    """None if they meet or tie, or if M is too large for wide arithmetic."""
    M = normalized(M)[0]
    try:
        listed, graph = kernels_of(M).wide_leftmost(M, n)
    except _core.Breakdown:
        return None
    values = np.array(listed)
    shared = {tuple(sorted(_shared_cluster(i, values, n))) for i in range(n)} - {()}
    gaps = [(_half_gap(cluster), cluster.mean()) for cluster in (values[list(c)] for c in shared)]
    gaps = gaps or [((values[n].real - values[n - 1].real) / 2, values[n - 1 : n + 1].mean())]
    # Along one Jordan chain the subspaces turn by about the gap over the chain's weakest link.
    angles = [
        gap / max(scipy.linalg.svdvals(M - centre * np.eye(len(M)))[-2], gap)
        for gap, centre in gaps
        if gap > 2.0 ** (2 - _WIDE_BITS / 2)
    ]
    # Near other eigenvalues, rounding can also feign or hide the gap in a long chain.
    if angles or any(len(cluster) > 2 for cluster in shared):
        count, sure_graph = left_of(M, float(min(gaps, key=lambda pair: pair[0])[1].real))
        if count == n and sure_graph is not None:
            return Parting(sure_graph, 0, sure=True)
        members = {i for cluster in shared for i in cluster}
        if members and count in (n - sum(i < n for i in members), n + sum(i >= n for i in members)):
            return None  # All are on one side of their own computed mean.
    return Parting(graph if graph.size else None, max(angles)) if angles else None


def _shared_cluster(i: int, values: Matrix, n: int) -> list[int]:
    """The cluster of the i-th eigenvalue, if it has members on both sides."""
    shared = [c for c in clusters_of(i, values, 1.0, _WIDE_BITS) if c.max() >= n]
    # Rounding scatters evenly all around. A lopsided set has taken in distinct eigenvalues.
    for cluster in reversed(shared):
        squares = (values[cluster] - values[cluster].mean()) ** 2
        if abs(squares.mean()) < np.abs(squares).max() / 64:
            return list(cluster)
    return list(shared[0]) if shared and i == n - 1 else []


def _half_gap(cluster: Matrix) -> float:
    """The e of eigenvalues c ± e. Rounding scatters them, but hardly moves their second moment."""
    offsets = cluster - cluster.mean()
    rounding = 2.0**-50 * np.abs(offsets).max() * np.abs(cluster).max()
    return float(np.sqrt(max((offsets**2).mean().real - rounding, 0)))
