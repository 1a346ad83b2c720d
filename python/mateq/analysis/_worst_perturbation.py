"""The perturbation that moves X most, to first order.

The largest ‖Σ Lᵢ(δZᵢ)‖ is the largest Σ δᵢ ‖Lᵢᴴ(W)‖ over unit W. Taking δZᵢ along Lᵢᴴ(W), and then
W along the change that they cause, never lowers it. That finds a local maximum, so small problems
try several starts.
"""

from collections.abc import Mapping
from decimal import Decimal, localcontext

import numpy as np

from mateq._matrices import Matrix, adjoint, normalized, scaled_norm
from mateq._proof._sizes import ARITHMETIC, size
from mateq.analysis._sensitivity import Sensitivity

_SMALL = 32**2


def _direction(M: Matrix) -> Matrix:
    """M over its Frobenius norm; for M = 0, where any direction will do, a multiple of I."""
    unit = normalized(M)[0] if M.any() else np.eye(*M.shape, dtype=M.dtype)
    return np.asarray(unit / np.linalg.norm(unit))


def worst_perturbation(sensitivity: Sensitivity, sizes: Mapping[str, Decimal]) -> dict[str, Matrix]:
    """For positive sizes."""
    if not sizes:
        return {}
    X, hermitian = sensitivity.point.X, sensitivity.structured
    operators = {
        name: sensitivity.operator(
            sensitivity.derivatives[name], structured=hermitian, isometric=False
        )
        for name in sizes
    }
    with localcontext(ARITHMETIC):
        strengths = {name: sizes[name] * size(1.0, L.exponent) for name, L in operators.items()}
        weights = {name: float(s / max(strengths.values())) for name, s in strengths.items()}

    def steepest(name: str, W: Matrix) -> Matrix:
        gradient = operators[name].unit.adjoint()(W)
        stays_hermitian = name in sensitivity.model.hermitian_names
        return _direction(gradient + adjoint(gradient) if stays_hermitian else gradient)

    def climb(W: Matrix) -> tuple[float, dict[str, Matrix], Matrix]:
        reached = 0.0
        for _ in range(100 if X.size <= _SMALL else 8):
            changes = {name: steepest(name, W) for name in operators}
            moved = sum(weights[name] * L.unit(changes[name]) for name, L in operators.items())
            previous, reached = reached, float(size(*scaled_norm(np.asarray(moved))))
            W = _direction(np.asarray(moved))
            if reached <= previous * (1 + (1e-6 if X.size <= _SMALL else 1e-2)):
                break
        return reached, changes, W

    rng = np.random.default_rng(0)
    starts = []
    for k in range(4 if X.size <= _SMALL else 1):
        W = rng.standard_normal(X.shape)
        W = W + 1j * rng.standard_normal(X.shape) if np.iscomplexobj(X) else W
        W = _direction(W + adjoint(W) if hermitian else W)
        starts.append(W if k else W + 4 * _direction(np.zeros_like(X)))
    with np.errstate(under="ignore"):
        _, changes, W = max(map(climb, starts), key=lambda result: result[0])
        # X moves along −W. Of the two signs, the one that makes X grow is nearer to singularity.
        sign = -1 if np.vdot(W, normalized(X)[0]).real > 0 else 1
        return {name: sign * float(sizes[name]) * change for name, change in changes.items()}
