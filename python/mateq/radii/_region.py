"""The parts of the λ-plane that are searched, cut into cells.

A cell is a row (x0, x1, y0, y1) of a rectangle of coordinates: Cartesian, or for the outside of the
unit circle, modulus and angle.
"""

from enum import Enum

import numpy as np

from mateq._matrices import Matrix


class Region(Enum):
    PLANE = "plane"
    RIGHT = "closed right half plane"
    OUTSIDE = "closed outside of the unit circle"

    def project(self, points: Matrix) -> Matrix:
        """The nearest points of the region."""
        points = np.asarray(points, complex)
        if self is Region.RIGHT:
            return np.maximum(points.real, 0) + 1j * points.imag
        if self is Region.OUTSIDE:
            return np.where(np.abs(points) >= 1, points, np.exp(1j * np.angle(points)))
        return points

    def cover(self, radius: float, *, symmetric: bool) -> Matrix:
        """Cells over the region within `radius`; only its upper half if it is `symmetric`."""
        if self is Region.OUTSIDE:
            angles = np.linspace(0, np.pi, 9) if symmetric else np.linspace(-np.pi, np.pi, 17)
            return np.array(
                [[1, max(radius, 1), *angles[k : k + 2]] for k in range(len(angles) - 1)]
            )
        left = 0 if self is Region.RIGHT else -radius
        return np.array([[left, radius, 0 if symmetric else -radius, radius]])

    def _at(self, x: Matrix, y: Matrix) -> Matrix:
        return x * np.exp(1j * y) if self is Region.OUTSIDE else x + 1j * y

    def corners(self, cells: Matrix) -> Matrix:
        """Four a row, in order around the cell. The middle two are the outer ones."""
        return self._at(cells[:, [0, 1, 1, 0]], cells[:, [2, 2, 3, 3]])

    def bulge(self, cells: Matrix) -> Matrix:
        """How far each cell reaches beyond the polygon of its corners."""
        if self is not Region.OUTSIDE:
            return np.zeros(len(cells))
        return 2 * cells[:, 1] * np.sin((cells[:, 3] - cells[:, 2]) / 4) ** 2

    def hull(self, cells: Matrix) -> Matrix:
        """The vertices of a convex polygon that holds all of each cell."""
        vertices = self.corners(cells)
        if self is Region.OUTSIDE:
            vertices[:, 1:3] /= np.cos((cells[:, 3:] - cells[:, 2:3]) / 2)
        return vertices

    def anchors(self, cells: Matrix) -> Matrix:
        """A point of each cell: its centre, or the middle of its edge on the boundary."""
        edge = {Region.PLANE: np.nan, Region.RIGHT: 0, Region.OUTSIDE: 1}[self]
        x = np.where(cells[:, 0] == edge, edge, cells[:, :2].mean(axis=1))
        return self._at(x, cells[:, 2:].mean(axis=1))

    def halve(self, cells: Matrix) -> Matrix:
        """Each cell cut across its longer side. The first halves come first."""
        stretch = cells[:, 1] if self is Region.OUTSIDE else 1
        low = 2 * ((cells[:, 3] - cells[:, 2]) * stretch > cells[:, 1] - cells[:, 0])
        rows = np.arange(len(cells))
        first, second = cells.copy(), cells.copy()
        first[rows, low + 1] = second[rows, low] = (cells[rows, low] + cells[rows, low + 1]) / 2
        return np.vstack([first, second])
