"""Sets that hold a box of data: the boxes of its cells, and a ball in the Frobenius norm.

A coefficient Z changes by `scale` times Σ θₖ slopes[k] + δZ, for |θₖ| ≤ 1 and |δZ| ≤ widths. A cell
is the part with |θ − centre| ≤ half.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal, localcontext
from typing import SupportsIndex, TypeAlias

import numpy as np

from mateq._matrices import EPSILON, Matrix, hermitian_part
from mateq._proof._sizes import ARITHMETIC, float_above, frobenius_past_rounding, rounded_up

Changes: TypeAlias = tuple[Matrix | None, Sequence[Matrix | None]]
"""The widths and the slopes of one coefficient. None is zero."""


def halved(centre: Matrix, half: Matrix, parameter: SupportsIndex) -> tuple[list[Matrix], Matrix]:
    """The centres of two cells that cover this one, and their `half`.

    They are exact for 52 halvings. Any later rounding is within the widths of `box_of_cell`.
    """
    step = np.zeros_like(half)
    step[parameter] = half[parameter] / 2
    return [centre - step, centre + step], half - step


def box_of_cell(
    data: Mapping[str, Matrix],
    hermitian_names: Collection[str],
    changes: Mapping[str, Changes],
    scale: float,
    centre: Matrix,
    half: Matrix,
) -> tuple[dict[str, Matrix], dict[str, tuple[Matrix, list[Matrix | None]]]]:
    """The data at the centre, and changes of scale 1 around them that hold the cell."""
    moved, around = dict(data), {}
    with np.errstate(all="ignore"):
        for name, (widths, slopes) in changes.items():
            moves = [
                (scale * t * M, scale * np.abs(M))
                for t, M in zip(centre, slopes, strict=True)
                if M is not None
            ]
            Z = sum((move for move, _ in moves), data[name])
            # What this rounds, in the centre and in the slopes, becomes a width.
            sizes = sum((size for _, size in moves), np.abs(data[name]))
            if name in hermitian_names:
                Z, sizes = hermitian_part(Z), np.maximum(sizes, sizes.T)
            errors = (len(moves) + 4) * (2.0**-51 * sizes + math.ulp(0) * (sizes > 0))
            moved[name] = np.asfortranarray(Z)
            around[name] = (
                rounded_up(errors if widths is None else errors + scale * widths),
                [M if M is None else scale * h * M for h, M in zip(half, slopes, strict=True)],
            )
    return moved, around


def largest_change(changes: Changes, scale: float) -> float:
    """Bounds the Frobenius norm of every change in the box."""
    widths, slopes = changes
    with np.errstate(all="ignore"), localcontext(ARITHMETIC):
        total = sum(rounded_up(np.abs(M)) for M in (widths, *slopes) if M is not None)
        norm = frobenius_past_rounding(np.asarray(total), 1)
        return float_above(Decimal(scale) * norm * Decimal(1 + (len(slopes) + 2) * EPSILON))
