"""Solves with Ω to any depth, from the core's factors. Nothing is claimed of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mateq import _core
from mateq._proof._balls import Ball
from mateq._proof._residuals import Attempt


@dataclass(frozen=True)
class Refinement:
    """A Search: iterative refinement with `solver` times 2^exponent. Depth 0 takes one step."""

    solver: _core.Operator
    exponent: int
    hermitian: bool

    @staticmethod
    def of(
        linearization: _core.Linearization, shape: tuple[int, int], *, hermitian: bool = False
    ) -> Refinement:
        """For residuals of that shape."""
        solver = linearization.sensitivity(
            [(None, None, False, 1.0)],
            shape,
            hermitian_argument=hermitian,
            hermitian_result=hermitian,
            isometric=False,
        )
        return Refinement(solver, linearization.exponent, hermitian)

    def dual(self) -> Refinement:
        return Refinement(self.solver.adjoint(), self.exponent, self.hermitian)

    def __call__(self, W: Ball, depth: int, attempt: Callable[[Ball], Attempt]) -> None:
        last = attempt(self.step(W))
        for _ in range(2 * depth):
            if last.norm.value <= 2 * last.norm.doubt:
                return
            before, last = last, attempt(last.Y.plus(self.step(last.residual), depth))
            if not last.norm.value < before.norm.value / 2:
                return

    def step(self, residual: Ball) -> Ball:
        """One solve in double precision."""
        unit = residual.centre().scaled()
        unit = unit.hermitian() if self.hermitian else unit
        return Ball.of(self.solver(unit.nearest), unit.exponent + self.exponent).centre()
