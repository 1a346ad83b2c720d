"""σ_min([A − λI, B]) over the λ-plane.

σ² − |λ|² is a minimum of affine functions of λ, and so concave. On a triangle it is therefore above
its linear interpolant, which bounds σ to second order from the values at the corners.
"""

import math

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import ROUNDOFF, Matrix, adjoint, product
from mateq._spectra import complex_schur
from mateq._threads import thread_limit
from mateq.radii._region import Region
from mateq.radii._search import Landscape
from mateq.radii._surjectivity import shifted_pair


class SmallestSingularValue(Landscape):
    """The unstructured radius in the 2-norm, from one Schur form."""

    def __init__(self, A: Matrix, B: Matrix, region: Region, rtol: float) -> None:
        super().__init__(region)
        self._W = np.hstack([A, B])
        T, Z = complex_schur(adjoint(A))
        self._T = np.asfortranarray(T, complex)
        self._F = np.asfortranarray(product(adjoint(B), Z), complex)
        self._finest = rtol / 16
        self._known: dict[complex, float] = {}
        self.modes = self._T.diagonal().conj()
        self.cost = 20 + len(A) ** 2 * (B.shape[1] + 10) / 1000
        self.noise = 8 * ROUNDOFF * float(scipy.linalg.norm(self._W.ravel()))

    def values(self, points: Matrix, level: float | None = None) -> Matrix:
        """Lower and upper bounds, as two rows. They are close for values up to about `level`."""
        level = self.upper if level is None else level
        bounds = self._bounds(points, level)
        self.offer(bounds[1], points)
        return bounds

    def at(self, points: Matrix) -> Matrix:
        """Close upper bounds, also outside the region, of which no note is taken."""
        return self._bounds(points, math.inf)[1]

    def _bounds(self, points: Matrix, level: float) -> Matrix:
        return _core.smallest_singular_values(
            self._T, self._F, points.conj(), level, self._finest, thread_limit()
        )

    def singular_vectors(self, point: complex) -> tuple[float, Matrix, Matrix]:
        """σ, u and vᴴ of the smallest singular value at a point."""
        W = shifted_pair(self._W, point)
        U, values, Vh = scipy.linalg.svd(W, full_matrices=False)
        return float(values[-1]), U[:, -1], Vh[-1]

    def bound(self, cells: Matrix) -> Matrix:
        corners = self.region.corners(cells)
        listed = corners.ravel().tolist()
        new = [z for z in dict.fromkeys(listed) if z not in self._known]
        self._known.update(zip(new, self.values(np.array(new, complex))[0].tolist(), strict=True))
        values = np.array([self._known[z] for z in listed]).reshape(corners.shape)

        def over(*triangles: list[int]) -> Matrix:
            least = (_least_on_triangle(corners[:, t].T, values[:, t].T ** 2) for t in triangles)
            return np.sqrt(np.maximum(np.minimum(*least), 0))

        concave = np.maximum(over([0, 1, 2], [2, 3, 0]), over([1, 2, 3], [3, 0, 1]))
        lipschitz = values.max(axis=1) - np.abs(corners[:, 2] - corners[:, 0])
        return np.maximum(np.maximum(concave, lipschitz) - self.region.bulge(cells), 0)


def _least_on_triangle(z: Matrix, f: Matrix) -> Matrix:
    """The least of Σ wₖ fₖ − Σ wₖ |zₖ − z̄|², where z̄ = Σ wₖ zₖ, over weights that sum to 1."""
    least = np.full(f.shape[1], math.inf)
    with np.errstate(all="ignore"):
        for i, j in ((0, 1), (1, 2), (2, 0)):
            length = np.abs(z[j] - z[i]) ** 2
            t = np.clip(np.nan_to_num((1 - (f[j] - f[i]) / length) / 2), 0, 1)
            least = np.minimum(least, f[i] + t * (f[j] - f[i]) - t * (1 - t) * length)
        a, b = z[1] - z[0], z[2] - z[0]
        aa, ab, bb = np.abs(a) ** 2, (a.conj() * b).real, np.abs(b) ** 2
        p, q = (aa - f[1] + f[0]) / 2, (bb - f[2] + f[0]) / 2
        s, t = (bb * p - ab * q) / (aa * bb - ab**2), (aa * q - ab * p) / (aa * bb - ab**2)
        inside = (s > 0) & (t > 0) & (s + t < 1)
        return np.where(inside, np.minimum(least, f[0] - s * p - t * q), least)
