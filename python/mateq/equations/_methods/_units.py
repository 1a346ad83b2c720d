"""The units in which a formula is solved: powers of two, the same whatever units the user chose.

They are only proposed here. The core checks that they leave the equation as it is.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mateq._matrices import Matrix, larger_parts
from mateq.equations._methods._axes import Axes, Side
from mateq.equations._methods._formula import (
    DENOMINATOR,
    INVERSE,
    RESIDUAL,
    UNKNOWN,
    Formula,
    Monomial,
    name_in,
)
from mateq.equations._methods._scaling import Scaling, Units


def plain_units(shapes: Mapping[str, tuple[int, ...]]) -> Units:
    """The user's."""
    axes = Axes(shapes)
    return {name: Scaling(axes[name, 0], axes[name, 1]) for name in shapes}


def balanced_units(
    formula: Formula,
    data: Mapping[str, Matrix],
    shapes: Mapping[str, tuple[int, ...]],
    like: Matrix | None = None,
    *,
    constants: bool = True,
) -> Units:
    """Those that even out the data; or first an X that is `like` the solution, and then the data.

    A coefficient that some units make a multiple of the identity becomes one, if the others allow.
    Without `constants`, the terms with X have the last word, however uneven the others become.
    """
    axes = Axes(shapes)
    for whole, monomials in _sums(formula):
        for _, factors in monomials:
            open_side, open_sign = (whole, 0), -1
            for factor in factors:
                rows, cols, sign = _sides(factor)
                axes.tie(open_side, rows, -open_sign * sign)
                open_side, open_sign = cols, sign
            axes.tie(open_side, (whole, 1), open_sign)
    varying = [f for _, f in reversed(formula.monomials) if UNKNOWN in f or INVERSE in f]
    operators = {name: data[name] for f in varying for name in map(name_in, f) if name in data}
    identities = [name for name, M in operators.items() if _is_scaled_identity(M)]
    for name in identities:
        exponents = np.frexp(larger_parts(data[name].diagonal()))[1].astype(np.int64)
        axes.tie((name, 0), (name, 1), -1, exponents - exponents[0])
    if like is not None:
        axes.balance({UNKNOWN: like})
    axes.balance(data, settle=constants)
    if not constants:
        axes.balance(operators)
    units = {name: Scaling(axes[name, 0], axes[name, 1]) for name in shapes}
    sizes = {name: top for name, M in data.items() if (top := units[name].top(M)) is not None}
    size = None if like is None else units[UNKNOWN].top(like)
    sizes[UNKNOWN] = _balancing_size(formula, sizes) if size is None else size
    for whole, monomials in _sums(formula):
        sizes[whole] = max((s for _, s in _monomial_sizes(monomials, sizes)), default=0)

    # One factor of each monomial takes its weight. The core solves faster with identities, and with
    # terms that share a factor, so those come first.
    unit = {
        name: units[name]._replace(shift=sizes[name]).from_user(M).tobytes()
        for name, M in operators.items()
        if name in sizes
    }
    copies = Counter(unit.values())
    shared = [name for name in unit if copies[unit[name]] > 1]
    order = dict.fromkeys([UNKNOWN, *identities, RESIDUAL, DENOMINATOR, *shared, *data])
    shifts = _nearest_shifts(formula, {name: sizes.get(name) for name in order})
    return {name: units[name]._replace(shift=shifts[name]) for name in units}


def _balancing_size(formula: Formula, sizes: Mapping[str, int]) -> int:
    """The exponent of an X at which the terms of the lowest and the highest degree are alike."""
    known = {**sizes, UNKNOWN: 0}
    inner, known[DENOMINATOR] = next(_monomial_sizes(formula.denominator, known), ((), 0))
    by_degree: dict[int, int] = {}
    for factors, size in _monomial_sizes(formula.monomials, known):
        degree = factors.count(UNKNOWN) - factors.count(INVERSE) * inner.count(UNKNOWN)
        by_degree[degree] = max(size, by_degree.get(degree, size))
    low, high = min(by_degree, default=0), max(by_degree, default=0)
    return _nearest_quotient(by_degree[low] - by_degree[high], high - low) if high > low else 0


def _sums(formula: Formula) -> list[tuple[str, list[Monomial]]]:
    return [(DENOMINATOR, formula.denominator), (RESIDUAL, formula.monomials)]


def _sides(factor: str) -> tuple[Side, Side, int]:
    """The axes that scale its rows and its columns, and the sign of their exponents."""
    if factor == INVERSE:
        return (DENOMINATOR, 1), (DENOMINATOR, 0), -1
    name = name_in(factor)
    return (name, int(name != factor)), (name, int(name == factor)), 1


def _powers(factors: Sequence[str]) -> Counter[str]:
    powers: Counter[str] = Counter()
    for (name, _), _, sign in map(_sides, factors):
        powers[name] += sign
    return powers


def _monomial_sizes(
    monomials: Sequence[Monomial], sizes: Mapping[str, int]
) -> Iterator[tuple[tuple[str, ...], int]]:
    """Of those that are not zero."""
    for _, factors in monomials:
        powers = _powers(factors)
        if all(name in sizes for name in powers):
            yield factors, sum(power * sizes[name] for name, power in powers.items())


def _is_scaled_identity(M: Matrix) -> bool:
    if M.shape[0] != M.shape[1] or np.count_nonzero(M) != len(M):
        return False
    mantissas = np.frexp(larger_parts(M.diagonal()))[0]
    return bool(mantissas[0] and (mantissas == mantissas[0]).all())


def _nearest_quotient(a: int, b: int) -> int:
    return (2 * a + b) // (2 * b)


def _nearest_shifts(formula: Formula, wishes: Mapping[str, int | None]) -> dict[str, int]:
    """Shifts that add up alike in the monomials of a sum, each in turn as near its wish as can be.

    Those that are still possible are `shifts` plus any whole combination of `moves`.
    """
    shifts: Counter[str] = Counter()
    moves = [Counter({name: 1}) for name in wishes]

    def fix(form: Mapping[str, int], wish: int) -> None:
        def value(move: Counter[str]) -> int:
            return sum(weight * move[name] for name, weight in form.items())

        def add(target: Counter[str], times: int, move: Counter[str]) -> None:
            for name, step in move.items():
                target[name] += times * step

        active = [move for move in moves if value(move)]
        while len(active) > 1:  # Euclid's algorithm, until one move alone changes the form.
            active.sort(key=lambda move: abs(value(move)))
            for move in active[1:]:
                add(move, -(value(move) // value(active[0])), active[0])
            active = [move for move in active if value(move)]
        for move in active:
            add(shifts, _nearest_quotient(wish - value(shifts), value(move)), move)
            moves[:] = [other for other in moves if other is not move]

    for whole, monomials in _sums(formula):
        for _, factors in monomials:
            fix({**_powers(factors), whole: -1}, 0)
    for name, wish in wishes.items():
        if wish is not None:
            fix({name: 1}, wish)
    return {name: shifts[name] for name in wishes}
