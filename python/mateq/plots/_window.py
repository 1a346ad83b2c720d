"""The part of the λ-plane that is shown, and a grid of values over it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from mateq._errors import InputError
from mateq._matrices import Matrix
from mateq.radii._region import Region
from mateq.radii._search import Pointwise

_COARSEST = 6
_FINEST = 192
_MOST_DECADES = 8


@dataclass(frozen=True)
class Span:
    """One axis: linear; or, given a `width`, linear up to that size and logarithmic beyond."""

    low: float
    high: float
    width: float | None = None

    def nodes(self, steps: int, through: list[float]) -> Matrix:
        """Evenly spaced on the page, symmetric if the span is, and all kept as `steps` doubles."""
        ends = np.array([self.low, self.high])
        low, high = ends if self.width is None else np.arcsinh(ends / self.width)
        t = np.arange(steps + 1)
        even = low * (t[::-1] / steps) + high * (t / steps)
        nodes = even if self.width is None else self.width * np.sinh(even)
        return np.union1d(nodes, [x for x in through if self.low < x < self.high])

    def decades(self) -> list[float]:
        """Ticks for a logarithmic span: zero, and few enough powers of ten to be read."""
        assert self.width is not None
        up, down = (math.log10(max(end / self.width, 1)) for end in (self.high, -self.low))
        stride = math.ceil((up + down + 1) / 8)
        powers = self.width * 10.0 ** np.arange(stride, max(up, down), stride)
        return [x for x in (*-powers[::-1], 0.0, *powers) if self.low <= x <= self.high]


def given_window(window: object) -> tuple[Span, Span]:
    """From the user's (left, right, bottom, top)."""
    try:
        left, right, bottom, top = np.asarray(window, float).tolist()
        if 0 < right - left < math.inf and 0 < top - bottom < math.inf:
            return Span(left, right), Span(bottom, top)
    except (TypeError, ValueError):
        pass
    raise InputError(
        "window must be four finite numbers (left, right, bottom, top), with left < right and "
        f"bottom < top, not {window!r}"
    )


def whole_window(points: Matrix, region: Region, *, is_real: bool) -> tuple[Span, Span]:
    """Around the points and the boundary of the region, with a margin."""
    landmarks = {Region.PLANE: [], Region.RIGHT: [0], Region.OUTSIDE: [1, 1j, -1, -1j]}[region]
    points = np.concatenate([points, landmarks])
    x, y = points.real, np.append(points.imag, -points.imag) if is_real else points.imag
    size = np.abs(points).max() or 1.0
    extent = max(np.ptp(x), np.ptp(y))
    if extent < 1e-6 * size:  # One point, perhaps scattered by rounding.
        extent = 2 * size
    # Slow modes decide most radii, and would be lost in a linear picture that holds the fast ones.
    moduli = np.abs(points[np.abs(points) > 1e-14 * size])
    slowest = 1.0 if region is Region.OUTSIDE else moduli.min(initial=size)
    if size > 50 * slowest:
        damping = slowest if region is Region.OUTSIDE else _least_size(x, size)
        y = np.append(y, [-size / 10, size / 10])  # A real spectrum needs some height too.
        return _logarithmic(x, min(damping, slowest)), _logarithmic(y, slowest)
    if region is Region.RIGHT and 0 < np.ptp(x) < extent / 10 and np.ptp(x) > 1e-9 * size:
        return _linear(x, np.ptp(x)), _linear(y, extent)  # Light damping needs a scale of its own.
    return _linear(x, extent), _linear(y, extent)


def _least_size(x: Matrix, size: float) -> float:
    return float(np.abs(x[np.abs(x) > 1e-14 * size]).min(initial=size))


def _linear(x: Matrix, extent: float) -> Span:
    margin = max(0.25 * extent, (extent - np.ptp(x)) / 2)
    return Span(float(x.min() - margin), float(x.max() + margin))


def _logarithmic(x: Matrix, smallest: float) -> Span:
    largest = float(np.abs(x).max())
    width = 10.0 ** math.floor(math.log10(max(smallest, largest * 10.0**-_MOST_DECADES)))
    u = np.arcsinh(np.append(x, 0) / width)
    margin = max(0.1 * np.ptp(u), 3.2)  # That is past the first tick on an empty side.
    inner = max(0.06 * np.ptp(u), 0.7)
    low, high = min(u.min() - inner, -margin), max(u.max() + inner, margin)
    return Span(width * math.sinh(low), width * math.sinh(high), width)


def sample(
    function: Pointwise,
    spans: tuple[Span, Span],
    point: complex | None,
    is_real: bool,
    seconds: float,
) -> tuple[Matrix, Matrix, Matrix]:
    """x, y and the values, on a grid that is halved while the next one fits in the time.

    A point costs anything from O(n²) to a convex program, so the clock is the only guide. The grid
    goes through `point`, whose valley may be narrower than a cell.
    """
    through = [] if point is None else [point, point.conjugate()] if is_real else [point]
    known: dict[complex, float] = {}
    start, steps = time.monotonic(), _COARSEST
    while True:
        x = spans[0].nodes(steps, [z.real for z in through])
        y = spans[1].nodes(steps, [z.imag for z in through])
        grid = x + 1j * (np.abs(y) if is_real else y)[:, None]
        for row in grid.tolist():  # Short calls, so that Ctrl-C is heard.
            if new := [z for z in row if z not in known]:
                known.update(zip(new, function(np.array(new)).tolist(), strict=True))
        if steps >= _FINEST or 3.5 * (time.monotonic() - start) >= seconds:
            return x, y, np.array([[known[z] for z in row] for row in grid.tolist()])
        steps *= 2
