"""Finding out why a Riccati equation has no solution."""

from collections.abc import Mapping

import numpy as np
import scipy.linalg

from mateq._errors import ConvergenceError, MateqError, NoSolutionError, format_number
from mateq._matrices import Matrix, adjoint, normalized
from mateq._spectra import eigenvalues, with_means
from mateq.equations._riccati._pencil import extended_pencil

# Rounding moves an eigenvalue in a Jordan block of order 4 about this far.
_NEAR = 2e-4
# Below this, a mode is hidden beyond doubt.
_HIDDEN = 1e-10
_MOST_MODES = 24


def diagnose(data: Mapping[str, Matrix], discrete: bool, select: str, marginal: bool) -> MateqError:
    """The error to raise. `data` has A, Q, and B and R or G; perhaps E and S."""
    with np.errstate(all="ignore"):
        try:
            reason = _Diagnosis(data, discrete, select).reason(marginal)
        except (ValueError, np.linalg.LinAlgError):  # The data overflow even here.
            reason = None
    if reason is not None:
        return NoSolutionError(f"to working precision there is no {select} solution: {reason}")
    return ConvergenceError(
        f"no method found the {select} solution, although no mode was found that rules it out. "
        "The equation is singular to working precision, or its solution overflows; try a model of "
        "lower order, more inputs or other units."
    )


def has_unreached_mode(data: Mapping[str, Matrix], discrete: bool, select: str) -> bool:
    """Whether the inputs cannot move some mode that is on the boundary or beyond it."""
    with np.errstate(all="ignore"):
        return _Diagnosis(data, discrete, select).least_reached()[0] < _HIDDEN


def _unit(M: Matrix) -> Matrix:
    """M with each column scaled to a largest entry of 1."""
    sizes = np.abs(M).max(axis=0, initial=0)
    return np.asarray(M / np.where(sizes > 0, sizes, 1))


def _least_reached(A: Matrix, B: Matrix, modes: Matrix) -> tuple[float, complex]:
    """Hautus's test: the mode with the smallest σ_min([A − λI, B]) / ‖A‖, and that value."""
    if len(modes) == 0:
        return np.inf, 0j
    B, size = _unit(B), float(np.abs(A).max()) or 1.0
    if len(modes) > _MOST_MODES:  # Left eigenvectors say which few are worth an SVD.
        values, left = scipy.linalg.eig(A, left=True, right=False)[:2]
        reach = np.abs(adjoint(left) @ B).max(axis=1)
        nearest = np.abs(modes[:, None] - values).argmin(axis=1)
        modes = modes[np.argsort(reach[nearest])[: _MOST_MODES // 4]]
    tests = [
        float(scipy.linalg.svdvals(np.hstack([(A - z * np.eye(len(A))) / size, B]))[-1])
        for z in modes
    ]
    return min(tests), complex(modes[np.argmin(tests)])


class _Diagnosis:
    def __init__(self, data: Mapping[str, Matrix], discrete: bool, select: str) -> None:
        self.data = data
        self.discrete = discrete
        self.sign = 1 if select == "stabilizing" else -1
        self.boundary = "the unit circle" if discrete else "the imaginary axis"
        A, B = data["A"], data["B"] if "B" in data else data["G"]
        if (
            "R" in data
            and (values := np.linalg.eigvalsh(data["R"]))[0] < 0 < values[-1]
            and values.all()
        ):
            # Opposed inputs can cancel, so what counts is B R⁻¹ Bᴴ.
            B = normalized(B)[0]
            B = B @ np.linalg.solve(normalized(data["R"])[0], adjoint(B))
        if "E" in data:
            E = data["E"]
            rows = np.abs(E).max(axis=1, keepdims=True)
            A, B = (np.linalg.solve(E / rows, M / rows) for M in (A, B))
        self.A, (states, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
        self.B = B / states[:, None]
        self.Q = normalized(data["Q"])[0] * np.outer(states, states)
        self.rate = 1.0 if discrete else float(np.abs(self.A).max())
        self.modes = with_means(eigenvalues(self.A), self.rate)

    def beyond(self, values: Matrix, rate: float) -> Matrix:
        """How far each eigenvalue lies on the wrong side of the boundary, relative to `rate`."""
        return np.asarray(
            self.sign * (np.abs(values) - 1 if self.discrete else values.real / (rate or 1))
        )

    def name(self, z: complex) -> str:
        return format_number(z, beside=1e7 * self.rate)

    def least_reached(self) -> tuple[float, complex]:
        """Among the modes that feedback would have to move."""
        beyond = self.beyond(self.modes, self.rate)
        return _least_reached(self.A, self.B, self.modes[beyond > -(_HIDDEN**0.75)])

    def reason(self, marginal: bool) -> str | None:
        beyond = self.beyond(self.modes, self.rate)
        reach, mode = self.least_reached()
        unreached = (
            f"the mode with eigenvalue {self.name(mode)} cannot be moved by the inputs, so "
            f"(A, {'B' if 'B' in self.data else 'G'}) is not "
            f"{'stabilizable' if self.sign > 0 else 'antistabilizable'}. Add an input that reaches "
            "it, or remove it from the model."
        )
        if reach < _HIDDEN:
            return unreached
        accept = "" if marginal else " To accept poles on the boundary, pass marginal=True."
        sight, unseen = _least_reached(
            adjoint(self.A), self.Q, self.modes[np.abs(beyond) < _NEAR].conj()
        )
        if sight < min(reach, _NEAR) and "S" not in self.data:
            return (
                f"the mode with eigenvalue {self.name(unseen.conjugate())} lies on {self.boundary} "
                f"and Q does not observe it, so optimal feedback leaves it there. Give it some "
                f"weight in Q.{accept}"
            )
        return self.pencil_reason(accept, unreached if reach < _NEAR else None)

    def pencil_reason(self, accept: str, otherwise: str | None) -> str | None:
        values = eigenvalues(*extended_pencil(self.data, self.discrete))
        finite = values[np.isfinite(values)]
        weight = self.data["R"] if "R" in self.data else self.data["G"]
        spectrum = np.linalg.eigvalsh(normalized(weight)[0])
        indefinite = spectrum[0] < -1e-14
        level = "In H-infinity design this means that the level gamma is too low: raise it."
        # Infinite eigenvalues can come out as huge finite ones, so the scale is the median.
        rate = max(self.rate, float(np.median(np.abs(finite)))) if len(finite) else 1.0
        distances = np.abs(self.beyond(finite, rate))
        if distances.min(initial=np.inf) < (_HIDDEN if otherwise else _NEAR):
            z = format_number(finite[distances.argmin()], beside=1e7 * rate)
            cost = "[Q S; S^H R]" if "S" in self.data else "Q"
            remedy = level if indefinite else f"Make {cost} positive definite."
            kind = "symplectic" if self.discrete else "Hamiltonian"
            return f"the {kind} pencil has the eigenvalue {z} on {self.boundary}. {remedy}{accept}"
        if otherwise:
            return otherwise
        if self.discrete and "R" in self.data and np.abs(spectrum).min() < 1e-14:
            return (
                "R + B^H X B is singular at the solution, or the pencil of the equation is "
                "singular. Give every input some weight in R, or remove the redundant ones."
            )
        if self.discrete and self.sign < 0 and np.abs(finite).min(initial=0) < _HIDDEN**0.5:
            return (
                "the pencil has the eigenvalue 0, whose mirror image would be a pole at infinity."
            )
        if indefinite:
            return (
                f"the invariant subspace for it is not of the form [I; X]: X is infinite. {level}"
            )
        return None
