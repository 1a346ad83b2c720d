"""How far X can move when the coefficients do, to first order and beyond."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from numbers import Real

import numpy as np

from mateq._errors import InputError
from mateq._input import require_known
from mateq._matrices import Matrix
from mateq._proof._exact import Exact, Factor
from mateq._proof._sizes import ARITHMETIC, float_above, frobenius_past_rounding, size
from mateq._proof._terms import Derivative, Term
from mateq.analysis._local_bounds import LocalBounds
from mateq.analysis._majorant import Norm
from mateq.analysis._sensitivity import Sensitivity


@dataclass(frozen=True)
class PerturbationBound:
    """Bounds on ‖δX‖_F, or on ‖δX‖_F / ‖X‖_F for relative sizes.

    Attributes:
        est1: Σ K_Z δ_Z, from the condition numbers.
        est2: ‖[L₁ … Lₘ]‖ ‖δ‖₂, where Lᵢ is the derivative of X in the i-th coefficient.
        est3: sqrt(Σ ‖Lᵢᴴ Lⱼ‖ δᵢ δⱼ).
        non_local: includes the terms of all orders, and shows that the perturbed
            equation has a solution. It is infinite outside the domain of the majorant.
        rigorous: whether the solution is proven and every norm inside is enclosed, rounding errors
            included. Then all four bounds are proven.
    """

    est1: float
    est2: float
    est3: float
    non_local: float
    rigorous: bool

    @property
    def local(self) -> float:
        """The least of the three estimates, which hold to first order."""
        return min(self.est1, self.est2, self.est3)


def absolute_sizes(
    coefficients: Mapping[str, Matrix],
    sizes: Mapping[str, float] | None,
    relative: bool,
    argument: str = "sizes",
) -> dict[str, Decimal]:
    """The checked sizes that are not zero, in the order of the coefficients."""
    require_known(argument, sizes, coefficients)
    assert sizes is not None
    result = {}
    for name in (name for name in coefficients if name in sizes):
        value: object = sizes[name]
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise InputError(f"the size for {name} must be finite and not negative, not {value!r}")
        delta = size(float(value))
        if relative:
            delta = ARITHMETIC.multiply(delta, frobenius_past_rounding(coefficients[name], 1))
        if delta and coefficients[name].size:
            result[name] = delta
    return result


class PerturbationAnalysis:
    """The bounds at one solution, by one method of finding norms."""

    def __init__(self, sensitivity: Sensitivity, method: str) -> None:
        if method == "exact":
            sensitivity.require_dense('method="exact"', 'Use method="auto".', copies=32)
        self._sensitivity = sensitivity
        self._method = method
        self._local = LocalBounds(sensitivity, method)
        with localcontext(ARITHMETIC):
            values = sensitivity.expansion.values
            self._majorant = sensitivity.model.majorant(sensitivity.point, values, self)

    def inverse(
        self, left: Sequence[Factor | None] = (), right: Sequence[Factor | None] = ()
    ) -> Norm:
        """Of H ↦ Ω⁻¹(left H right)."""
        L, R = (tuple(Exact.of(M) for M in side if M is not None) for side in (left, right))
        rows, cols = self._sensitivity.identity.shape
        shape = (L[-1].shape[1] if L else rows, R[0].shape[0] if R else cols)
        return Norm(lambda: self._sensitivity.bound(Derivative(shape, (Term(L, R),)), self._method))

    def spectral(self, *factors: Factor | None) -> Norm:
        """Of the product."""
        return Norm(lambda: self._sensitivity.expansion.spectral_norm(factors))

    def frobenius(self, M: Exact) -> Norm:
        """Of one matrix."""
        return Norm(lambda: self._sensitivity.expansion.frobenius_norm(M))

    def bound(self, sizes: Mapping[str, Decimal], relative: bool) -> PerturbationBound:
        with localcontext(ARITHMETIC):
            estimates = self._local(sizes)
            values = [*estimates, self._root(sizes, min(estimates))]
            unit = (
                frobenius_past_rounding(self._sensitivity.point.X, -1) if relative else Decimal(1)
            )
            est1, est2, est3, non_local = (float_above(v / unit) if v else 0.0 for v in values)
        rigorous = self._sensitivity.is_rigorous(self._method)
        return PerturbationBound(est1, est2, est3, non_local, rigorous)

    def tolerance(self, sizes: Mapping[str, Decimal]) -> float:
        """By bisection, first on the exponent: the domain is star-shaped."""
        with localcontext(ARITHMETIC):
            local = min(self._local(sizes))

            def inside(exponent: float) -> bool:
                t = Decimal(2.0**exponent)
                return self._root({n: t * d for n, d in sizes.items()}, t * local).is_finite()

            low, high = -1074.0, 1023.0
            if inside(high):
                return math.inf
            if not inside(low):
                return 0.0
            while high - low > 1e-12:
                middle = (low + high) / 2
                low, high = (middle, high) if inside(middle) else (low, middle)
        return float(2.0**low * (1 - 1e-13))  # Still inside when multiplied out in doubles.

    def _root(self, sizes: Mapping[str, Decimal], local: Decimal) -> Decimal:
        return self._majorant(defaultdict(Decimal, sizes), local).root() if sizes else local
