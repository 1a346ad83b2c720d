"""Multi-perturbations Σ Dᵢ Δᵢ Eᵢ, of size Σ ‖Δᵢ‖.

One block alone gives an upper bound. If ‖Eᵢ x‖ ≤ ‖H x‖ for all x and i, the least radius of the
pairs (Dᵢ, H) is a lower bound. The two meet when the Eᵢ are multiples of one matrix.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mateq._errors import InputError
from mateq._matrices import Matrix, adjoint
from mateq.radii._cones import least_sums
from mateq.radii._radius import Radius, bracket
from mateq.radii._surjectivity import operator_norm

Blocks = Sequence[tuple[Matrix, Matrix]]


def block_radius(
    single: Callable[[Matrix, Matrix], Radius],
    blocks: Blocks,
    H: Matrix | None,
    norm: float,
    rtol: float,
    transposed: bool,
) -> Radius:
    """From `single`, the radius under one D Δ E. If `transposed`, the user knows Eᵢ as Dᵢᴴ."""
    names = ("D{}^H", "H^H") if transposed else ("E{}", "H")
    excess = [
        1.0 if H is None else _domination(E, H, norm, names[0].format(i), names[1])
        for i, (_, E) in enumerate(blocks, 1)
    ]
    alone = [single(D, E) for D, E in blocks]
    best = min(range(len(blocks)), key=lambda i: alone[i].upper)
    sizes = [operator_norm(E, norm) for _, E in blocks]
    units = [(D * size, E / size) for (D, E), size in zip(blocks, sizes, strict=True) if size]
    if alone[best].upper == 0 or all(_parallel(E, units[0][1]) for _, E in units):
        lower = min(radius.lower for radius in alone)
    elif H is not None:
        lower = min(single(D, H).lower for D, _ in blocks) / max(excess)
    else:
        distinct = [
            E for i, (_, E) in enumerate(units) if not any(_parallel(E, F) for _, F in units[:i])
        ]
        choices = (np.vstack(distinct), np.eye(units[0][1].shape[1]))
        lower = max(min(single(D, choice).lower for D, _ in units) for choice in choices)
    delta = alone[best].perturbation
    changes = None
    if delta is not None:
        changes = [np.zeros((D.shape[1], len(E)), delta.dtype) for D, E in blocks]
        changes[best] = delta
    proven = len(blocks) == 1 and alone[0].proven
    return bracket(lower, alone[best].upper, changes, alone[best].point, rtol, proven=proven)


def _parallel(E: Matrix, F: Matrix) -> bool:
    if E.shape != F.shape:
        return False
    return bool(np.abs(E - F * (np.vdot(F, E) / np.vdot(F, F))).max() <= 1e-15 * np.abs(E).max())


def _domination(E: Matrix, H: Matrix, norm: float, name: str, dominant: str) -> float:
    """A factor, 1 up to rounding, with ‖E x‖ ≤ factor ‖H x‖: the norm of an M with E = M H."""
    U, values, Vh = np.linalg.svd(H)
    rank = int((values > 1e-14 * values.max(initial=0)).sum())
    M = E @ adjoint(Vh[:rank]) / values[:rank] @ adjoint(U[:, :rank])
    if np.abs(M @ H - E).max(initial=0) > 1e-12 * np.abs(E).max(initial=0):
        raise InputError(
            f"H must dominate every block, but {name} is not zero on the kernel of {dominant}"
        )
    if norm != 2 and rank < len(H) and M.size:
        M = M + adjoint(U[:, rank:] @ least_sums(adjoint(M), U[:, rank:], by_rows=norm == 1)[0])
    factor = operator_norm(M, norm)
    condition = values[0] / values[rank - 1] if rank else 1
    if factor > 1 + 1e-8 + min(1e-14 * condition, 1e-3):
        raise InputError(
            f"H must dominate every block, but |{name} x| <= |{dominant} x| for all x can be "
            f"shown only for {factor:.9g} H"
        )
    return max(factor, 1.0)
