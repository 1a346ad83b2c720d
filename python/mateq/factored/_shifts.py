"""The next shift: the Ritz value that most reduces the residual, or a factored one near it."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, adjoint, product
from mateq.factored._pencil import Loop

_LEAST_WINDOW, _MOST_WINDOW = 12, 64
_DEPENDENT = 1e-12
_LOOK_AHEAD = 6


def distance(p: complex, q: complex) -> float:
    """The factor by which a step with the shift p̄ multiplies the mode of the eigenvalue q."""
    return abs(p - q) / abs(p + q.conjugate())


class Shifts:
    """Projects the loop on the leading directions of the last steps and of the residual."""

    def __init__(self, W: Matrix) -> None:
        # U, A U and E U. Columns take up memory only once they are written.
        self._bases = [np.empty((len(W), _MOST_WINDOW + 1), W.dtype, order="F") for _ in range(3)]
        self._slots: deque[int] = deque()
        self._recorded = 0
        self._planned: deque[complex] = deque()
        self.dominant = 0j
        """The Ritz value that held most of the residual at the last choice."""

    def record(self, loop: Loop, V: Matrix) -> None:
        """The window grows as the iteration drags on, which it does for lightly damped modes."""
        for v in V.T:
            self._recorded += 1
            window = min(max(_LEAST_WINDOW, self._recorded // 3 - 20), _MOST_WINDOW)
            grows = len(self._slots) < window
            self._slots.append(len(self._slots) + 1 if grows else self._slots.popleft())
            self._write(loop, self._slots[-1], v[:, None])

    def choose(self, loop: Loop, W: Matrix, lead: Matrix, reach: float) -> complex:
        """A factored shift serves for one within `reach`. Idle cores factor those to come."""
        if not self._planned:
            self._write(loop, 0, loop.pencil.constraints.lift(lead, adjoint=loop.is_adjoint))
            # A projection on a wide window is dear, and good for several steps.
            count = max(1, len(self._slots) // 6)
            known = loop.shifts
            plan = self._plan(loop, W, known, reach)
            self._planned.extend(islice(plan, count))
            if set(self._planned) - set(known) and (workers := loop.pencil.factors.workers) > 1:
                coming = _coming(loop, [*self._planned, *islice(plan, _LOOK_AHEAD)], reach)
                loop.pencil.factors.prepare([loop.key(p) for p in coming[:workers]])
        return self._planned.popleft()

    def _write(self, loop: Loop, slot: int, v: Matrix) -> None:
        size = np.linalg.norm(loop.pencil.constraints.clear(v.copy()))
        v = v / size if size else v
        images = loop.pencil.constraints.clear(v.copy()), loop.open_times(v), loop.mass_times(v)
        for basis, image in zip(self._bases, images, strict=True):
            basis[:, slot] = image[:, 0]

    def unstable_eigenvalue(self, loop: Loop) -> complex | None:
        """A Ritz value that has converged, and is not left of the axis by more than rounding."""
        (U, AU, EU), (P, Q) = self._window(), loop.feedback
        values, vectors, T, _ = self._projection(loop)
        for value, vector in zip(values, vectors.T, strict=True):
            if np.isfinite(value) and value.real >= -1e-14 * max(abs(value), 1):
                x = product(T, vector[:, None])
                image = product(AU, x) - product(P, product(product(adjoint(Q), U), x))
                if np.linalg.norm(image - value * product(EU, x)) <= 1e-9 * max(abs(value), 1):
                    return complex(value) if abs(value) > 1e-14 else 0j
        return None

    def _window(self) -> list[Matrix]:
        return [basis[:, : len(self._slots) + 1] for basis in self._bases]

    def _projection(self, loop: Loop) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """The Ritz values and vectors in an orthonormal basis U T; then T, and the projected E."""
        (U, AU, EU), (P, Q) = self._window(), loop.feedback
        Uh = adjoint(U)
        squares, T = scipy.linalg.eigh(product(Uh, U), check_finite=False)
        kept = squares > _DEPENDENT * squares[-1]
        T = T[:, kept] / np.sqrt(squares[kept])
        H = product(Uh, AU) - product(product(Uh, P), adjoint(product(Uh, Q)))
        H, M = (product(adjoint(T), N, T) for N in (H, product(Uh, EU)))
        values, vectors = scipy.linalg.eig(H, M, check_finite=False)
        return values, vectors, T, M

    def _plan(self, loop: Loop, W: Matrix, known: list[complex], reach: float) -> Iterator[complex]:
        """The best shift for the projected residual, the best for what that leaves, and so on."""
        U, AU, EU = self._window()
        values, vectors, T, M = self._projection(loop)
        usable = np.isfinite(values) & (np.abs(values.real) > 1e-14 * np.abs(values))
        if not usable.any():
            rate = np.linalg.norm(AU[:, 0]) / np.linalg.norm(EU[:, 0])
            yield _served(_usable(loop, complex(-rate if 0 < rate < np.inf else -1)), known, reach)
            return
        values, modes = values[usable], product(M, vectors[:, usable])
        parts = np.linalg.lstsq(modes, product(adjoint(T), product(adjoint(U), W)), rcond=None)[0]
        self.dominant = values[(np.abs(parts).sum(axis=1) * np.abs(modes).sum(axis=0)).argmax()]
        values = -np.abs(values.real) + 1j * values.imag
        shifts = np.array(list(dict.fromkeys(_usable(loop, q.conjugate()) for q in values)))

        def damping(p: Matrix) -> Matrix:
            first = (values - p.conj()) / (values + p)
            if not loop.pencil.is_real:
                return first
            return first * np.where(p.imag != 0, (values - p) / (values + p.conj()), 1)

        overlap = product(adjoint(modes), modes) * product(parts.conj(), parts.T)
        options, left = damping(shifts[:, None]), np.ones(len(values))
        while np.abs(left).max() > 1e-8:
            after = options * left
            remains = (product(after.conj(), overlap) * after).sum(axis=1).real
            p = _served(complex(shifts[remains.argmin()]), known, reach)
            yield p
            known, left = [*known, p], left * damping(np.array(p))


def _coming(loop: Loop, planned: list[complex], reach: float) -> list[complex]:
    """What will need factors: the planned shifts, 0 for the slow modes, and then two guesses."""
    known = loop.shifts
    fresh = [p for p in dict.fromkeys(planned) if p not in known]
    guesses = (complex(-abs(fresh[0]) * ratio) for ratio in (1 / 16, 16))
    guesses = (p for p in guesses if _served(p, known + fresh, reach) == p and p not in known)
    return [*fresh, *{0j} - set(loop.pencil.factors.shifts), *(_usable(loop, p) for p in guesses)]


def _served(q: complex, known: list[complex], reach: float) -> complex:
    nearest = min(known, key=lambda p: distance(p, q), default=q)
    return nearest if distance(nearest, q) <= reach else q


def _usable(loop: Loop, q: complex) -> complex:
    pencil = loop.pencil
    if pencil.is_real:
        q = complex(-abs(q)) if abs(q.imag) < -q.real / 2 else complex(q.real, abs(q.imag))
        q = loop.key(q)
    if pencil.G.size:  # Optimal poles mirror unstable ones, where A + p E is singular.
        q = complex(1.03 * q.real, q.imag)
    if pencil.discrete and pencil.constraints.algebraic.size and abs(q + 2) < 0.05:
        return -2.05 + 0j  # At −2, the shifted matrix is the user's singular E.
    return q
