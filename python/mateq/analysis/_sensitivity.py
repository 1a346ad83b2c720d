"""The operators Ω⁻¹ ∘ (a sum of terms), and their norms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, SingularEquationError
from mateq._matrices import Matrix, ldexp, moderated, product, rough_two_norm, scaled_norm
from mateq._memory import require_memory
from mateq._spectra import one_norm, two_norm
from mateq.analysis._model import Derivative, Factors, Model, Point, Term
from mateq.analysis._positive_maps import Side, term_bound


@dataclass(frozen=True)
class Scaled:
    """The operator `unit` times 2^exponent, which may be beyond the range of doubles.

    The rough solves in `unit` may add up to `leak` times the norm of Ω⁻¹ to its own.
    """

    unit: _core.Operator
    exponent: int
    leak: float = 0.0


def multiply_out(factors: Factors) -> tuple[Matrix | None, int]:
    """(M, e): the product is M 2^e, or the identity for None."""
    parts = [moderated(M) for M in factors if M is not None]
    if not parts:
        return None, 0
    unit, exponent = moderated(product(*(M for M, _ in parts)))
    return unit, exponent + sum(e for _, e in parts)


def _sum(parts: list[tuple[float, int]]) -> tuple[float, int]:
    """Of numbers given as (x, e) for x 2^e."""
    top = max((exponent for value, exponent in parts if value), default=0)
    return sum(ldexp(value, exponent - top) for value, exponent in parts), top


def _unless_singular(linearize: Callable[[], _core.Linearization]) -> _core.Linearization:
    try:
        return linearize()
    except _core.Breakdown:
        raise SingularEquationError(
            "the derivative of the equation is singular at this X, so X has no finite "
            "sensitivity to its data"
        ) from None


class Sensitivity:
    """How X answers to each coefficient, at one point."""

    def __init__(self, model: Model, point: Point) -> None:
        self.model = model
        self.point = point
        self._norms: dict[tuple[str | None, str, str], tuple[float, int]] = {}

    @cached_property
    def derivatives(self) -> Mapping[str, Derivative]:
        """In the order of the coefficients."""
        derivatives = self.model.derivatives(self.point)
        return {
            name: derivatives[name] if M.size else Derivative(M.shape, ())
            for name, M in self.model.coefficients.items()
        }

    @cached_property
    def identity(self) -> Derivative:
        """The derivative in a constant term, whose operator is Ω⁻¹ itself."""
        return Derivative(self.model.residual_shape, (Term(),), hermitian=self.model.hermitian)

    @cached_property
    def structured(self) -> bool:
        """Whether the norms are reached on Hermitian matrices, where the work is half."""
        return self.model.has_hermitian_norms(self.point)

    @cached_property
    def linearization(self) -> _core.Linearization:
        return _unless_singular(self.point.solved.linearization)

    @cached_property
    def rough_linearization(self) -> _core.Linearization:
        """Good enough for estimates."""
        return _unless_singular(self.point.solved.rough_linearization)

    def operator(
        self, derivative: Derivative, *, structured: bool, isometric: bool, rough: bool = False
    ) -> Scaled:
        """H ↦ Ω⁻¹(derivative(H)), which is minus the change of X.

        `structured` keeps to Hermitian matrices where the derivative allows it. `isometric` allows
        any coordinates with the same Frobenius norms, and `rough` solves of two digits.
        """
        if not structured:
            derivative = derivative.unstructured()
        sides = [(multiply_out(t.left), multiply_out(t.right)) for t in derivative.terms]
        exponent = max(left[1] + right[1] for left, right in sides)
        terms = [
            (left, right, term.conjugated, ldexp(term.sign, e + f - exponent))
            for term, ((left, e), (right, f)) in zip(derivative.terms, sides, strict=True)
        ]
        linearization = self.rough_linearization if rough else self.linearization
        unit = linearization.sensitivity(
            terms,
            derivative.shape,
            hermitian_argument=derivative.hermitian,
            hermitian_result=derivative.hermitian or derivative.mirrored,
            isometric=isometric,
        )
        leak = linearization.excess and linearization.excess * sum(
            abs(weight) * math.prod(rough_two_norm(M) for M in (left, right) if M is not None)
            for left, right, _, weight in terms
        )
        return Scaled(unit, exponent + linearization.exponent, leak)

    @cached_property
    def allowance(self) -> float:
        """The factor by which rounding may have made a computed operator norm too small."""
        try:
            error = self.point.solved.solve_error()
        except _core.Breakdown:
            return math.inf
        return 1 + 1e-12 + 16 * error if error < 1 / 32 else math.inf

    @cached_property
    def automatic_method(self) -> str:
        """Exact norms while they are cheap, and somewhat longer where no other bound is proven."""
        return (
            "exact"
            if self._dimension <= (400 if self.point.solved.one_sided() else 1024)
            else "upper"
        )

    def is_rigorous(self, method: str) -> bool:
        """Whether this method's norms are sure to be no less than those at the true solution."""
        sure = method == "exact" or (
            method == "upper"
            and (self.point.solved.one_sided() or self.automatic_method == "exact")
        )
        return sure and self.allowance < math.inf

    @cached_property
    def _dimension(self) -> int:
        """The most real numbers in X or in a coefficient."""
        sizes = (M.size for M in (self.point.X, *self.model.coefficients.values()))
        return max(sizes) * (2 if np.iscomplexobj(self.point.X) else 1)

    def require_dense(self, work: str, remedy: str, copies: int = 3) -> None:
        """Refuses at once if the Kronecker matrices would not fit."""
        require_memory(copies * self.point.X.nbytes * self._dimension, work, remedy)

    def norm(self, name: str | None, norm: str, method: str) -> tuple[float, int]:
        """(x, e): x 2^e is the norm of the operator of a coefficient, or of Ω⁻¹ for None."""
        derivative = self.identity if name is None else self.derivatives[name]
        if self._is_identity(derivative):
            name, derivative = None, self.identity
        key = (name, norm, method)
        if key not in self._norms:
            self._norms[key] = self.norm_of(derivative, norm, method)
        return self._norms[key]

    def norm_of(self, derivative: Derivative, norm: str, method: str) -> tuple[float, int]:
        """The same for any derivative, and not remembered."""
        if 0 in derivative.shape:
            return 0.0, 0
        # The exact 1-norm is that of the whole Kronecker matrix; an estimate may look at less.
        structured = self.structured and (norm, method) != ("1", "exact")
        try:
            if method == "upper":
                value, exponent = self._upper_bound(derivative)
                value = value * self.allowance if value else 0.0
                return _sum([(value, exponent), self.rounding_floor(derivative, method)])
            if method == "estimate":
                return self._estimate(derivative, norm)
            L = self.operator(derivative, structured=structured, isometric=norm == "fro")
            if norm == "fro":
                value = two_norm(L.unit.dense())
            else:
                value = one_norm(L.unit.dense(), is_complex=np.iscomplexobj(self.point.X))
        except _core.NoConvergence:
            raise ConvergenceError(
                "the iteration for the derivative did not converge, so its norms are unknown"
            ) from None
        except (_core.Breakdown, SingularEquationError):
            return math.inf, 0
        return value, L.exponent

    def rounding_floor(self, derivative: Derivative, method: str) -> tuple[float, int]:
        """What the rounding of X and of the other factors can hide of a norm that cancels."""
        parts = []
        for term in derivative.unstructured().terms:
            norms = [scaled_norm(M) for M in term.left + term.right if M is not None]
            if norms:
                inverse, exponent = self.norm(None, "fro", method)
                value = 4 * len(norms) * 2.0**-53 * math.prod(x for x, _ in norms)
                parts.append((value and value * inverse, exponent + sum(e for _, e in norms)))
        return _sum(parts)

    def _estimate(self, derivative: Derivative, norm: str) -> tuple[float, int]:
        """With rough solves, unless Ω⁻¹ cancels so much of the terms that their errors show."""
        if derivative is self.identity and norm == "fro":
            value, exponent, _ = self._inverse_estimate
            return value * (1 - self.rough_linearization.excess), exponent
        build = partial(
            self.operator, derivative, structured=self.structured, isometric=norm == "fro"
        )
        L = build(rough=True)
        if norm == "fro":
            value = L.unit.estimate_two_norm(self._inverse_estimate[2])
        else:
            value = L.unit.estimate_one_norm()
        if L.leak and derivative is not self.identity:
            inverse, exponent = self.norm(None, norm, "estimate")
            if L.leak * ldexp(inverse, exponent - self.rough_linearization.exponent) > value / 64:
                L = build(rough=False)
                estimate = L.unit.estimate_two_norm if norm == "fro" else L.unit.estimate_one_norm
                return estimate(), L.exponent
        return value * (1 - self.rough_linearization.excess), L.exponent

    @cached_property
    def _inverse_estimate(self) -> tuple[float, int, Matrix]:
        """With the direction in which Ω⁻¹ stretches most, as do most operators that end in it."""
        L = self.operator(self.identity, structured=self.structured, isometric=True, rough=True)
        value, lead = L.unit.estimate_with_lead()
        return value, L.exponent, lead

    def _upper_bound(self, derivative: Derivative) -> tuple[float, int]:
        if not self.point.solved.one_sided():
            if self.automatic_method == "exact":
                return self.norm_of(derivative, "fro", "exact")
            L = self.operator(derivative, structured=self.structured, isometric=True)
            return L.unit.probable_two_norm(), L.exponent
        bounds = []
        for term in derivative.terms:
            (left, e), (right, f) = multiply_out(term.left), multiply_out(term.right)
            value, exponent = term_bound(*self._sides, left, right)
            bounds.append((value * abs(term.sign), exponent + e + f))
        total, top = _sum(bounds)
        return total * (2 if derivative.mirrored else 1), top

    @cached_property
    def _sides(self) -> tuple[Side, Side]:
        rows, cols = self.point.X.shape
        error = self.point.solved.solve_error()
        left = Side(self.linearization.lyapunov(True), rows, error)
        return left, left if self.model.one_pencil else Side(
            self.linearization.lyapunov(False), cols, error
        )

    @staticmethod
    def _is_identity(derivative: Derivative) -> bool:
        plain = [not (term.left or term.right or term.conjugated) for term in derivative.terms]
        return plain == [True] and not derivative.mirrored
