"""Proposals of P for one line Re λ = x or one circle |λ| = x, from a Riccati equation.

With G = B Bᴴ − r² D Dᴴ − δ I, the points of the curve at which (A − λ)(A − λ)ᴴ + G is singular are
eigenvalues of a Hamiltonian matrix. If there are none, its two halves of the spectrum give the
greatest and the least P whose margin is δ I. Nothing here is trusted: the core checks each P.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix, adjoint, hermitian_part, product

_MOST_NEWTON_STEPS = 14


class Proposal(NamedTuple):
    """The fields of the core's Curve."""

    position: float
    level: float
    terms: list[Matrix]
    greatest: bool
    depth: int

    @property
    def P(self) -> Matrix:
        """Rounded."""
        return sum(self.terms[1:], self.terms[0])


class Unsolved(ArithmeticError):
    """Double precision does not give a P for the curve at x, the only argument."""


def definite(M: Matrix) -> bool:
    """Whether Cholesky's method succeeds, which proves nothing."""
    return not _lapack("potrf", M)(M)[1]


def _lapack(name: str, M: Matrix) -> Any:
    return scipy.linalg.get_lapack_funcs(name, (M,))


def _divided(M: Matrix, N: Matrix) -> Matrix:
    """M⁻¹ N, without a warning; not finite if M is singular."""
    factors, pivots, _ = _lapack("getrf", M)(M)
    return np.asarray(_lapack("getrs", M)(factors, pivots, N)[0])


class Curve:
    """For the pair of `check`, the radius r, and the margin δ."""

    def __init__(
        self, check: "_core.PairCheck", x: float, r: float, margin: float, *, circle: bool
    ) -> None:
        self._check, self._circle, self._margin = check, circle, margin
        self.x, self._position, self._level = x, x * x if circle else x, r * r
        A, B, D = check.reduced()
        self._A, self._I = A, np.eye(len(A), dtype=A.dtype)
        weight = product(r * D, adjoint(r * D)) if D.size else self._level * self._I
        self._G = product(B, adjoint(B)) - weight - margin * self._I
        H, self._pole = self._hamiltonian()
        if not np.isfinite(H).all():
            raise Unsolved(x)
        H, _, _, self._scales, _ = _lapack("gebal", H)(H, scale=1, permute=0)
        found = _lapack("gees", H)(lambda *_: None, H, lwork=64 * len(H))
        if found[-1]:
            raise Unsolved(x)
        self._T, self._U = found[0], found[-3]
        self._eigenvalues = found[2] if np.iscomplexobj(H) else found[2] + 1j * found[3]
        self._rough: dict[bool, Matrix] = {}
        self._refined: dict[bool, Proposal] = {}

    def _hamiltonian(self) -> tuple[Matrix, float]:
        """On a circle, the Cayley transform of the pencil, and the point that it sends to ∞."""
        A, I, G, x = self._A, self._I, self._G, self.x
        if not self._circle:
            return np.block([[adjoint(A) - x * I, I], [G, x * I - A]]), 0.0
        L, N = np.block([[adjoint(A), I], [0 * I, x * x * I]]), np.block([[I, 0 * I], [-G, A]])
        choices = [(_divided(L - pole * N, L + pole * N), pole) for pole in (-x, x)]
        return min(choices, key=lambda c: np.nan_to_num(abs((c[0] * c[0].T).sum()), nan=math.inf))

    @property
    def splits(self) -> bool:
        return 2 * int((self._eigenvalues.real > 0).sum()) == len(self._eigenvalues)

    def suspects(self, *, nearest: int = 0) -> Matrix:
        """Points at and between the crossings, and those beside the `nearest` other eigenvalues.

        An eigenvalue is a crossing if no other one is nearer to its mirror image.
        """
        values = self._eigenvalues
        mirrored = np.abs(values[:, None] + values.conj())
        chosen = mirrored.diagonal() <= mirrored.min(axis=1)
        chosen[np.argsort(np.abs(values.real))[:nearest]] = True
        heights = np.unique(values.imag[chosen])
        if self._circle:
            angles = np.sort(2 * np.arctan2(1, heights))
            angles = np.r_[angles, angles[:1] + 2 * np.pi]
            return self._pole * np.exp(1j * np.r_[angles[:-1], (angles[1:] + angles[:-1]) / 2])
        return self.x - 1j * np.r_[heights, (heights[1:] + heights[:-1]) / 2]

    def rough(self, greatest: bool) -> Matrix:
        """P in double precision."""
        if greatest not in self._rough:
            n, wanted = len(self._A), (self._eigenvalues.real > 0) == greatest
            found = _lapack("trsen", self._T)(wanted, self._T, self._U, job="N")
            basis = self._scales[:, None] * found[1][:, :n]
            Y, V = basis[:n], basis[n:]
            if self._circle and greatest:
                Y = product(adjoint(self._A), Y) + V
            P = _divided(Y.T, V.T).T
            if self._circle and greatest:
                P = P - self._margin / self._position * self._I
            elif self._circle:
                P = (product(self._A, P) - self._G) / self._position
            if found[-1] or not np.isfinite(P).all():
                raise Unsolved(self.x)
            self._rough[greatest] = hermitian_part(P)
        return self._rough[greatest]

    def refined(self, greatest: bool) -> Proposal:
        """P after Newton steps on residuals of any precision, so that its margin is near δ I."""
        if greatest not in self._refined:
            try:
                self._refined[greatest] = self._newton(greatest)
            except (_core.Breakdown, np.linalg.LinAlgError):
                raise Unsolved(self.x) from None
        return self._refined[greatest]

    def _newton(self, greatest: bool) -> Proposal:
        P = self.rough(greatest)
        margin = self._margin / (self._position if self._circle and greatest else 1)
        size = np.linalg.norm(P) + np.linalg.norm(self._A) + abs(self.x) + self._circle
        bits = 2 * math.log2(size) - math.log2(margin) + 8
        depth = max(math.ceil((min(bits, 1000) - 53) / 20), 1)
        proposal = Proposal(self._position, self._level, [P], greatest, depth)
        correct, last = None, math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            residual = self._check.margin(proposal) - margin * self._I
            error = float(np.linalg.norm(residual))
            if error < margin / 2:
                return proposal
            if not error < math.inf:
                break
            if correct is None or error > last / 100:
                correct = self._correction(proposal.P, greatest)
            proposal.terms.append(hermitian_part(correct(residual)))
            last = error
        raise Unsolved(self.x)

    def _correction(self, P: Matrix, greatest: bool) -> Callable[[Matrix], Matrix]:
        """From a residual to the change of P that cancels it to first order."""
        A, I, s = self._A, self._I, self._position
        if not self._circle:
            return _lyapunov(A - self.x * I + P)
        if greatest:
            pivot = product(A, adjoint(A)) + self._G + self._margin * I + s * P
            F, factor = adjoint(_divided(pivot, A)) * self.x, 1.0
        else:
            F, factor = adjoint(_divided(I - P, adjoint(A))) / self.x, -1 / s
        # X − F X Fᴴ = factor · residual, through a Cayley transform.
        inverse = _divided(I + F, I)
        solve = _lyapunov(product(inverse, I - F))
        return lambda residual: solve(2 * factor * product(inverse, residual, adjoint(inverse)))


def _lyapunov(F: Matrix) -> Callable[[Matrix], Matrix]:
    """From C to the X of F X + X Fᴴ = C."""
    if not np.isfinite(F).all():
        raise np.linalg.LinAlgError
    F, _, _, scales, _ = _lapack("gebal", F)(F, scale=1, permute=0)
    T, U = scipy.linalg.schur(F)
    left, right = adjoint(U) / scales, scales[:, None] * U

    def solve(C: Matrix) -> Matrix:
        X, scale, _ = _lapack("trsyl", T)(T, T, product(left, C, adjoint(left)), tranb="C")
        return product(right, X / scale, adjoint(right))

    return solve
