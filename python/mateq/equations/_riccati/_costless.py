"""The modes of a Riccati equation that are not stable and cost nothing.

A state v with the input u is one if (A − z E) v + B u = 0 and [Q S; Sᴴ R] [v; u] = 0. That is
Hautus's test. Made again beside the modes that were found, it follows their Jordan chains.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import numpy as np
import scipy.linalg

from mateq._matrices import EPSILON, Matrix, adjoint, exponent_of, peak, product, scaled
from mateq._modes import modes
from mateq._spectra import beyond_boundary, clusters_of, eigenvalues
from mateq.equations._aside._deflation import Deflation, echelon
from mateq.equations._aside._spectrum import ROUNDED
from mateq.equations._methods._axes import Axes
from mateq.equations._riccati._diagnosis import least_eigenvalue
from mateq.equations._riccati._pencil import extended_pencil

# A singular value below the first is worth a better eigenvalue. The second bounds the changes of
# single entries, which a norm would not: it is also small at the end of a long chain of couplings.
_PROMISING, _ENTRYWISE = 1e-7, 1e-9
# How far rounding can move the eigenvalues of a Jordan block, beside the entries.
_SCATTER = 0.02
# Below this singular value, a chain is worth following from another point.
_UNSURE = 1e-3
_FEW, _MOST_STEPS, _MOST_UNKNOWNS = 8, 6, 400


def _system(data: Mapping[str, Matrix], with_inputs: bool) -> tuple[Matrix, Matrix]:
    """[A B] and [Q S; Sᴴ R]; or A and Q."""
    if not with_inputs:
        return data["A"], data["Q"]
    S = data.get("S", np.zeros(data["B"].shape))
    return np.hstack([data["A"], data["B"]]), np.block([[data["Q"], S], [adjoint(S), data["R"]]])


class Costless:
    """Finds them, in balanced units.

    Attributes:
        basis: [V; U] in echelon form, without columns if there is no such mode.
        distance: the largest singular value that was taken for 0.
        doubt: an estimate of the error of the basis.
    """

    def __init__(self, data: Mapping[str, Matrix], discrete: bool, is_complex: bool) -> None:
        self._data, self._discrete, self._complex = data, discrete, is_complex
        self._n = n = len(data["A"])
        self._regular = "G" in data or least_eigenvalue(data["R"]) > ROUNDED
        self._with_inputs = not self._regular or ("S" in data and bool(data["S"].any()))
        system, cost = _system(data, self._with_inputs)
        self.basis, self.pivots = np.zeros((len(cost), 0)), np.zeros(0, int)
        self.distance = self.doubt = 0.0
        if least_eigenvalue(cost) > _PROMISING:
            return
        self._choose_units()
        self._system, self._E, self._cost = self._balanced(system, data.get("E", np.eye(n)), cost)
        self._weights = np.abs(self._cost).max(axis=1, keepdims=True)
        self._weights[self._weights == 0] = peak(self._cost) or 1
        self._cost = self._cost / self._weights
        self._rate = peak(self._system) / peak(self._E)
        candidates = self._candidates()
        for z in candidates:
            self._follow(z, candidates[np.abs(candidates - z) <= _SCATTER * self._rate][:_FEW])

    def _follow(self, z: complex, near: Matrix) -> None:
        """A point beside a Jordan block passes the test too, but its chain breaks off early."""
        before, longest = self._chain(z), copy.copy(self)
        if self.basis is before.basis or not self.goes_on(_UNSURE):
            return
        for other in near[near != z]:
            trial = copy.copy(before)
            trial._chain(other)
            longest = max(longest, trial, key=lambda found: found.basis.size)
        vars(self).update(vars(longest))
        self._chain(z)

    def _chain(self, z: complex) -> Costless:
        """Adds all the modes at z, and returns a copy from before."""
        before = copy.copy(self)
        while self.basis.shape[1] < self._n and self._extend(z):
            pass
        return before

    def _choose_units(self) -> None:
        data = self._data
        axes = Axes({name: M.shape for name, M in data.items()} | {"": (0, 0)})
        rows, states, inputs = ("A", 0), ("A", 1), ("B", 1)
        if "E" not in data:
            axes.tie(rows, states, -1)
        ties = {"E": (rows, states), "B": (rows, inputs), "G": (rows, rows)}
        ties |= {"Q": (states, states), "S": (states, inputs), "R": (inputs, inputs)}
        for name in data.keys() & ties.keys():
            for side in (0, 1):
                axes.tie(ties[name][side], (name, side), 1)
        axes.balance(data)
        self._rows, self._cols = axes[rows], axes[states]
        if self._with_inputs:
            A = scaled(data["A"], -self._rows[:, None] - self._cols)
            B = scaled(data["B"], -self._rows[:, None] - axes[inputs])
            self._cols = np.append(self._cols, axes[inputs] + exponent_of(B) - exponent_of(A))

    def _balanced(self, system: Matrix, E: Matrix, cost: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        exponents = -self._rows[:, None] - self._cols
        cost = scaled(cost, -self._cols[:, None] - self._cols)
        return scaled(system, exponents), scaled(E, exponents[:, : self._n]), cost

    def _candidates(self) -> Matrix:
        """The eigenvalues that may be such modes, the accurate ones first."""
        n, data = self._n, self._data
        A, E, free = self._system[:, :n], self._E, np.zeros((0, n))
        if self._with_inputs and self._regular:
            free = -np.linalg.solve(self._cost[n:, n:], self._cost[n:, :n])
        loop = A + product(self._system[:, n : n + len(free)], free)
        if self._regular:
            found = modes(loop, E if "E" in data else None)
        else:
            found = modes(*extended_pencil(data, self._discrete))
        values, rate = found.values, peak(A) / peak(E)
        computed = self._with_inputs | (found.doubts > 0)
        doubts = np.where(found.settled, found.doubts + computed * ROUNDED * rate, 0)
        ranks = doubts + ~found.settled * rate
        if self._regular and computed.any():
            # Rounding scatters a Jordan block, and its chain must be followed from the mean.
            own = eigenvalues(loop, E if "E" in data else None)
            clusters = sorted((clusters_of(i, own, rate)[-1] for i in range(n)), key=len)[::-1]
            means = [own[np.sort(members)].mean() for members in clusters if len(members) > 1]
            values = np.append(means, values)
            doubts = np.append(np.full(len(means), ROUNDED * rate), doubts)
            ranks = np.append(np.zeros(len(means)), ranks)
        if self._discrete:
            doubts += 2 * EPSILON * (values.imag != 0)
        beyond = beyond_boundary(values, self._discrete)
        wanted = np.isfinite(values) & (beyond >= -doubts)
        if not self._complex:
            values = values.real + 1j * np.abs(values.imag)
        values = values[wanted][np.argsort(ranks[wanted], kind="stable")]
        if len(values) > _FEW and self._regular:  # Eigenvectors say which are worth an SVD.
            computed, V = scipy.linalg.eig(loop, E if "E" in data else None)
            seen = np.abs(product(self._cost, np.vstack([V, product(free, V)]))).max(axis=0) > 1e-4
            distances = np.abs(values[:, None] - computed)
            multiple = (distances <= 1e-4 * rate).sum(axis=1) != 1
            values = values[multiple | ~seen[distances.argmin(axis=1)]]
        return values[np.sort(np.unique(values, return_index=True)[1])]

    def _complements(self) -> tuple[Matrix, Matrix]:
        """Orthonormal rows that vanish on E V; and columns for the other states and the inputs."""
        n, k = self._n, self.basis.shape[1]
        V = self.basis[:n]
        rows, states = (
            scipy.linalg.qr(M)[0][:, k:] if k else np.eye(n) for M in (product(self._E, V), V)
        )
        return adjoint(rows), scipy.linalg.block_diag(states, np.eye(len(self.basis) - n))

    def _hautus(self, z: complex, rows: Matrix, cols: Matrix) -> tuple[Matrix, Matrix, float]:
        """The matrix of the test, its slope in −z, and the factor on the dynamics in both."""
        weight = 1 / (max(peak(self._system), abs(z) * peak(self._E)) or 1)
        E = weight * product(rows, self._E, cols[: self._n])
        slope = np.vstack([E, np.zeros((len(self._cost), E.shape[1]))])
        N = np.vstack([weight * product(rows, self._system, cols), product(self._cost, cols)])
        return N - z * slope, slope, weight

    def _extend(self, z: complex) -> bool:
        """Adds the modes with an eigenvalue at z, if there are any more."""
        n, (rows, cols) = self._n, self._complements()
        if not self._complex and abs(z.imag) <= ROUNDED * peak(self._system) / peak(self._E):
            z = z.real
        best = None
        for _ in range(3):
            N, slope, _ = self._hautus(z, rows, cols)
            U, sigma, Vh = scipy.linalg.svd(N, full_matrices=False, lapack_driver="gesvd")
            size = max(sigma[0], 1)
            if sigma[-1] > _PROMISING * size:
                break
            if best is None or sigma[-1] < best[0][-1]:
                best = sigma, Vh, size
            if sigma[-1] <= EPSILON * size:
                break
            # Gauss-Newton on z, beside what a change of the vector can do.
            U, v = U[:, sigma > _PROMISING * size], adjoint(Vh[-1:])
            along = product(slope, v)
            along = along - product(U, product(adjoint(U), along))
            if peak(along) < _PROMISING:
                break
            z += np.vdot(along, product(N, v)) / np.vdot(along, along)
        if best is None:
            return False
        sigma, Vh, size = best
        null = sigma <= max(ROUNDED * size, sigma[-1])
        new = product(cols, adjoint(Vh[null]))
        if not self._complex and np.iscomplexobj(new):
            new = np.hstack([new.real, new.imag])
        whole = np.hstack([self.basis, new])
        if whole.shape[1] > n or scipy.linalg.svdvals(new[:n])[-1] < _PROMISING:
            return False
        basis, pivots = echelon(whole, n)
        distance = float(sigma[null][0] / size)
        doubt = self.doubt + max(distance, EPSILON) * size / sigma[~null].min(initial=size)
        if self._accept(basis, pivots, distance, doubt):
            return True
        # Along a Jordan chain, each test inherits the errors of the modes before it.
        if not self.basis.size or basis.size > _MOST_UNKNOWNS:
            return False
        if np.abs(self.eigenvalues - z).min() > _SCATTER * self._rate:
            return False
        basis, distance, doubt = self._refined(basis, pivots)
        return self._accept(basis, pivots, distance, doubt)

    def _accept(self, basis: Matrix, pivots: Matrix, distance: float, doubt: float) -> bool:
        for noise in (1e-9, 1e-12, 1e-14, 0) if distance <= ROUNDED else ():
            cleaned = np.where(np.abs(basis) > min(noise, 64 * doubt), basis, 0)
            if self._holds_entrywise(cleaned):
                self.basis, self.pivots, self.doubt = cleaned, pivots, doubt
                self.distance = max(self.distance, distance)
                return True
        return False

    def _refined(self, basis: Matrix, pivots: Matrix) -> tuple[Matrix, float, float]:
        """Gauss-Newton on all the modes at once. Gives the best basis, its distance and doubt."""
        n, k = self._n, len(pivots)
        free = np.delete(np.eye(len(basis)), pivots, axis=1)
        best = basis, math.inf, math.inf
        for _ in range(_MOST_STEPS):
            EV, L = self._dynamics(basis)
            rows = adjoint(scipy.linalg.qr(EV)[0][:, k:])
            rows = rows / (max(peak(self._system), peak(L) * peak(self._E)) or 1)
            N = np.vstack([product(rows, self._system), self._cost])
            slope = np.vstack([product(rows, self._E, free[:n]), product(0 * self._cost, free)])
            residual = product(N, basis)
            if (distance := peak(residual) / peak(basis)) > 1e-3 or best[1] <= EPSILON:
                break
            jacobian = np.kron(product(N, free), np.eye(k)) - np.kron(slope, L.T)
            step, _, _, sigma = np.linalg.lstsq(jacobian, -residual.ravel(), rcond=1e-12)
            if distance < best[1]:
                best = basis, distance, max(distance, EPSILON) / sigma.min(initial=1)
            basis = basis + product(free, step.reshape(-1, k))
        return best

    def goes_on(self, tolerance: float = _ENTRYWISE) -> bool:
        """Whether a Jordan chain seems to go on beyond the modes that were found."""
        rows, cols = self._complements()
        for z in self.eigenvalues[:_FEW] if len(rows) else ():
            N, _, weight = self._hautus(z, rows, cols)
            _, sigma, Vh = scipy.linalg.svd(N, full_matrices=False, lapack_driver="gesvd")
            v = product(cols, adjoint(Vh[-1:]))
            link = weight * peak(product(self._system, v) - z * product(self._E, v[: self._n]))
            if sigma[-1] <= tolerance and link > _PROMISING:
                return True
        return False

    def _dynamics(self, basis: Matrix) -> tuple[Matrix, Matrix]:
        """E V, and the Λ of A V + B U = E V Λ."""
        EV = product(self._E, basis[: self._n])
        rows = echelon(EV, self._n)[1] if "E" in self._data else echelon(basis, self._n)[1]
        return EV, np.linalg.solve(EV[rows], product(self._system[rows], basis))

    def _holds_entrywise(self, basis: Matrix) -> bool:
        EV, L = self._dynamics(basis)
        sizes = np.abs(basis)
        moved = product(np.abs(self._system), sizes)
        rate = peak(L) + ROUNDED / _ENTRYWISE * peak(self._system) / peak(self._E)
        moved += product(np.abs(self._E), sizes[: self._n]) * rate
        costs = np.abs(product(self._cost, basis))
        defects = np.abs(product(self._system, basis) - product(EV, L))
        return bool(
            (costs <= _ENTRYWISE * product(np.abs(self._cost), sizes)).all()
            and (defects <= _ENTRYWISE * moved.sum(axis=1, keepdims=True)).all()
        )

    @property
    def eigenvalues(self) -> Matrix:
        return eigenvalues(self._dynamics(self.basis)[1])

    def deflation(self, data: Mapping[str, Matrix], basis: Matrix) -> Deflation:
        """For these data and this basis, or for some that are near them."""
        system, cost = _system(data, self._with_inputs)
        rate = peak(self._system[:, : self._n]) / peak(self._E)
        target = 0.0 if self._discrete else -math.ldexp(1, math.frexp(rate)[1])
        given = system, data.get("E"), [cost, adjoint(cost)], self._rows, self._cols
        return Deflation(*given, basis, self.pivots, target)

    def keeps(self, changes: Mapping[str, Matrix]) -> bool:
        """Whether a change of the basis makes up for these changes of the data, to first order."""
        n, data = self._n, self._data
        changes = {name: changes.get(name, 0 * M) for name, M in data.items()}
        system, cost = _system(changes, self._with_inputs)
        system, E, cost = self._balanced(system, changes.get("E", np.zeros((n, n))), cost)
        cost = cost / self._weights
        if not self._with_inputs and "S" in data:  # The inputs that make up for δS.
            S = scaled(changes["S"], -self._cols[:, None])
            inputs = scaled(
                product(data["B"], np.linalg.solve(data["R"], adjoint(S))), -self._rows[:, None]
            )
            system = system - inputs
        T, Z = scipy.linalg.schur(self._dynamics(self.basis)[1], output="complex")
        basis, (rows, cols) = product(self.basis, Z), self._complements()
        moved = product(system, basis) - product(E, basis[:n], T)
        turns = np.zeros_like(basis)
        for j, z in enumerate(T.diagonal()):
            N, _, weight = self._hautus(z, rows, cols)
            dynamics = moved[:, [j]] - product(self._E, turns[:n], T[:, [j]])
            right = np.vstack([weight * product(rows, dynamics), product(cost, basis[:, [j]])])
            turn = np.linalg.lstsq(N, -right, rcond=None)[0] if N.size else np.zeros((0, 1))
            size = max(weight * peak(system), weight * peak(E) * peak(T), peak(cost))
            if peak(product(N, turn) + right) > 1e-8 * size:
                return False
            turns[:, [j]] = product(cols, turn)
        return True
