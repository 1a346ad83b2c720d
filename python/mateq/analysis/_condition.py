"""Condition numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from mateq._errors import InputError
from mateq._matrices import FrozenMapping, Matrix, ldexp, scaled_norm
from mateq.analysis._sensitivity import Sensitivity


@dataclass(frozen=True)
class Condition:
    """How far X moves when the coefficients do, to first order.

    Attributes:
        absolute: K_Z for each coefficient Z, the norm of the derivative of X in Z.
        relative: K_Z ‖Z‖ / ‖X‖.
        sep: 1 / ‖Ω⁻¹‖, where Ω is the derivative of the equation in X.
        norm: "fro", "1" or "entrywise".
        method: how the operator norms were found.
        influence: for "entrywise", a matrix like each Z, which says how much each of its entries
            adds to `relative`. None for the other norms.
        entry: for "entrywise", the row and column of the entry of X that each Z moves most.

    For "entrywise", `absolute` is the largest max|δX| over |δZ| ≤ |Z|, entry by entry, `relative`
    is that over max|X|, and `sep` is in the norm max|·|.
    """

    absolute: Mapping[str, float]
    relative: Mapping[str, float]
    sep: float
    norm: str
    method: str
    influence: Mapping[str, Matrix] | None = field(default=None, compare=False)
    entry: Mapping[str, tuple[int, int]] | None = field(default=None, compare=False)

    @property
    def value(self) -> float:
        """The sum of `relative`: data that are off by a fraction d move X by up to value · d."""
        return sum(self.relative.values(), 0.0)

    @property
    def rcond(self) -> float:
        """1 / value."""
        return 1 / self.value if self.value else math.inf

    def most_influential(self, count: int = 5) -> list[tuple[str, int, int, float]]:
        """The entries of the data that matter most, as (name, row, column, influence)."""
        if self.norm != "entrywise":
            raise InputError('most_influential is for condition(norm="entrywise")')
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"count must be a whole number and not negative, not {count!r}")
        found = [
            (name, *divmod(int(k), shares.shape[1]), float(shares.flat[k]))
            for name, shares in (self.influence or {}).items()
            for k in np.argsort(-shares, axis=None, kind="stable")[:count]
            if shares.flat[k]
        ]
        return sorted(found, key=lambda item: -item[3])[:count]

    def __repr__(self) -> str:
        shares = ", ".join(f"{name}: {value:.3g}" for name, value in self.relative.items())
        return (
            f"<Condition {self.value:.3g} ({shares}), sep {self.sep:.3g}, "
            f"norm={self.norm!r}, method={self.method!r}>"
        )


def condition(sensitivity: Sensitivity, norm: str, method: str) -> Condition:
    """The condition at the point of `sensitivity`."""
    if method == "exact":
        sensitivity.require_dense('condition(method="exact")', 'Use method="estimate".')
    gains = {
        name: (*sensitivity.norm(name, norm, method), scaled_norm(Z, norm))
        for name, Z in sensitivity.model.coefficients.items()
    }
    inverse, exponent = sensitivity.norm(None, norm, method)
    sep = ldexp(1 / inverse, -exponent) if inverse else math.inf
    return as_condition(gains, scaled_norm(sensitivity.point.X, norm), sep, norm, method)


def as_condition(
    gains: Mapping[str, tuple[float, int, tuple[float, int]]],
    X: tuple[float, int],
    sep: float,
    norm: str,
    method: str,
) -> Condition:
    """From each K and the norm of its coefficient, and the norm of X; all as (x, e) for x 2^e."""
    absolute = {name: ldexp(K, exponent) for name, (K, exponent, _) in gains.items()}
    relative = dict.fromkeys(gains, 0.0)
    for name, (K, exponent, (data, data_exponent)) in gains.items():
        if K and data:
            ratio = K * data / X[0] if X[0] else math.inf
            relative[name] = ldexp(ratio, exponent + data_exponent - X[1])
    return Condition(FrozenMapping(absolute), FrozenMapping(relative), sep, norm, method)


def empty_condition(names: Iterable[str], norm: str, method: str) -> Condition:
    """That of an X with no entries."""
    zeros = FrozenMapping(dict.fromkeys(names, 0.0))
    return Condition(zeros, zeros, math.inf, norm, method)
