"""The classical forward error figure, from a residual in working precision."""

import math

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._matrices import Matrix, ldexp, normalized
from mateq._spectra import one_norm
from mateq.analysis._sensitivity import ROUGHEST, Sensitivity

# Up to this many entries in X, the norm costs less to compute than to think about.
_EXACT_SIZE = 144


def residual_bound(sensitivity: Sensitivity, X: Matrix) -> float:
    """‖ |Ω⁻¹| (|residual| + its rounding) ‖_max / ‖X‖_max."""
    try:
        return _residual_bound(sensitivity, X)
    except (_core.Breakdown, SingularEquationError):
        return math.inf


def _residual_bound(sensitivity: Sensitivity, X: Matrix) -> float:
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        r = sensitivity.model.residual_rounding(sensitivity.point)
        r = r + np.abs(_residual(sensitivity, X))
    size = float(np.abs(X).max())
    if not r.any():
        return 0.0
    if size == 0 or not np.isfinite(r).all():
        return math.inf
    r, exponent = normalized(r)
    value, inverse_exponent = _largest_row(sensitivity, r)
    mantissa, size_exponent = math.frexp(size)
    return ldexp(value / mantissa, exponent + inverse_exponent - size_exponent)


def _residual(sensitivity: Sensitivity, X: Matrix) -> Matrix:
    """That of a large solution is lost beside the bound on its rounding, and needs few digits."""
    if X is sensitivity.point.X and any(sensitivity.column_solvers()):
        return sensitivity.model.plain_residual(sensitivity.values)
    return sensitivity.model.native().residual(X)


def _largest_row(sensitivity: Sensitivity, weights: Matrix) -> tuple[float, int]:
    """(x, e): x 2^e is the ∞-norm of Ω⁻¹ diag(weights), and so the 1-norm of its adjoint."""
    for solver in sensitivity.column_solvers():
        value, exposure = solver.largest_row(weights)
        if solver.excess * exposure <= ROUGHEST * value:
            return value, solver.exponent
    inverse = sensitivity.operator(sensitivity.identity, structured=False, isometric=False)
    transposed = (inverse.unit @ sensitivity.model.kernels.entrywise(weights)).adjoint()
    if weights.size > _EXACT_SIZE:
        return transposed.estimate_one_norm(), inverse.exponent
    is_complex = np.iscomplexobj(sensitivity.point.X)
    return one_norm(transposed.dense(), is_complex=is_complex), inverse.exponent
