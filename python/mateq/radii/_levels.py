"""Where a singular value of C (sI − A)⁻¹ B + F is 1: at the imaginary eigenvalues of a Hamiltonian.

A system in discrete time is brought to this form by z = ±(1 + s) / (1 − s).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, adjoint, product
from mateq.radii._response import Response


class System(NamedTuple):
    A: Matrix
    B: Matrix
    C: Matrix
    F: Matrix

    def hamiltonian(self) -> Matrix:
        """Its stable subspace is that of [I; P], for the least P of the bounded-real lemma."""
        A, B, C, F = self
        if not F.any():
            G, Q = product(B, adjoint(B)), product(adjoint(C), C)
        else:
            cross = product(adjoint(F), C)
            weight = np.eye(F.shape[1]) - product(adjoint(F), F)
            K, L = np.hsplit(np.linalg.solve(weight, np.hstack([cross, adjoint(B)])), 2)
            A, G = A + product(B, K), product(B, L)
            Q = product(adjoint(C), C) + product(adjoint(cross), K)
        return np.asfortranarray(np.block([[A, G], [-Q, -adjoint(A)]]))


class Axis:
    """The stability boundary of a response as the imaginary axis."""

    def __init__(self, response: Response) -> None:
        self._response, self._sign = response, 1.0
        if response.discrete:
            # The end that goes to infinity should have no mode nearby, and a gain below the peak.
            ends = np.array([-1, 1], complex)
            room = np.abs(response.modes - ends[:, None]).min(axis=1)
            room *= np.maximum(1 - response.gains(ends) / response.peak, 1e-7)
            self._sign = 1.0 if room[0] >= room[1] else -1.0

    def system(self, B: Matrix, C: Matrix) -> System:
        """For the transfer C (zI − A)⁻¹ B, up to its sign."""
        A = self._response.A
        if not self._response.discrete:
            return System(A, B, C, np.zeros((len(C), B.shape[1])))
        I = np.eye(len(A))
        N = np.linalg.inv(I + self._sign * A)
        NB, root = product(N, B), math.sqrt(2)
        return System(
            product(N, self._sign * A - I), root * NB, root * product(C, N), -product(C, NB)
        )

    def crossings(self, values: Matrix) -> Matrix:
        """The t of the eigenvalues that rounding may have moved off the axis, and of many more."""
        sizes = np.abs(values)
        s = 1j * values[np.abs(values.real) <= 1e-3 * sizes + 1e-7 * sizes.max()].imag
        points = self._sign * (1 + s) / (1 - s) if self._response.discrete else s
        return np.unique(self._response.parameter(points))

    def cuts(self, system: System) -> Matrix:
        """Places that include all at which a singular value passes 1."""
        return self.crossings(scipy.linalg.eigvals(system.hamiltonian(), overwrite_a=True))
