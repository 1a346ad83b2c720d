"""The model of an equation that states its formula, and has the rest from that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError
from mateq._matrices import Matrix, adjoint
from mateq.analysis._majorant import MajorantOf, Norms
from mateq.analysis._model import Derivative, Model, Point
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_majorant import formula_majorant


@dataclass
class FormulaModel(Model):
    formula: Formula
    shape: tuple[int, int]
    defaults: Mapping[str, Matrix] = field(default_factory=dict)
    """What the formula names, in the place of a coefficient that is missing or empty."""
    keeps_hermitian: bool = False
    """Whether the residual of a Hermitian X is Hermitian."""
    constant_size: float | None = None
    """That of the terms without X, if a solution with a singular derivative is to be accepted."""
    side: int = 0
    """+1 if the solution meant has a stable derivative, and −1 for an antistable one."""
    working_copies = 80

    @property
    def data(self) -> dict[str, Matrix]:
        return {**self.coefficients, **self.defaults}

    def native(self) -> "_core.Formula":
        shapes = (self.shape, self.residual_shape)
        return self.formula.native(self.kernels, self.data, self.hermitian_names, shapes, self.side)

    def newton(self, start: Matrix) -> Iterator["_core.Approximation"]:
        """The solutions that `start` leads to, the surest first; complex ones if it is complex."""
        model = replace(self, kernels=_core.complex) if np.iscomplexobj(start) else self
        native = model.native()
        skew = np.abs(start - adjoint(start)).max() if self.keeps_hermitian else np.inf
        symmetries = (True, False) if skew <= 1e-4 * np.abs(start).max() else (False,)
        for critical in (False,) if self.constant_size is None else (False, True):
            method = native.solve_critical if critical else native.solve
            for hermitian in symmetries:
                try:
                    solved = method(start, hermitian)
                except _core.NoConvergence:
                    raise ConvergenceError(
                        "the derivative of the equation has three or more terms, and the iteration "
                        "for it did not converge. It is singular or ill conditioned, or far from "
                        "any two terms; up to 4,096 unknowns are solved directly."
                    ) from None
                if solved is not None and not (critical and model.is_at_infinity(solved.X())):
                    yield solved

    def is_at_infinity(self, X: Matrix) -> bool:
        """Whether the residual is small only beside X, which has grown until the data are lost.

        A critical solution has no enclosure, so nothing else tells it from such an X.
        """
        try:
            residual = self.native().residual(X)
        except _core.Breakdown:  # Or it is the inverse in the equation that has.
            return True
        return bool(0 < (self.constant_size or 0) < 1e6 * np.abs(residual).max())

    def search(self, near: Matrix) -> "_core.Approximation | None":
        try:
            return next(self.newton(np.zeros(self.shape) if self.formula.is_linear else near), None)
        except ConvergenceError:
            return None

    def derivatives(self, point: Point) -> dict[str, Derivative]:
        return self.formula.derivatives(self.data, point.X)

    def majorant(self, point: Point, norms: Norms) -> MajorantOf:
        return formula_majorant(self.formula, self.formula.values(self.data, point.X), norms)

    def residual_rounding(self, point: Point) -> Matrix:
        return self.formula.rounding(self.data, point.X)
