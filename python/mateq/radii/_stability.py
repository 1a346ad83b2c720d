"""The complex stability radius: 1 over the peak of ‖E (zI − A)⁻¹ D‖ on the stability boundary.

`upper` is attained at the highest peak found, and `lower` has passed the bounded-real lemma. Where
the two do not meet, the search goes on in a better basis.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._errors import NoSolutionError, format_number
from mateq._matrices import ROUNDOFF, Matrix, adjoint, ldexp, normalized, product, shifted
from mateq.radii._bounded_real import certified_radius
from mateq.radii._radius import Radius, bracket
from mateq.radii._real_gain import real_gain
from mateq.radii._realizations import Realizations
from mateq.radii._region import Region
from mateq.radii._response import Response
from mateq.radii._search import Pointwise

_WIDER_GAPS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.5, 0.999)
_LEAST_RADIUS = 1e-305


@dataclass(frozen=True)
class Witness:
    """A Δ that puts a mode at `point`, in the units of the data."""

    size: float = math.inf
    delta: Matrix | None = None
    point: complex | None = None

    @classmethod
    def of(cls, loop: _core.Loop, size: float, delta: Matrix, z: complex) -> Witness:
        """From the units of `loop`. The size is rounded up."""
        size = ldexp(size * (1 + 8 * ROUNDOFF), loop.size)
        return cls(size, shifted(delta, loop.size), complex(shifted(np.array(z), loop.rate)))

    def above(self, lower: float, rtol: float, *, proven: bool) -> Radius:
        lower = min(lower, sys.float_info.max) if proven else lower
        return bracket(lower, self.size, self.delta, self.point, rtol, proven=proven)


@np.errstate(all="ignore")
def complex_radius(
    A: Matrix, D: Matrix | None, E: Matrix | None, region: Region, rtol: float
) -> tuple[Radius, Response]:
    """None is the identity. The response is that of the basis which served best."""
    realizations = Realizations(A, D, E, region is Region.OUTSIDE)
    best, tolerance, stable = Witness(), None, []
    for loop in realizations:
        response = Response(loop)
        if tolerance is None or response.margins.min() <= tolerance:
            error, rounding = _doubts(response)
            tolerance = rounding if tolerance is None else tolerance
        if lost := response.margins.min() <= tolerance:
            if response.margins.min() + error <= 100 * tolerance:
                break
            continue
        if not realizations.transmits:
            return best.above(math.inf, rtol, proven=False), response
        response.explore(response.seeds())
        lower = ldexp(certified_radius(response, 0.8 * rtol), loop.size)
        best = min(best, _witness(response), key=lambda witness: witness.size)
        if lower >= _LEAST_RADIUS and (radius := best.above(lower, rtol, proven=True)).converged:
            return radius, response
        realizations.expect(loop, response.peak)
        stable.append(response)
    if lost:
        mode = complex(region.project(response.modes[response.margins.argmin()]))
        zero = np.zeros((response.D.shape[1], len(response.E)), A.dtype)
        return Witness.of(loop, 0, zero, mode).above(0, rtol, proven=True), response
    if best.size < _LEAST_RADIUS or (best.delta is None and response.peak == math.inf):
        return _beyond_range(A, D is None and E is None, response, rtol), response
    for gap in (gap for gap in _WIDER_GAPS if gap > rtol):
        for response in (stable[-1], stable[0]):
            if lower := ldexp(certified_radius(response, gap), response.loop.size):
                best = min(best, _witness(response), key=lambda witness: witness.size)
                return best.above(lower, rtol, proven=True), response
    return best.above(0, rtol, proven=False), stable[-1]


def _doubts(response: Response) -> tuple[float, float]:
    """How far the worst mode may be from where it was computed, and how far rounding A moves it.

    The second is at most the rounding of ‖A‖. Both are 0 if the mode is stable by more than that.
    """
    A = response.A
    noise = 16 * ROUNDOFF * float(scipy.linalg.norm(A.ravel()))
    if response.margins.min() > 4 * noise:
        return 0.0, 0.0
    modes, left, right = scipy.linalg.eig(A, left=True, right=True)  # type: ignore[misc]
    k = np.abs(modes - response.modes[response.margins.argmin()]).argmin()
    overlap = max(abs(np.vdot(left[:, k], right[:, k])), 1e-300)
    entrywise = 16 * ROUNDOFF * float(np.abs(left[:, k]) @ np.abs(A) @ np.abs(right[:, k]))
    return 8 * noise / overlap, min(noise, entrywise / overlap)


def _witness(response: Response) -> Witness:
    """Any input v gives one, Δ = v (G v)ᴴ / ‖G v‖², so only G v has to be exact."""
    z = response.unstable_point(response.where)
    G = response.transfer(z)
    if not (np.isfinite(G).all() and G.any()):
        return Witness()
    real = response.is_real and z.imag == 0
    G = normalized(G.real if real else G)[0]
    last = G.shape[1] - 1
    v = scipy.linalg.eigh(product(adjoint(G), G), subset_by_index=(last, last))[1]
    try:
        image = response.loop.transfer(z, np.asfortranarray(v, complex))
    except _core.Breakdown:
        return Witness()
    image = image.real if real else image
    gain, length = (float(scipy.linalg.norm(x.ravel(), check_finite=False)) for x in (image, v))
    if not 0 < gain < math.inf:
        return Witness()
    return Witness.of(response.loop, length / gain, v * adjoint(image / gain) / gain, z)


def _beyond_range(A: Matrix, unstructured: bool, response: Response, rtol: float) -> Radius:
    z = complex(shifted(np.array(response.unstable_point(response.where)), response.loop.rate))
    if not unstructured:
        raise NoSolutionError(
            f"the resolvent of A overflows at {format_number(z)} on the stability boundary, as "
            "beside a mode with a long Jordan chain, so the radius cannot be found in double "
            "precision. Remove the states that D or E does not reach."
        )
    U, values, Vh = scipy.linalg.svd(
        z * np.eye(len(A)) - A if z.imag else z.real * np.eye(len(A)) - A
    )
    size = max(values[-1], ROUNDOFF * values[0])
    return bracket(0, size, size * np.outer(U[:, -1], Vh[-1]), z, rtol)


@np.errstate(all="ignore")
def pointwise_radius(
    A: Matrix, D: Matrix | None, E: Matrix | None, region: Region, *, real: bool
) -> Pointwise:
    """The least Δ that puts a mode at λ, as a function of λ. None is the identity."""
    response = Response(next(iter(Realizations(A, D, E, region is Region.OUTSIDE))))

    @np.errstate(all="ignore")
    def radii(points: Matrix) -> Matrix:
        points = shifted(points.astype(complex), -response.loop.rate)
        if real:
            each = zip(points, map(response.transfer, points), strict=True)
            gains = np.array([real_gain(G if z.imag else G.real) for z, G in each])
        else:
            gains = response.gains(points)
        return shifted(1 / gains, response.loop.size)

    return radii
