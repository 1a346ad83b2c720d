"""The complex stability radius, by level sets.

It is the least of r(λ) = 1 / ‖E (λI − A)⁻¹ D‖ on the stability boundary. The points where γ is a
reciprocal singular value are the eigenvalues on the boundary of a Hamiltonian matrix, or of a
symplectic pencil. So one eigenvalue problem shows that r stays above γ, or finds where it does not.
Local minimization in between, at O(n²) a point, usually makes the first such test the last.
"""

import math

import numpy as np
import scipy.linalg

from mateq._errors import ConvergenceError, NoSolutionError, format_number
from mateq._matrices import Matrix, adjoint, normalized, product, shifted
from mateq._spectra import two_norm
from mateq.radii._radius import Radius, bracket
from mateq.radii._region import Region
from mateq.radii._search import Pointwise, search
from mateq.radii._surjectivity import ROUNDOFF
from mateq.radii._unstructured import SmallestSingularValue, complex_schur

_MOST_SEEDS = 24
_MOST_LEVELS = 50
_LARGE = 64
_OVERFLOW = 1e-300  # Stands for r where the resolvent does not fit in double precision.
_FAINT = 1 / math.sqrt(ROUNDOFF)  # For data of size 1, an r above this is a faint transfer.


class _Boundary:
    """r along the boundary, as a function of the frequency or the angle."""

    def __init__(
        self, A: Matrix, D: Matrix | None, E: Matrix | None, region: Region, rtol: float
    ) -> None:
        self.A, self.discrete = A, region is Region.OUTSIDE
        self.D, self.E = (np.eye(len(A)) if M is None else M for M in (D, E))
        self.plain = None
        if D is None and E is None:
            self.plain = SmallestSingularValue(A, A[:, :0], region, rtol)
            self.modes = self.plain.modes
        else:
            self._T, Z = complex_schur(A)
            self._in, self._out = product(adjoint(Z), self.D), product(self.E, Z)
            self.modes = self._T.diagonal()
        self.margins = 1 - np.abs(self.modes) if self.discrete else -self.modes.real

    def point(self, t: Matrix) -> Matrix:
        return np.exp(1j * t) if self.discrete else 1j * t

    def parameter(self, points: Matrix) -> Matrix:
        return np.angle(points) if self.discrete else points.imag

    def __call__(self, t: Matrix) -> Matrix:
        return self.at(self.point(t))

    def at(self, points: Matrix, level: float | None = None) -> Matrix:
        """r anywhere in the plane. Without structure it is rough far above `level`."""
        if self.plain is not None:
            return self.plain.values(points, level)[1]
        return np.array([self._structured(z) for z in points])

    def _structured(self, z: complex) -> float:
        if (self.modes == z).any():
            return 0.0
        if (value := self._from_schur_form(z)) is not None:
            return value
        try:
            with np.errstate(all="ignore"):
                return self.witness(z)[0] if self._transmits(z) else math.inf
        except np.linalg.LinAlgError:  # z is a mode, which the Schur form has only to rounding.
            return 0.0

    def _from_schur_form(self, z: complex) -> float | None:
        """None if the transfer is lost: a weak one, or one beside far larger states."""
        states = scipy.linalg.solve_triangular(z * np.eye(len(self._T)) - self._T, self._in)
        size = scipy.linalg.norm(states.ravel(), check_finite=False)
        if not size < 1 / _OVERFLOW:
            return _OVERFLOW
        gain = two_norm(product(self._out, states))
        noise = 8 * len(states) * ROUNDOFF * np.linalg.norm(self._out) * size
        return 1 / gain if gain > noise else None

    def is_faint(self, t: float, value: float) -> bool:
        """Whether level sets cannot see this value of r, as along a chain of weak couplings."""
        z = complex(self.point(np.array(t)))
        return self.plain is None and value > _FAINT and self._from_schur_form(z) is None

    def descend(self, t: float, value: float, width: float, rtol: float) -> tuple[float, float]:
        """A local minimum near t, by Brent's method."""
        from scipy.optimize import minimize_scalar

        if value == 0:
            return t, value

        def along(s: float) -> float:
            return min(float(self(np.array([t + s * width]))[0]) / value, 1e6)

        found = minimize_scalar(
            along, bounds=(-1, 1), method="bounded", options={"xatol": math.sqrt(rtol) / 30}
        )
        return (t + found.x * width, found.fun * value) if found.fun < 1 else (t, value)

    def crossings(self, level: float) -> Matrix:
        """Parameters that include all at which r passes `level`. Spurious ones do no harm."""
        A, I, zero = self.A, np.eye(len(self.A)), np.zeros(self.A.shape)
        G, Q = level * product(self.D, adjoint(self.D)), level * product(adjoint(self.E), self.E)
        if not self.discrete:
            H = np.block([[A, G], [-Q, -adjoint(A)]])
            values = scipy.linalg.eigvals(H)
            near = np.abs(values.real) <= 1e-5 * np.abs(values) + 1e-8 * np.abs(H).max()
            return np.unique(values[near].imag)
        M, L = np.block([[A, G], [zero, I]]), np.block([[I, zero], [Q, adjoint(A)]])
        # A shifted inverse is many times faster than QZ, from the end where r is farther off.
        s = (1.0, -1.0)[int(self(np.array([0, np.pi])).argmax())]
        with np.errstate(all="ignore"):
            values = s + 1 / scipy.linalg.eigvals(
                scipy.linalg.lu_solve(scipy.linalg.lu_factor(M - s * L), L)
            )
            return np.unique(
                np.append(np.angle(values[np.abs(np.abs(values) - 1) <= 1e-5]), [-np.pi, np.pi])
            )

    def _transmits(self, z: complex) -> bool:
        """Whether the transfer at z exceeds what rounding each entry of the data could cause."""
        M = z * np.eye(len(self.A)) - self.A
        states, outputs = np.linalg.solve(M, self.D), np.linalg.solve(M.T, self.E.T).T
        noise = 8 * len(M) * ROUNDOFF * (np.abs(outputs) @ np.abs(M) @ np.abs(states))
        return bool((np.abs(self.E @ states) > noise + 1e-300).any())

    def witness(self, z: complex) -> tuple[float, Matrix]:
        """Δ with A + D Δ E − z I singular, and its norm."""
        if self.plain is not None:
            size, u, vh = self.plain.singular_vectors(z)
            return size, -size * np.outer(u, vh)
        resolvent = np.linalg.solve(
            (z if z.imag else z.real) * np.eye(len(self.A)) - self.A, self.D
        )
        U, values, Vh = scipy.linalg.svd(product(self.E, resolvent), full_matrices=False)
        return 1 / float(values[0]), adjoint(np.outer(U[:, 0], Vh[0])) / values[0]


def _scaled(
    A: Matrix, D: Matrix | None, E: Matrix | None, region: Region
) -> tuple[Matrix, Matrix | None, Matrix | None, int, int]:
    """The data at size 1, as far as the region allows, and the exponents that Δ and λ then lack."""
    A, a = (A, 0) if region is Region.OUTSIDE else normalized(A)
    (D, d), (E, e) = ((None, 0) if M is None else normalized(M) for M in (D, E))
    return A, D, E, a - d - e, a


def pointwise_radius(
    A: Matrix, D: Matrix | None, E: Matrix | None, region: Region, rtol: float
) -> Pointwise:
    """r as a function of λ. None is the identity."""
    A, D, E, size, rate = _scaled(A, D, E, region)
    boundary = _Boundary(A, D, E, region, rtol)
    return lambda points: shifted(boundary.at(shifted(points, -rate), level=0.0), size)


def level_set_radius(
    A: Matrix, D: Matrix | None, E: Matrix | None, region: Region, rtol: float
) -> Radius:
    """None is the identity."""
    A, D, E, size, rate = _scaled(A, D, E, region)
    boundary = _Boundary(A, D, E, region, rtol)
    noise = 4 * ROUNDOFF * float(scipy.linalg.norm(A.ravel()))
    if boundary.margins.min() <= 4 * noise:
        mode = complex(shifted(region.project(boundary.modes[boundary.margins.argmin()]), rate))
        return bracket(0, 0, np.zeros((boundary.D.shape[1], len(boundary.E)), A.dtype), mode, rtol)

    slowest = np.argsort(
        boundary.margins / (1 if boundary.discrete else np.sqrt(np.abs(boundary.modes)))
    )
    typical = 1 if boundary.discrete else np.abs(boundary.modes).mean()
    trials = np.concatenate(
        [
            [0, np.pi, 0.73 * typical, -1.9 * typical],
            boundary.parameter(boundary.modes[slowest[:_MOST_SEEDS]]),
        ]
    )
    widths = np.array([np.abs(boundary.modes - z).min() for z in boundary.point(trials)])
    t, value, level = 0.0, math.inf, math.inf
    if boundary.plain is not None and len(A) >= _LARGE:
        # A point costs O(n²), so covering the boundary with them can be cheaper than one level set.
        landscape, real = boundary.plain, not np.iscomplexobj(A)
        first = boundary.point(trials[:8])
        landscape.values(first.real + 1j * np.abs(first.imag) if real else first, level=0.0)
        reach = float(np.linalg.norm(A)) + landscape.upper
        covered = search(landscape, region.edge(reach, symmetric=real), rtol / 2, math.inf, len(A))
        if covered >= landscape.upper * (1 - rtol / 2):
            return _scaled_back(
                covered - noise,
                *boundary.witness(landscape.point),
                landscape.point,
                size,
                rate,
                rtol,
            )
    for _ in range(_MOST_LEVELS):
        values = boundary(trials)
        if not values.min(initial=math.inf) < level:
            break
        k = values.argmin()
        t, value = boundary.descend(trials[k], values[k], widths[k], rtol)
        if boundary.plain is None and value == _OVERFLOW:
            raise _overflow(complex(shifted(boundary.point(np.array(t)), rate)))
        if value == 0:
            level = 0.0
            break
        if boundary.is_faint(t, value):
            level = level_set_radius(A, None, None, region, rtol).lower
            level /= two_norm(boundary.D) * two_norm(boundary.E)
            break
        level = value * (1 - rtol / 2)
        ends = boundary.crossings(level)
        trials, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    else:
        raise ConvergenceError("the level sets of the stability radius did not settle; raise rtol")
    if value == math.inf:
        return bracket(math.inf, math.inf, None, None, rtol)

    z = complex(
        boundary.point(
            np.array(t if np.iscomplexobj(A) or D is not None or E is not None else abs(t))
        )
    )
    upper, delta = boundary.witness(z)
    lower = min(level, upper) - (noise if D is None and E is None else 0)
    return _scaled_back(lower, upper, delta, z, size, rate, rtol)


def _overflow(z: complex) -> NoSolutionError:
    return NoSolutionError(
        f"the resolvent of A overflows at {format_number(z)} on the stability boundary, as beside "
        "a mode with a long Jordan chain, so the radius cannot be found in double precision. "
        "Scale the states, or remove those that D or E does not reach."
    )


def _scaled_back(
    lower: float, upper: float, delta: Matrix, z: complex, size: int, rate: int, rtol: float
) -> Radius:
    """Δ and its bounds take the exponent `size`, and the point takes `rate`."""
    lower, upper = shifted(np.array([lower, upper]), size)
    return bracket(lower, upper, shifted(delta, size), complex(shifted(np.array(z), rate)), rtol)
