"""Finding out why a Riccati equation was not solved.

It is said to have no solution only if that holds after changes of a few roundoffs in each entry,
and concerns an eigenvalue that such changes hardly move. Neither depends on the units.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._errors import ConvergenceError, MateqError, NoSolutionError
from mateq._matrices import EPSILON, Matrix, adjoint, scaled
from mateq._modes import Modes, even_units, evened, is_singular_pencil, modes, named
from mateq._spectra import beyond_boundary
from mateq.equations._riccati._pencil import extended_pencil

# A mode is hidden if it is so after relative changes of this size in the entries.
_HIDDEN = 1e-10
_ROUNDING = 1e-14
_MOST_MODES, _MOST_STATES = 24, 10
_LEVEL = "In H-infinity design this means that the level gamma is too low: raise it."


def diagnose(
    data: Mapping[str, Matrix],
    discrete: bool,
    select: str,
    marginal: bool,
    found: _core.Obstacle | None = None,
) -> MateqError:
    """The error to raise. `data` has A, Q, and B and R or G; perhaps E and S.

    What the core has `found` spares a search for the cause.
    """
    with np.errstate(all="ignore"):
        try:
            reason = _Diagnosis(data, discrete, select).reason(marginal, found or _core.Obstacle())
        except (ValueError, np.linalg.LinAlgError):  # The data overflow even here.
            reason = None
    if reason is not None:
        return NoSolutionError(f"to working precision there is no {select} solution: {reason}")
    return ConvergenceError(
        f"no method found the {select} solution, although no mode was found that rules it out. "
        "The equation is too ill conditioned for the precision at hand, or its solution overflows; "
        "try a model of lower order, or more inputs."
    )


def has_unreached_mode(data: Mapping[str, Matrix], discrete: bool, select: str) -> bool:
    """Whether the inputs cannot move some mode that is on the boundary or beyond it."""
    with np.errstate(all="ignore"):
        try:
            return _Diagnosis(data, discrete, select).unreached() is not None
        except (ValueError, np.linalg.LinAlgError):
            return False


def seems_solvable(data: Mapping[str, Matrix], discrete: bool, select: str) -> bool:
    """Whether the cost is semidefinite, and no mode is found hidden from it or from the inputs."""
    with np.errstate(all="ignore"):
        try:
            if not has_semidefinite_cost(data):
                return False
            diagnosis = _Diagnosis(data, discrete, select)
            return diagnosis.unreached() is None and diagnosis.unseen() is None
        except (ValueError, np.linalg.LinAlgError):
            return False


def has_semidefinite_cost(data: Mapping[str, Matrix]) -> bool:
    """Up to rounding."""
    return min(map(least_eigenvalue, weights(data))) >= -_ROUNDING * len(data["A"])


def has_plain_cost(data: Mapping[str, Matrix]) -> bool:
    """Whether no input can make up for the cost of a state, so that Q alone says what is free."""
    return "G" in data or ("S" not in data and least_eigenvalue(data["R"]) > _HIDDEN)


def weights(data: Mapping[str, Matrix]) -> list[Matrix]:
    """The matrices of the cost."""
    if "S" in data:
        return [np.block([[data["Q"], data["S"]], [adjoint(data["S"]), data["R"]]])]
    return [data["Q"], data["R"] if "R" in data else data["G"]]


def least_eigenvalue(M: Matrix) -> float:
    """That of the Hermitian M, in the units that give it a diagonal of 1, -1 and 0."""
    roots = np.sqrt(np.abs(M.diagonal()))
    if M[roots == 0].any():
        return -np.inf
    roots[roots == 0] = 1
    return float(np.linalg.eigvalsh(np.asarray(M / roots / roots[:, None]))[0])


def _hides(A: Matrix, E: Matrix, B: Matrix, z: complex, own: Matrix) -> Matrix | None:
    """Hautus's test, entry by entry: a w with wᴴ [A − z E, B] = 0 and a part in `own`, as a mask.

    A norm would not do. The least singular value is also small for a long chain of couplings.
    """
    M = np.hstack([A - z * E, B])
    sizes = np.hstack([np.abs(A) + abs(z) * np.abs(E), np.abs(B)])
    for axis in (0, 1, 0, 1, 0):
        largest = sizes.max(axis=axis, keepdims=True)
        largest[largest == 0] = 1
        M, sizes = M / largest, sizes / largest
    vector = scipy.linalg.svd(M, full_matrices=False)[0][:, -1].conj()
    for noise in (1e-9, 1e-12, 1e-14, 0):
        w = np.where(np.abs(vector) < noise, 0, vector)
        if w[own].any() and (np.abs(w @ M) <= _HIDDEN * (np.abs(w) @ sizes)).all():
            return np.asarray(w != 0)
    return None


class _Hidden(NamedTuple):
    mode: int
    states: Matrix
    """Which of them make it up."""


def _made_of(states: Matrix) -> str:
    *first, last = map(str, np.flatnonzero(states))
    if len(first) >= _MOST_STATES:
        first, last = first[:_MOST_STATES], f"{len(first) + 1 - _MOST_STATES} more"
    listed = f"states {', '.join(first)} and {last}" if first else f"state {last}"
    return f"That mode is made of {listed}, counting from 0."


def _hidden(A: Matrix, E: Matrix, B: Matrix, found: Modes, suspect: Matrix) -> _Hidden | None:
    """One of the suspect modes that B does not reach."""
    n, suspects = len(A), np.flatnonzero(suspect)
    if len(suspects) == 0:
        return None
    AB, E, time = evened(np.hstack([A, B]), np.hstack([E, 0 * B]))
    A, B, E, values = AB[:, :n], AB[:, n:], E[:, :n], scaled(found.values, time)
    if len(suspects) > _MOST_MODES:  # Left eigenvectors say which few are worth an SVD.
        computed, left = scipy.linalg.eig(A, E, left=True, right=False)[:2]
        reach = np.abs(adjoint(left) @ B).max(axis=1)
        nearest = np.abs(values[suspects, None] - computed).argmin(axis=1)
        suspects = suspects[np.argsort(reach[nearest])[: _MOST_MODES // 4]]
    for k in suspects:
        z = values[k] if abs(found.values[k]) > found.doubts[k] else 0
        if (states := _hides(A, E, B, z, found.block_of_state == found.blocks[k])) is not None:
            return _Hidden(int(k), states)
    return None


class _Diagnosis:
    def __init__(self, data: Mapping[str, Matrix], discrete: bool, select: str) -> None:
        self.data = data
        self.discrete = discrete
        self.sign = -1 if select == "antistabilizing" else 1
        self.boundary = "the unit circle" if discrete else "the imaginary axis"
        self.A, self.E = data["A"], data.get("E", np.eye(len(data["A"])))

    @cached_property
    def modes(self) -> Modes:
        return modes(self.A, self.data.get("E"))

    @cached_property
    def weight(self) -> float:
        return least_eigenvalue(self.data["R" if "R" in self.data else "G"])

    @property
    def indefinite(self) -> bool:
        order = 2 * len(self.A) + len(self.data.get("R", ()))
        return self.weight < -_ROUNDING * order

    def beyond(self, values: Matrix) -> Matrix:
        """How far each eigenvalue lies on the wrong side of the boundary."""
        return self.sign * beyond_boundary(values, self.discrete)

    def on_boundary(self, found: Modes) -> Matrix:
        # The modulus of a complex number is rounded.
        doubts = found.doubts + self.discrete * (found.values.imag != 0) * EPSILON
        return np.asarray(found.settled & (np.abs(self.beyond(found.values)) <= doubts))

    def inputs(self) -> Matrix:
        """B, or else B R⁻¹ Bᴴ where opposed inputs can cancel."""
        if "G" in self.data:
            return self.data["G"]
        B, R = self.data["B"], self.data["R"]
        opposed = max(self.weight, least_eigenvalue(-R)) < -_ROUNDING
        if not opposed or "S" in self.data or _core.complex.singular_to_precision(R):
            return B
        rows, columns, _ = even_units(0 * R, R)
        right = np.linalg.solve(scaled(R, rows + columns), scaled(adjoint(B), rows))
        left = scaled(B, columns)
        G = left @ right
        return np.where(np.abs(G) > _ROUNDING * (np.abs(left) @ np.abs(right)), G, 0)

    def unreached(self) -> _Hidden | None:
        """A mode that feedback would have to move, and cannot."""
        found = self.modes
        suspect = self.on_boundary(found) | found.settled & (self.beyond(found.values) > 0)
        return _hidden(self.A, self.E, self.inputs(), found, suspect)

    def unseen(self) -> _Hidden | None:
        """A mode on the boundary that costs nothing."""
        if "S" in self.data:
            return None
        suspect = self.on_boundary(self.modes)
        return _hidden(self.A.T, self.E.T, self.data["Q"].T, self.modes, suspect)

    def reason(self, marginal: bool, found: _core.Obstacle) -> str | None:
        accept = "" if marginal else " To accept poles on the boundary, pass marginal=True."
        if found.kind == "unreached":
            return self.unreached_reason(named(found.value, found.doubt), np.array(found.rows))
        if found.kind == "crossing":
            return self.boundary_reason(named(found.value, found.doubt), accept)
        if (k := self.unreached()) is not None:
            return self.unreached_reason(self.modes.name(k.mode), k.states)
        if (k := self.unseen()) is not None:
            return (
                f"the mode with eigenvalue {self.modes.name(k.mode)} lies on {self.boundary} "
                f"and Q does not observe it, so optimal feedback leaves it there. Give it some "
                f"weight in Q. {_made_of(k.states)}{accept}"
            )
        if (self.sign < 0 and self.discrete) or not self.cost_is_benign():
            return self.pencil_reason(accept)
        return None

    def unreached_reason(self, z: str, rows: Matrix) -> str:
        # The left eigenvector weighs the equations, and E turns those into states.
        states = np.abs(self.E[rows]).max(axis=0) > 0
        return (
            f"the mode with eigenvalue {z} cannot be moved by the "
            f"inputs, so (A, {'B' if 'B' in self.data else 'G'}) is not "
            f"{'stabilizable' if self.sign > 0 else 'antistabilizable'}. Add an input that "
            f"reaches it, or remove it from the model. {_made_of(states)}"
        )

    def boundary_reason(self, z: str, accept: str) -> str:
        cost = "[Q S; S^H R]" if "S" in self.data else "Q"
        remedy = _LEVEL if self.indefinite else f"Make {cost} positive definite."
        kind = "symplectic" if self.discrete else "Hamiltonian"
        return f"the {kind} pencil has the eigenvalue {z} on {self.boundary}. {remedy}{accept}"

    def cost_is_benign(self) -> bool:
        """Whether only an unreached or an unseen mode can keep the solution from existing."""
        Q = weights(self.data)[0]
        if "S" in self.data:
            return least_eigenvalue(Q) > _ROUNDING
        least_weight = _ROUNDING if "R" in self.data else -_ROUNDING * len(Q)
        return self.weight > least_weight and least_eigenvalue(Q) > -_ROUNDING * len(Q)

    def pencil_reason(self, accept: str) -> str | None:
        M, L = extended_pencil(self.data, self.discrete)
        if self.discrete and "R" in self.data and is_singular_pencil(M, L):
            return (
                "R + B^H X B is singular at the solution, or the pencil of the equation is "
                "singular. Give every input some weight in R, or remove the redundant ones."
            )
        found = modes(M, L)
        if (on_boundary := self.on_boundary(found)).any():
            z = found.name(int(np.where(on_boundary, np.abs(found.values), np.inf).argmin()))
            return self.boundary_reason(z, accept)
        zero = found.settled & (np.abs(found.values) <= found.doubts)
        if self.discrete and self.sign < 0 and zero.any():
            return (
                "the pencil has the eigenvalue 0, whose mirror image would be a pole at infinity."
            )
        if self.indefinite and self.is_at_infinity(M, L, found):
            return (
                f"the invariant subspace for it is not of the form [I; X]: X is infinite. {_LEVEL}"
            )
        return None

    def is_at_infinity(self, M: Matrix, L: Matrix, found: Modes) -> bool:
        """Whether the poles are known, and their subspace has a vector without a state."""
        n = len(self.A)
        wanted = found.settled & np.isfinite(found.values) & (self.beyond(found.values) < 0)
        if wanted.sum() < n:
            return False
        M, L, time = evened(M, L)

        def is_pole(alpha: Any, beta: Any) -> Any:
            finite = np.abs(beta) > _ROUNDING * np.abs(alpha)
            return np.asarray(finite & (self.beyond(scaled(alpha / beta, -time)) < 0))

        Z = scipy.linalg.ordqz(M, L, sort=is_pole, output="complex")[-1]
        return bool(scipy.linalg.svdvals(Z[:n, :n])[-1] < _ROUNDING * n)
