"""Numbers and tables, as every report prints them."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from mateq._files import printable

NEXT_LINE = "\0"
"""Breaks a line in a table's text. Unlike a line feed, it is in no file's name."""


def table(rows: Mapping[str, str]) -> str:
    """Each text behind its label, with any further lines below its first."""
    below = "\n" + " " * 14
    return "\n".join(
        f"{label:<14}" + below.join(map(printable, text.split(NEXT_LINE)))
        for label, text in rows.items()
    )


def rounded_up(bound: float, digits: int) -> float:
    """So many digits of an upper bound that are still one."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(bound))


def two_digits(bound: float) -> str:
    """Two digits of an upper bound that are still one."""
    return f"{rounded_up(bound, 2):.1e}"


def rounded_down(bound: float, digits: int) -> float:
    """So many digits of a lower bound that are still one."""
    return float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(bound))


def finite(value: float) -> float | None:
    """Strict JSON has no infinity: null stands for it."""
    return value if math.isfinite(value) else None


def point_as_text(z: complex) -> str:
    """Six digits of each part."""
    return f"{z.real:.6g}{z.imag:+.6g}j" if z.imag else f"{z.real:.6g}"


def point_as_json(z: complex) -> dict[str, float | None]:
    """JSON has no complex numbers."""
    return {"re": finite(z.real), "im": finite(z.imag)}
