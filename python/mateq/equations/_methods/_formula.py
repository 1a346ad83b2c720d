"""Equations written as sums of products. All that the analysis needs follows from the formula."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._matrices import EPSILON, Matrix, adjoint, peak, product
from mateq._proof._exact import Exact, Factor, exact_sum, identity
from mateq._proof._terms import Derivative, Term
from mateq.analysis._model import CANCELLATION, Doubt
from mateq.equations._methods._scaling import Units

UNKNOWN, INVERSE = "X", "inv"
RESIDUAL, DENOMINATOR = "residual", "denominator"


class Monomial(NamedTuple):
    sign: float
    factors: tuple[str, ...]


def _parse(text: str) -> Monomial:
    factors = tuple(word for word in text.removeprefix("-").split() if word != "I")
    return Monomial(-1.0 if text.startswith("-") else 1.0, factors)


def name_in(factor: str) -> str:
    """That of the coefficient, without the mark of a conjugate transpose."""
    return factor.removesuffix("'")


class Formula:
    """The sum of the monomials, such as "-A' inv A", is zero.

    A factor is the name of a coefficient, with ' for its conjugate transpose; "X"; "I"; or "inv",
    the inverse of the sum of `denominator`. A monomial has at most one "inv", and one of the
    denominator at most one "X".
    """

    def __init__(self, *monomials: str, denominator: Sequence[str] = ()) -> None:
        self.monomials = [_parse(text) for text in monomials]
        self.denominator = [_parse(text) for text in denominator]
        self.is_linear = not denominator and all(f.count(UNKNOWN) < 2 for _, f in self.monomials)

    def native(
        self,
        kernels: _core.Kernels,
        data: Mapping[str, Matrix],
        hermitian: Sequence[str],
        units: Units,
        side: int,
        circles: tuple[float, float] = (1.0, 1.0),
    ) -> _core.Formula:
        """The core's form, of the user's data."""
        given = self._given(data)
        index = {factor: k for k, factor in enumerate(given)} | {UNKNOWN: -1, INVERSE: -2}
        monomials, denominator = (
            [(sign, [index[factor] for factor in factors]) for sign, factors in part]
            for part in (self.monomials, self.denominator)
        )
        flags = [name_in(factor) in hermitian for factor in given]
        scalings = []
        for factor in (*given, UNKNOWN, DENOMINATOR, RESIDUAL):
            rows, cols, shift = units[name_in(factor)]
            if factor not in units:
                rows, cols = cols, rows
            scalings.append((rows.tolist(), cols.tolist(), shift))
        unknown, residual = ((len(units[k].rows), len(units[k].cols)) for k in (UNKNOWN, RESIDUAL))
        return kernels.Formula(
            list(given.values()),
            flags,
            monomials,
            denominator,
            unknown,
            residual,
            side,
            scalings,
            circles,
        )

    def doubts(
        self, data: Mapping[str, Matrix], doubts: Mapping[str, Doubt]
    ) -> tuple[list[int], list[Doubt]]:
        """For each coefficient of `native`: the one that it is or mirrors, and its uncertainty."""
        factors = list(self._given(data))
        origins = [factors.index(name_in(f) if name_in(f) in factors else f) for f in factors]
        own = [doubts.get(name_in(f), Doubt()) for f in factors]
        return origins, [d if f in data else d.adjoint() for f, d in zip(factors, own, strict=True)]

    def values(self, data: Mapping[str, Matrix], X: Matrix) -> dict[str, Matrix]:
        """Of every factor."""
        values = self._given(data) | {UNKNOWN: X}
        if self.denominator:
            W = reduce(np.add, (sign * _value(f, values) for sign, f in self.denominator))
            values[INVERSE] = np.linalg.inv(W)
        return values

    def exact_values(self, given: Mapping[str, Exact]) -> dict[str, Exact]:
        """The same to any precision, from the data and X."""
        values = {**given, **{f"{name}'": M.H for name, M in given.items()}}
        if self.denominator:
            values[INVERSE] = _exact_value(self.denominator, values).inverse()
        return values

    def inverse_is_delicate(self, values: Mapping[str, Matrix]) -> bool:
        """Whether the rounding of the terms of the denominator may change many digits of it."""
        if not self.denominator:
            return False
        with np.errstate(all="ignore"):
            size = max(math.prod(peak(values[f]) for f in fs) for _, fs in self.denominator)
        return not size * peak(values[INVERSE]) < CANCELLATION

    def exact_residual(self, values: Mapping[str, Exact]) -> Exact:
        return _exact_value(self.monomials, values)

    def omega(self, values: Mapping[str, Exact]) -> Derivative:
        """The derivative in X. Terms with factors on one side only are joined into one."""
        shape = values[UNKNOWN].shape
        terms = self.derivatives({UNKNOWN: values[UNKNOWN]}, values)[UNKNOWN].terms
        lefts = [term for term in terms if not term.right]
        rights = [term for term in terms if term.right and not term.left]
        if len(lefts) > 1:
            unit = (identity(shape[0]),)
            lefts = [Term(left=(exact_sum((t.sign, t.left or unit) for t in lefts),))]
        if len(rights) > 1:
            rights = [Term(right=(exact_sum((t.sign, t.right) for t in rights),))]
        return Derivative(shape, (*lefts, *rights, *(t for t in terms if t.left and t.right)))

    def derivatives(
        self, data: Mapping[str, Factor], values: Mapping[str, Factor]
    ) -> dict[str, Derivative]:
        """In each of the data, given the values of all factors."""
        terms: dict[str, list[Term]] = {name: [] for name in data}
        for sign, left, factor, right in self._occurrences():
            if name_in(factor) in terms:
                sides = (tuple(values[f] for f in side) for side in (left, right))
                terms[name_in(factor)].append(
                    Term(next(sides), next(sides), sign, factor.endswith("'"))
                )
        return {name: Derivative(data[name].shape, tuple(terms[name])) for name in data}

    def rounding(self, data: Mapping[str, Matrix], X: Matrix) -> Matrix:
        """To first order, for products formed from the left.

        The error of each step is carried through the product of the later factors, which can be
        smaller by many orders than the product of their moduli.
        """
        values = self.values(data, X)

        def size(factors: Sequence[str]) -> list[Matrix]:
            return [np.abs(_value(factors, values))] if factors else []

        def errors(monomials: Sequence[Monomial]) -> Iterator[Matrix]:
            for _, factors in monomials:
                yield len(monomials) * np.abs(_value(factors, values))
                for k, factor in enumerate(factors):
                    if k:
                        sizes = size(factors[:k]) + size([factor]) + size(factors[k + 1 :])
                        yield len(values[factor]) * product(*sizes)
                    if factor == INVERSE:
                        inner = reduce(np.add, errors(self.denominator))
                        yield product(*size(factors[: k + 1]), inner, *size(factors[k:]))

        return np.asarray(EPSILON * reduce(np.add, errors(self.monomials)))

    def _given(self, data: Mapping[str, Matrix]) -> dict[str, Matrix]:
        factors = (f for monomial in self.monomials + self.denominator for f in monomial.factors)
        return {
            f: data[f] if f in data else adjoint(data[name_in(f)])
            for f in factors
            if name_in(f) in data
        }

    def _occurrences(self) -> Iterator[tuple[float, tuple[str, ...], str, tuple[str, ...]]]:
        """The terms of the product rule: a sign, and a factor between what stands around it."""
        for sign, factors in self.monomials:
            for i, factor in enumerate(factors):
                if factor != INVERSE:
                    yield sign, factors[:i], factor, factors[i + 1 :]
                    continue
                for inner_sign, inner in self.denominator:
                    for j in range(len(inner)):
                        left, right = factors[: i + 1] + inner[:j], inner[j + 1 :] + factors[i:]
                        yield -sign * inner_sign, left, inner[j], right


def _value(factors: Sequence[str], values: Mapping[str, Matrix]) -> Matrix:
    return product(*(values[f] for f in factors)) if factors else np.eye(len(values[UNKNOWN]))


def _exact_value(monomials: Sequence[Monomial], values: Mapping[str, Exact]) -> Exact:
    unit = [identity(values[UNKNOWN].shape[0])]
    return exact_sum((sign, [values[f] for f in factors] or unit) for sign, factors in monomials)
