"""The operators Ω⁻¹ ∘ (a sum of terms), and their norms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property, partial

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, SingularEquationError
from mateq._matrices import Matrix, ldexp, rough_two_norm, shifted
from mateq._memory import require_memory
from mateq._proof._sizes import ARITHMETIC, INFINITY, size, split
from mateq._proof._terms import Derivative, Term
from mateq._spectra import one_norm, two_norm
from mateq.analysis._expansion import LARGEST_DIMENSION, SMALL_DIMENSION, Expansion
from mateq.analysis._model import CANCELLATION, Model, Point
from mateq.analysis._more_digits import MoreDigits, agree, jittered, may_cancel
from mateq.analysis._multiplied import Multiplied, multiplied_terms

_PROBABLE_ERROR = 1 / 32  # Solves with a larger relative error tell nothing of a norm.
# In entries of X: up to here more digits cost milliseconds, and are taken at the least doubt.
_LARGEST_WITHOUT_TWIN = 32**2
_USELESS = 100  # An enclosure this far above the estimate gives way to a probable bound.
ROUGHEST = 1 / 64
"""The share of an estimate that may be due to rough solves."""


@dataclass(frozen=True)
class Scaled:
    """The operator `unit` times 2^exponent, which may be beyond the range of doubles.

    The rough solves in `unit` may add up to `leak` times the norm of Ω⁻¹ to its own.
    """

    unit: _core.Operator
    exponent: int
    leak: float = 0.0


def _leak(linearization: _core.Linearization, terms: Multiplied) -> float:
    return linearization.excess and linearization.excess * sum(
        abs(weight) * math.prod(rough_two_norm(M) for M in (left, right) if M is not None)
        for left, right, _, weight in terms
    )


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

    has_more_digits = True
    """Whether Ω can be solved with in ball arithmetic."""

    def __init__(self, model: Model, point: Point) -> None:
        self.model = model
        self.point = point
        self._norms: dict[tuple[str | None, str, str], tuple[float, int]] = {}

    @cached_property
    def derivatives(self) -> Mapping[str, Derivative]:
        """In double precision, and in the order of the coefficients."""
        return self.model.all_derivatives(self.values)

    @cached_property
    def values(self) -> Mapping[str, Matrix]:
        return self.model.values(self.point)

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.model, self.point)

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
        terms, exponent = multiplied_terms(derivative)
        linearization = self.rough_linearization if rough else self.linearization
        unit = linearization.sensitivity(
            terms,
            derivative.shape,
            hermitian_argument=derivative.hermitian,
            hermitian_result=derivative.hermitian or derivative.mirrored,
            isometric=isometric,
        )
        return Scaled(unit, exponent + linearization.exponent, _leak(linearization, terms))

    @cached_property
    def automatic_method(self) -> str:
        """Exact norms while they are cheap, and somewhat longer for a spectrum on both sides."""
        widest = SMALL_DIMENSION if self.point.solved.one_sided() else LARGEST_DIMENSION
        return "exact" if self._dimension <= widest else "upper"

    def is_rigorous(self, method: str) -> bool:
        """Whether `bound` is proven to be no less than the norms at the true solution."""
        if method == "estimate" or not self.point.solved.proven():
            return False
        if method == "upper" and self._needs_probes:
            return False
        return self._enclosed(self.expansion.identity, method) < INFINITY

    @cached_property
    def _dimension(self) -> int:
        return self.model.dimension(self.point.X)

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
            if method == "upper":
                self._norms[key] = split(self.bound(self.exact_derivative(name), method))
            else:
                exact = partial(self.exact_derivative, name)
                self._norms[key] = self._checked(derivative, exact, norm, method, name)
        return self._norms[key]

    def exact_derivative(self, name: str | None) -> Derivative:
        """With Exact factors."""
        return self.expansion.identity if name is None else self.expansion.derivatives[name]

    def bound(self, derivative: Derivative, method: str) -> Decimal:
        """The Frobenius norm for a derivative with Exact factors: enclosed, if `is_rigorous`."""
        if self._is_identity(derivative):
            derivative = self.expansion.identity
        if method == "estimate":
            return self._estimate_at_solution(derivative)
        value = self._enclosed(derivative, method)
        if method == "upper" and self._needs_probes:
            return min(value, size(*self._computed(derivative, "fro", "probable")))
        return value

    @cached_property
    def _needs_probes(self) -> bool:
        """Whether Ω is too large and too nearly defective for an enclosure that is of use."""
        if self._dimension <= LARGEST_DIMENSION:
            return False
        identity = self.expansion.identity
        value = self._enclosed(identity, "upper")
        if value == INFINITY or self.point.solved.one_sided():
            return value == INFINITY
        return value > ARITHMETIC.multiply(_USELESS, self._estimate_at_solution(identity))

    def _enclosed(self, derivative: Derivative, method: str) -> Decimal:
        find = self.expansion.exact_norm if method == "exact" else self.expansion.upper_norm
        return find(derivative, cache(partial(self._estimate_at_solution, derivative)))

    def _estimate_at_solution(self, derivative: Derivative) -> Decimal:
        if derivative is self.expansion.identity:
            return size(*self.norm(None, "fro", "estimate"))
        return size(*self._checked(derivative, lambda: derivative, "fro", "estimate"))

    def _checked(
        self,
        derivative: Derivative,
        exact: Callable[[], Derivative],
        norm: str,
        method: str,
        name: str | None = None,
    ) -> tuple[float, int]:
        """The norm in double precision, or in more digits if that would be mere rounding."""
        value = self._computed(derivative, norm, method)
        if 0 in derivative.shape or value[0] == math.inf:
            return value
        if not self.values_cancel and (
            derivative is self.identity
            or not may_cancel(derivative, self.norm(None, norm, method), value)
        ):
            return value
        if name is not None and method == "estimate" and self._is_steady(name):
            return value
        return self.more_digits.norm(exact(), norm, method) or value

    @cached_property
    def twin(self) -> Sensitivity | None:
        """The same with other rounding errors. What both agree on is not mere rounding.

        None where the two would share an error that matters, or more digits are cheap.
        """
        if (
            self.point.X.size <= _LARGEST_WITHOUT_TWIN
            or self.values_cancel
            or not self.point.solved.solve_error() < 1 / CANCELLATION
        ):
            return None
        twin = Sensitivity(self.model, self.point)
        twin.values = {name: jittered(M) for name, M in self.values.items()}
        return twin

    def _is_steady(self, name: str) -> bool:
        """Whether the twin agrees to three digits on the image of a random change."""
        if self.twin is None:
            return False
        own, other = (
            each.operator(each.derivatives[name], structured=False, isometric=False)
            for each in (self, self.twin)
        )
        H = np.random.default_rng(0).standard_normal(self.derivatives[name].shape)
        again = shifted(other.unit(jittered(H)), other.exponent - own.exponent)
        return agree(own.unit(H), again, 2.0**-10)

    @cached_property
    def values_cancel(self) -> bool:
        return self.model.cancels(self.values)

    @cached_property
    def more_digits(self) -> MoreDigits:
        return MoreDigits(self.expansion, self.linearization)

    def _computed(self, derivative: Derivative, norm: str, method: str) -> tuple[float, int]:
        if 0 in derivative.shape:
            return 0.0, 0
        # The exact 1-norm is that of the whole Kronecker matrix; an estimate may look at less.
        structured = self.structured and (norm, method) != ("1", "exact")
        try:
            if method == "estimate":
                return self._estimate(derivative, norm)
            L = self.operator(derivative, structured=structured, isometric=norm == "fro")
            if method == "probable":
                usable = self.point.solved.solve_error() < _PROBABLE_ERROR
                value = L.unit.probable_two_norm() if usable else math.inf
            elif norm == "fro":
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

    def _estimate(self, derivative: Derivative, norm: str) -> tuple[float, int]:
        """With rough solves, unless Ω⁻¹ cancels so much of the terms that their errors show."""
        if derivative is self.identity and norm == "fro":
            value, exponent, _ = self._inverse_estimate
            return value * (1 - self.rough_linearization.excess), exponent
        if norm == "1" and id(derivative) in self._largest_columns:
            return self._largest_columns[id(derivative)]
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
            if (
                L.leak * ldexp(inverse, exponent - self.rough_linearization.exponent)
                > value * ROUGHEST
            ):
                L = build(rough=False)
                estimate = L.unit.estimate_two_norm if norm == "fro" else L.unit.estimate_one_norm
                return estimate(), L.exponent
        return value * (1 - self.rough_linearization.excess), L.exponent

    def column_solvers(self) -> Iterator[_core.Linearization]:
        """From rough to fine, those with the quick search for 1-norms of a Lyapunov operator."""
        if not (self.structured and self.point.solved.one_sided()):
            return
        if self.rough_linearization.has_columns:
            yield self.rough_linearization
            if self.linearization.has_columns:
                yield self.linearization

    @cached_property
    def _largest_columns(self) -> dict[int, tuple[float, int]]:
        """The 1-norms that this search finds, by the id of the derivative. They share solves."""
        found: dict[int, tuple[float, int]] = {}
        left = [d for d in self.derivatives.values() if d.terms and not self._is_identity(d)]
        for solver in self.column_solvers():
            wanted = [self.identity, *left]
            sums = [multiplied_terms(derivative) for derivative in wanted]
            columns = solver.largest_columns(
                [(terms, d.shape, d.hermitian) for d, (terms, _) in zip(wanted, sums, strict=True)]
            )
            for d, (terms, exponent), (value, exposure) in zip(wanted, sums, columns, strict=True):
                noise = solver.excess * exposure
                if max(noise, _leak(solver, terms) * columns[0][0]) <= ROUGHEST * value:
                    found[id(d)] = value - noise, exponent + solver.exponent
            left = [d for d in left if id(d) not in found]
            if not left and id(self.identity) in found:
                break
        return found

    @cached_property
    def _inverse_estimate(self) -> tuple[float, int, Matrix]:
        """With the direction in which Ω⁻¹ stretches most, as do most operators that end in it."""
        L = self.operator(self.identity, structured=self.structured, isometric=True, rough=True)
        value, lead = L.unit.estimate_with_lead()
        return value, L.exponent, lead

    @staticmethod
    def _is_identity(derivative: Derivative) -> bool:
        plain = [not (term.left or term.right or term.conjugated) for term in derivative.terms]
        return plain == [True] and not derivative.mirrored
