"""The public radius functions."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mateq._errors import InputError
from mateq._input import MatrixLike, as_matrix
from mateq._matrices import Matrix, adjoint, shifted
from mateq.radii._arguments import BlocksLike, Structure, flag, positive, system
from mateq.radii._blocks import block_radius
from mateq.radii._hautus import pair_radius
from mateq.radii._problem import RadiusProblem
from mateq.radii._radius import Radius, bracket
from mateq.radii._real_stability import real_radius
from mateq.radii._region import Region
from mateq.radii._search import Budget
from mateq.radii._stability import complex_radius
from mateq.radii._surjectivity import Surjection
from mateq.radii._units import balancing_exponents, rescaled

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
        norm: 1, 2 or inf: ‖Δ‖ is that induced matrix norm.

    >>> surjectivity_radius([[0, 1, 2], [1, 0, 0]], [1, 1], [[1, 1, 0], [0, 0, 1]])
    <Radius 1.11803>
    """
    W = as_matrix("W", W, rows=1)
    structure = Structure.checked(W.shape, "W", D, E, blocks, H, norm)
    rtol = 1e-6

    def single(D: Matrix | None, E: Matrix | None) -> Radius:
        D, E = np.eye(len(W)) if D is None else D, np.eye(W.shape[1]) if E is None else E
        return _surjectivity(W, D, E, structure.norm, rtol)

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
        time_limit: seconds after which the bracket is returned as it stands. By default a fixed
            amount of work is the limit, so that the result does not depend on the machine's load.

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
    real: bool = False,
    discrete: bool = False,
    rtol: float = 1e-6,
) -> Radius:
    """The smallest Δ, in the 2-norm, for which A + D Δ E is not stable.

    It is 0 for an A that is not stable, and `point` is then the mode at fault. A state-space object
    may be passed as A; its other matrices are not used.

    Args:
        real: whether Δ is real, as physical errors are. The data must then be real. By default Δ
            is complex, which gives a radius that is no larger.

    >>> stability_radius([[-1, 4], [0, -1]])
    <Radius 0.236068 at 0>
    >>> [round(stability_radius([[-1, 100], [-1, -1]], real=r).value, 3) for r in (False, True)]
    [0.198, 1.0]
    """
    A, _, discrete = system(A, None, "", discrete)
    structure = Structure.checked(A.shape, "A", D, E)
    rtol = positive("rtol", rtol, 1e-14, 0.99)
    name = "real stability" if flag("real", real) else "stability"
    problem = RadiusProblem(name, A, A[:, :0], structure, _unstable(discrete))
    D, E = structure.D, structure.E
    if real:
        for letter, M in zip("ADE", (A, D, E), strict=True):
            if M is not None and M.imag.any():
                raise InputError(f"real=True needs real data, but {letter} is complex")
        A, D, E = A.real, D if D is None else D.real, E if E is None else E.real
    if A.size == 0:
        return _INDESTRUCTIBLE
    radius, response = complex_radius(A, D, E, problem.region, rtol)
    return replace(real_radius(radius, response, rtol) if real else radius, _problem=problem)


def _surjectivity(W: Matrix, D: Matrix, E: Matrix, norm: float, rtol: float) -> Radius:
    rows, columns = balancing_exponents(W, D, E, similarity=False)
    W, w, exact_W = rescaled(W, columns - rows[:, None])
    (D, d, exact_D), (E, e, exact_E) = rescaled(D, -rows[:, None]), rescaled(E, columns)
    surjection = Surjection(W, D, E)
    found, checked = surjection.radius(norm), 0.0
    if norm == 2 and found.solutions is not None and found.upper < math.inf:
        checked = surjection.proven_lower(found.solutions)
    proven = checked > 0 and checked >= min(found.lower, found.upper * (1 - rtol / 1000))
    ends = np.array([checked if proven else found.lower, found.upper])
    lower, upper = shifted(ends, w - d - e)
    delta = None if found.perturbation is None else shifted(found.perturbation, w - d - e)
    proven = bool(proven and exact_W and exact_D and exact_E and 1e-300 < lower < math.inf)
    return bracket(lower, upper, delta, None, rtol, proven=proven)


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
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit, 0, math.inf)
    if n == 0:
        return _INDESTRUCTIBLE
    W = np.hstack([problem.A, problem.B])
    searches = 1 if structure.blocks is None else 3 * len(structure.blocks)
    work = _default_work(n) / searches if time_limit is None else math.inf

    def single(D: Matrix | None, E: Matrix | None) -> Radius:
        budget = Budget(work, time.monotonic() + seconds / searches)
        return pair_radius(W, D, E, structure.norm, problem.region, rtol, budget)

    radius = _under(structure, single, rtol)
    return replace(radius, _problem=problem)


def _default_work(n: int) -> float:
    """Worth about 5 s for small pairs, 40 s for orders 48 to 200, and more beyond."""
    return 1e6 * min(max(5, 40 * n / 48), 40) * max(1, n / 200) ** 3


def _dual(radius: Radius) -> Radius:
    """From the radius of the adjoint system."""
    if radius.point is None:
        return radius
    delta = radius.perturbation
    flipped = [adjoint(block) for block in delta] if isinstance(delta, list) else adjoint(delta)
    return replace(radius, perturbation=flipped, point=radius.point.conjugate())
