"""The majorant of any formula, with no term dropped.

Perturb each factor of a monomial f₁ ⋯ fₖ by Δᵢ. Beyond the first order, every term has a first and
a last perturbed factor, i < j, and those with the same two add up to

    f₁ ⋯ fᵢ₋₁ · Δᵢ (fᵢ₊₁ + Δᵢ₊₁) ⋯ (fⱼ₋₁ + Δⱼ₋₁) Δⱼ · fⱼ₊₁ ⋯ fₖ.

The outer factors join Ω⁻¹ in one operator norm, and the inner ones are bounded by their own norms.
In a long monomial only those on the left join it, so that k operator norms do for k² / 2.
An inverse changes by Z⁻¹ − W⁻¹ = −W⁻¹ δW Z⁻¹ = −W⁻¹ δW W⁻¹ + W⁻¹ δW Z⁻¹ δW W⁻¹, where Z = W + δW
has ‖Z⁻¹‖ ≤ w / (1 − w ‖δW‖) for w = ‖W⁻¹‖. That puts its terms over one denominator.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cache
from itertools import zip_longest

from mateq._proof._exact import Exact
from mateq._proof._sizes import ZERO
from mateq.analysis._majorant import Majorant, MajorantOf, Norm, Norms
from mateq.equations._methods._formula import INVERSE, UNKNOWN, Formula, name_in

Polynomial = list[Decimal]
"""In ρ, from the constant up."""

_LONGEST = 10


def _plus(p: Sequence[Decimal], q: Sequence[Decimal]) -> Polynomial:
    return [a + b for a, b in zip_longest(p, q, fillvalue=ZERO)]


def _times(p: Sequence[Decimal], q: Sequence[Decimal]) -> Polynomial:
    result = [ZERO] * (len(p) + len(q) - 1 if p else 0)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            result[i + j] += a * b
    return result


def formula_majorant(formula: Formula, values: Mapping[str, Exact], norms: Norms) -> MajorantOf:
    """`values` are those of the factors at the solution."""
    spectral = {factor: norms.spectral(M) for factor, M in values.items()}

    @cache
    def inverse(left: tuple[str, ...], right: tuple[str, ...]) -> Norm:
        return norms.inverse([values[f] for f in left], [values[f] for f in right])

    @cache
    def tail(factors: tuple[str, ...]) -> Norm:
        return norms.spectral(*(values[f] for f in factors))

    def at(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
        def change(factor: str) -> Polynomial:
            return [ZERO, Decimal(1)] if factor == UNKNOWN else [d[name_in(factor)]]

        first: Polynomial = []  # δW is bounded by these two: its first order, and the rest.
        higher: Polynomial = []
        for _, factors in formula.denominator:
            parts: list[Polynomial] = [[Decimal(1)], [], []]
            for f in factors:
                size, delta = [spectral[f].value], change(f)
                parts = [
                    _times(parts[0], size),
                    _plus(_times(parts[1], size), _times(parts[0], delta)),
                    _plus(_times(parts[2], _plus(size, delta)), _times(parts[1], delta)),
                ]
            first, higher = _plus(first, parts[1]), _plus(higher, parts[2])
        omega = _plus(first, higher)
        pull = [c * spectral[INVERSE] for c in omega]  # w ‖δW‖

        def end(factor: str) -> Polynomial:
            return pull if factor == INVERSE else change(factor)

        def middle(factor: str) -> Polynomial:
            return _plus([spectral[factor].value], [] if factor == INVERSE else change(factor))

        sums: dict[bool, Polynomial] = {False: [local, ZERO], True: []}

        def include(p: Polynomial, norm: Norm, *, divided: bool) -> None:
            sums[divided] = _plus(sums[divided], [c * norm for c in p])

        def by_first_factor(factors: tuple[str, ...]) -> Polynomial:
            total: Polynomial = []
            moved: Polynomial = [ZERO]  # The change of the product of the factors after the i-th.
            for i in reversed(range(len(factors))):
                delta, norm = change(factors[i]), inverse(factors[:i], ())
                total = _plus(total, [c * norm for c in _times(moved, delta)])
                own = [c * tail(factors[i + 1 :]) for c in delta]
                moved = _plus(_times(moved, middle(factors[i])), own)
            return total

        for _, factors in formula.monomials:
            if len(factors) > _LONGEST and INVERSE not in factors:
                sums[False] = _plus(sums[False], by_first_factor(factors))
                continue
            for i, first_factor in enumerate(factors):
                left, run = factors[: i + (first_factor == INVERSE)], end(first_factor)
                for j in range(i + 1, len(factors)):
                    right = factors[j + (factors[j] != INVERSE) :]
                    whole = _times(run, end(factors[j]))
                    include(whole, inverse(left, right), divided=INVERSE in factors[i : j + 1])
                    run = _times(run, middle(factors[j]))
            if INVERSE in factors:
                k = factors.index(INVERSE)
                include(_times(pull, omega), inverse(factors[: k + 1], factors[k:]), divided=True)
                include(higher, inverse(factors[: k + 1], factors[k:]), divided=False)
        constant, slope = _plus(pull, [ZERO, ZERO])
        return Majorant(sums[False], sums[True], 1 - constant, slope)

    return at
