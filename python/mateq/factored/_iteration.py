"""Low-rank ADI, and RADI for a Riccati equation. Without rounding, the residual is W Wᴴ."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix, adjoint, product
from mateq._memory import require_memory
from mateq._progress import Progress
from mateq.factored._factors import Singular
from mateq.factored._pencil import Loop
from mateq.factored._shifts import Shifts, distance

MOST_STEPS = 2000
_PATIENCE = 300
"""Steps in which the least residual must halve."""
_LAG = 20
"""Steps without halving, after which a slow mode is looked for."""
_DIVERGED = 1e60


class Unstable(ArithmeticError):
    """The loop has this eigenvalue, outside the open left half plane."""

    def __init__(self, eigenvalue: complex) -> None:
        self.eigenvalue = eigenvalue


class Stalled(ArithmeticError):
    """The residual does not fall."""


class Iteration:
    """Adds blocks to Z, for the Lyapunov equation of the loop with the constant term W Wᴴ.

    Column j of each block stems from column j mod m of W alone, unless `riccati` is set. Then the
    loop starts open, and is closed as Z grows. `thrifty` goes further to avoid a factorization.
    """

    def __init__(
        self,
        loop: Loop,
        W: Matrix,
        progress: Progress,
        stage: str,
        *,
        riccati: bool = False,
        thrifty: bool = False,
    ) -> None:
        self.loop, self._thrifty = loop, thrifty
        self._progress, self._stage = progress, stage
        self._W = np.array(W, order="F")
        self._G = loop.pencil.G if riccati else loop.pencil.G[:, :0]
        self._shifts = Shifts(W)
        self._blocks = [self._W[:, :0]]
        pencil = loop.pencil
        self._kernels = _core.real if pencil.is_real else _core.complex
        left = pencil.constraints.clear(pencil.left / pencil.left.max())
        self._weights = left if loop.is_adjoint else pencil.weights
        self._gram = product(adjoint(W), W)
        self.residuals = [float(self._gram.trace().real)]
        """‖W‖², in the Frobenius norm, at the start and after each step."""
        self._traces: list[tuple[float, float]] = []
        """What each step added to the trace of X, in these units and in the user's."""

    @property
    def steps(self) -> int:
        """A pair of conjugate shifts is one."""
        return len(self._traces)

    @property
    def Z(self) -> Matrix:
        """The factor so far."""
        if len(self._blocks) > 1:
            columns = sum(block.shape[1] for block in self._blocks)
            Z = np.empty((len(self._W), columns), self._W.dtype, order="F")
            self._blocks = [np.concatenate(self._blocks, axis=1, out=Z)]
        return self._blocks[0]

    @property
    def remainder(self) -> float:
        """A forecast of the share of the trace that is still missing.

        Each earlier residual turned out to hide what was added after it. The worst such ratio is
        taken for the present one.
        """
        if not self.residuals[-1]:
            return 0.0
        if not self._traces:
            return 1.0
        later = np.cumsum(self._traces[::-1], axis=0)[::-1]
        shares = later / np.maximum(later[0], np.finfo(float).tiny)
        return float((shares.T * (self.residuals[-1] / np.array(self.residuals[:-1]))).max())

    def run(self, tolerance: float, most_steps: int = MOST_STEPS) -> None:
        """Until `remainder` is within the tolerance, and no slow mode hides in the residual."""
        while True:
            while self.remainder > tolerance:
                self.advance(most_steps)
            if (p := self._slow_shift(tolerance)) is None:
                return
            self.advance(most_steps, p)
            if self.remainder <= tolerance:
                return

    def advance(self, most_steps: int, p: complex | None = None) -> None:
        """One step."""
        residuals = self.residuals
        before = min(residuals[:-_PATIENCE], default=math.inf)
        if self.steps >= most_steps or min(residuals) > before / 2:
            raise self._failure()
        self._progress.show(
            f"mateq: {self._stage}, step {self.steps}, error about {self.remainder:.0e} ..."
        )
        lags = self.steps % _LAG == _LAG - 1 and residuals[-1] > residuals[-_LAG] / 2
        if p is None and lags:
            p = self._slow_shift(self.remainder)
        direction = scipy.linalg.eigh(self._gram, check_finite=False)[1][:, -1:]
        with np.errstate(all="ignore"):
            if p is None:
                p = self._shifts.choose(
                    self.loop, self._W, product(self._W, direction), self._reach()
                )
            try:
                V = self.loop.solve(p, self._W)
            except Singular:
                raise Unstable(-p) from None
            if not np.abs(V).max() < _DIVERGED**2:
                raise Unstable(-p) if np.isfinite(self._W).all() and self.steps else Stalled
            lead = product(V, direction)
            is_pair = self.loop.pencil.is_real and p.imag != 0
            self._shifts.record(self.loop, np.hstack([lead.real, lead.imag]) if is_pair else lead)
            self._update(np.hstack([V.real, V.imag]) if is_pair else V, p)
        if not residuals[-1] < _DIVERGED * residuals[0]:
            dominant = complex(self._shifts.dominant)
            raise Unstable(dominant) if dominant.real > 0 else Stalled

    def _failure(self) -> ArithmeticError:
        eigenvalue = self._shifts.unstable_eigenvalue(self.loop)
        return Stalled() if eigenvalue is None else Unstable(eigenvalue)

    def _update(self, V: Matrix, p: complex) -> None:
        require_memory(3 * V.nbytes * (self.steps + 1), f"The factor after {self.steps + 1} steps")
        m = self._W.shape[1]
        try:
            V, inputs = self._kernels.adi_block(V, m, p, self._G)
        except _core.Breakdown:
            raise Stalled from None
        changes = product(self.loop.mass_times(V), adjoint(inputs))
        self._W += changes[:, :m]
        if self._G.size:
            self.loop = replace(self.loop, K=self.loop.K + changes[:, m:])
        self._blocks.append(V)
        self._gram = product(adjoint(self._W), self._W)
        self.residuals.append(float(self._gram.trace().real))
        self._traces.append(self._kernels.squared_norms(V, self._weights))

    def _reach(self) -> float:
        """The dearer a factorization is beside a solve, the farther a factored shift must serve."""
        factors = self.loop.pencil.factors
        if self.residuals[-1] > 1e6 * min(self.residuals):
            return 0.05  # Exact shifts soon tell an unstable mode from a passing growth.
        if factors.room < 1:
            return 0.9
        if factors.fill < 20:
            return 0.5
        if self._thrifty or factors.fill > 200:
            return 0.85
        return 0.8 if factors.fill > 20 * self._W.shape[1] else 0.6

    def _slow_shift(self, tolerance: float) -> complex | None:
        """A mode at −λ turns a residual b into b² / 2λ in X. Inverse iteration finds one."""
        if not self.residuals[-1] or not self._traces:
            return None
        mix = np.random.default_rng(0).standard_normal((self._W.shape[1], 1))
        y, sizes = product(self._W, mix), []
        try:
            with np.errstate(all="ignore"):
                for _ in range(3):
                    v = self.loop.solve(0j, y)
                    sizes.append(np.linalg.norm(v))
                    y = self.loop.mass_times(v / sizes[-1])
                rate = float(1 / sizes[2])
                hidden = np.array(self._kernels.squared_norms(v * rate, self._weights))
                hidden *= (sizes[0] * sizes[1] * rate) ** 2 * rate / 2
        except Singular:
            if self.loop.K.any():  # It is the open loop that is singular.
                return None
            raise Unstable(0j) from None
        if not (hidden > tolerance * np.sum(self._traces, axis=0)).any() or not rate:
            return None
        near = (p for p in self.loop.shifts if distance(p, complex(-rate)) <= self._reach())
        return next(near, complex(-rate))
