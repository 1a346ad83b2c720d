"""The classical forward error figure, from a residual in working precision."""

import math

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._matrices import Matrix, ldexp, normalized
from mateq._spectra import one_norm
from mateq.analysis._sensitivity import Sensitivity

# Up to this many entries in X, the norm costs less to compute than to think about.
_EXACT_SIZE = 144


def residual_bound(sensitivity: Sensitivity, X: Matrix) -> float:
    """‖ |Ω⁻¹| (|residual| + its rounding) ‖_max / ‖X‖_max."""
    model = sensitivity.model
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        r = np.abs(model.native().residual(X)) + model.residual_rounding(sensitivity.point)
    size = float(np.abs(X).max())
    if not r.any():
        return 0.0
    if size == 0 or not np.isfinite(r).all():
        return math.inf
    weights, exponent = normalized(r)
    try:
        inverse = sensitivity.operator(sensitivity.identity, structured=False, isometric=False)
        # This is the ∞-norm of Ω⁻¹ diag(r), and so the 1-norm of its adjoint.
        transposed = (inverse.unit @ model.kernels.entrywise(weights)).adjoint()
        if X.size <= _EXACT_SIZE:
            value = one_norm(transposed.dense(), is_complex=np.iscomplexobj(sensitivity.point.X))
        else:
            value = transposed.estimate_one_norm()
    except (_core.Breakdown, SingularEquationError):
        return math.inf
    mantissa, size_exponent = math.frexp(size)
    return ldexp(value / mantissa, exponent + inverse.exponent - size_exponent)
