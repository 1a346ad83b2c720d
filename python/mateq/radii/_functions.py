"""The public radius functions."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mateq._input import MatrixLike, as_matrix
from mateq._matrices import Matrix, adjoint, normalized, shifted
from mateq.radii._arguments import BlocksLike, Structure, positive, system
from mateq.radii._blocks import block_radius
from mateq.radii._hautus import HautusSearch
from mateq.radii._problem import RadiusProblem
from mateq.radii._radius import Radius, bracket
from mateq.radii._region import Region
from mateq.radii._stability import level_set_radius
from mateq.radii._surjectivity import Surjection

_INDESTRUCTIBLE = Radius(math.inf, math.inf, None, None, True)


def surjectivity_radius(
    W: MatrixLike,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    blocks: BlocksLike | None = None,
    H: MatrixLike = None,
    norm: float = 2,
) -> Radius:
    """The smallest Δ for which W + D Δ E loses full row rank. Real data give a real Δ.

    Args:
        D, E: the structure; identities by default.
        blocks: pairs (Dᵢ, Eᵢ) for W + Σ Dᵢ Δᵢ Eᵢ, where the size is Σ ‖Δᵢ‖.
        H: with `blocks`, a matrix with ‖Eᵢ x‖ ≤ ‖H x‖ for all x, for the lower bound.
        norm: 1, 2 or inf: the vector norm on both sides of Δ.

    >>> surjectivity_radius([[0, 1, 2], [1, 0, 0]], [1, 1], [[1, 1, 0], [0, 0, 1]])
    <Radius 1.11803>
    """
    W, w = normalized(as_matrix("W", W, rows=1))
    structure = Structure.checked(W.shape, "W", D, E, blocks, H, norm)
    rtol = 1e-6

    def single(D: Matrix | None, E: Matrix | None) -> Radius:
        D, E = np.eye(len(W)) if D is None else D, np.eye(W.shape[1]) if E is None else E
        (D, d), (E, e) = normalized(D), normalized(E)
        found = Surjection(W, D, E).radius(structure.norm)
        lower, upper = shifted(np.array([found.lower, found.upper]), w - d - e)
        delta = None if found.perturbation is None else shifted(found.perturbation, w - d - e)
        return bracket(lower, upper, delta, None, rtol)

    return _under(structure, single, rtol) if len(W) else _INDESTRUCTIBLE


def stabilizability_radius(
    A: MatrixLike,
    B: MatrixLike = None,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    blocks: BlocksLike | None = None,
    H: MatrixLike = None,
    norm: float = 2,
    discrete: bool = False,
    rtol: float = 1e-6,
    time_limit: float | None = None,
) -> Radius:
    """The smallest complex Δ for which [A B] + D Δ E is not stabilizable.

    It is 0 for a pair that is not stabilizable, and `point` is then the mode at fault.

    Args:
        A: or a state-space object of python-control or SciPy, which also has B and the time domain.
        D, E, blocks, H, norm: as for `surjectivity_radius` of [A B].
        rtol: the relative width of the bracket to reach.
        time_limit: seconds after which the bracket is returned as it stands. By default 5 for small
            systems, 40 for orders 48 to 300, and more beyond.

    >>> stabilizability_radius(1, 0.5)
    <Radius 0.5 at 1>
    """
    A, B, discrete = system(A, B, "B", discrete)
    structure = Structure.checked((len(A), len(A) + B.shape[1]), "[A B]", D, E, blocks, H, norm)
    problem = RadiusProblem("stabilizability", A, B, structure, _unstable(discrete))
    return _hautus(problem, rtol, time_limit)


def controllability_radius(
    A: MatrixLike,
    B: MatrixLike = None,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    blocks: BlocksLike | None = None,
    H: MatrixLike = None,
    norm: float = 2,
    discrete: bool = False,
    rtol: float = 1e-6,
    time_limit: float | None = None,
) -> Radius:
    """As `stabilizability_radius`, for a mode anywhere. `discrete` makes no difference."""
    A, B, _ = system(A, B, "B", False)
    structure = Structure.checked((len(A), len(A) + B.shape[1]), "[A B]", D, E, blocks, H, norm)
    problem = RadiusProblem("controllability", A, B, structure, Region.PLANE)
    return _hautus(problem, rtol, time_limit)


def detectability_radius(
    A: MatrixLike,
    C: MatrixLike = None,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    blocks: BlocksLike | None = None,
    H: MatrixLike = None,
    norm: float = 2,
    discrete: bool = False,
    rtol: float = 1e-6,
    time_limit: float | None = None,
) -> Radius:
    """The smallest complex Δ for which [A; C] + D Δ E is not detectable.

    The arguments are as for `stabilizability_radius`, but H is on the side of the Dᵢ: Hᴴ dominates
    each Dᵢᴴ in the dual norm.
    """
    A, C, discrete = system(A, C, "C", discrete)
    structure = Structure.checked(
        (len(A) + len(C), len(A)), "[A; C]", D, E, blocks, H, norm, transposed=True
    )
    problem = RadiusProblem("detectability", adjoint(A), adjoint(C), structure, _unstable(discrete))
    return _dual(_hautus(problem, rtol, time_limit))


def observability_radius(
    A: MatrixLike,
    C: MatrixLike = None,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    blocks: BlocksLike | None = None,
    H: MatrixLike = None,
    norm: float = 2,
    discrete: bool = False,
    rtol: float = 1e-6,
    time_limit: float | None = None,
) -> Radius:
    """As `detectability_radius`, for a mode anywhere. `discrete` makes no difference."""
    A, C, _ = system(A, C, "C", False)
    structure = Structure.checked(
        (len(A) + len(C), len(A)), "[A; C]", D, E, blocks, H, norm, transposed=True
    )
    problem = RadiusProblem("observability", adjoint(A), adjoint(C), structure, Region.PLANE)
    return _dual(_hautus(problem, rtol, time_limit))


def stability_radius(
    A: MatrixLike,
    D: MatrixLike = None,
    E: MatrixLike = None,
    *,
    discrete: bool = False,
    rtol: float = 1e-6,
) -> Radius:
    """The smallest complex Δ, in the 2-norm, for which A + D Δ E is not stable.

    It is 0 for an A that is not stable, and `point` is then the mode at fault. A state-space object
    may stand for A; its other matrices are not used.

    >>> stability_radius([[-1, 4], [0, -1]])
    <Radius 0.236068 at 0>
    """
    A, _, discrete = system(A, None, "", discrete)
    structure = Structure.checked(A.shape, "A", D, E)
    rtol = positive("rtol", rtol, 1e-14, 0.99)
    if A.size == 0:
        return _INDESTRUCTIBLE
    problem = RadiusProblem("stability", A, A[:, :0], structure, _unstable(discrete))
    radius = level_set_radius(A, structure.D, structure.E, problem.region, rtol)
    return replace(radius, _problem=problem)


def _unstable(discrete: bool) -> Region:
    return Region.OUTSIDE if discrete else Region.RIGHT


def _under(
    structure: Structure, single: Callable[[Matrix | None, Matrix | None], Radius], rtol: float
) -> Radius:
    if structure.blocks is None:
        return single(structure.D, structure.E)
    return block_radius(
        single, structure.blocks, structure.H, structure.norm, rtol, structure.transposed
    )


def _hautus(problem: RadiusProblem, rtol: float, time_limit: float | None) -> Radius:
    rtol, n, structure = positive("rtol", rtol, 1e-14, 0.99), len(problem.A), problem.structure
    if time_limit is None:
        time_limit = min(min(max(5, 40 * n / 48), 40) * max(1, n / 300) ** 7, 3600)
    seconds = positive("time_limit", time_limit, 0, math.inf)
    if n == 0:
        return _INDESTRUCTIBLE
    searches = 1 if structure.blocks is None else 3 * len(structure.blocks)
    search = HautusSearch(problem.A, problem.B, problem.region, rtol, seconds / searches)
    radius = _under(structure, lambda D, E: search.radius(D, E, structure.norm), rtol)
    return replace(radius, _problem=problem)


def _dual(radius: Radius) -> Radius:
    """From the radius of the adjoint system."""
    if radius.point is None:
        return radius
    delta = radius.perturbation
    flipped = [adjoint(block) for block in delta] if isinstance(delta, list) else adjoint(delta)
    return replace(radius, perturbation=flipped, point=radius.point.conjugate())
