"""mateq as the solver of pyMOR's matrix equations. It needs the extra `pymor`."""

from typing import Any

from mateq._optional import require
from mateq.factored._equations import checked_rtol

__all__ = ["solvers"]


def solvers(*, rtol: float | None = None) -> Any:
    """pyMOR's `MatrixEquationSolvers`, for the argument `matrix_equation_solvers` of a model.

    Its attributes also serve single equations, as in `equation.solve_lr(solvers().lyapunov_lr)`.

    Args:
        rtol: the relative error, in the 2-norm of X, to which a large sparse equation is solved.
            By default that is as small as rounding allows, with a `LinAlgWarning` above 1e-8.

    Raises:
        MissingExtraError: pyMOR is absent, or older than 2026.1.
    """
    tolerance = None if rtol is None else checked_rtol(rtol)
    require("pymor.solvers.matrix_equations", "pymor", "mateq.compat.pymor")
    from mateq.compat._pymor._solvers import all_solvers

    return all_solvers(tolerance)
