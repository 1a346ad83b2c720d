"""The largest first-order move of an entry of X, over a box of data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._matrices import FrozenMapping, Matrix, exponent_of, frozen, ldexp, normalized, shifted
from mateq.analysis._condition import Condition
from mateq.analysis._first_order import FirstOrder, solving
from mateq.analysis._more_digits import jittered
from mateq.analysis._precise_first_order import PreciseFirstOrder, may_be_rounding
from mateq.analysis._sensitivity import Scaled, Sensitivity
from mateq.analysis._uncertainty import Uncertainty

# In entries of X. Up to the first, one solve for each costs milliseconds in all. Beyond the second,
# the loop follows one entry at a time, so as to cost no more than the solve did.
_LARGEST_EXHAUSTIVE, _LARGEST_BROAD = 16**2, 300**2
_BREADTH = 6
# Where double precision is not enough: the most entries that are all tried, and the most steps.
_LARGEST_CONFIRMED, _CLIMBS = 6**2, 5


class _Move(NamedTuple):
    value: float
    entry: tuple[int, int]
    gradients: list[Matrix]


def _largest_moves(
    first: FirstOrder, groups: Sequence[Sequence[_core.Operator]], exact: bool
) -> list[_Move]:
    X = first.sensitivity.point.X
    breadth = 0 if exact or X.size <= _LARGEST_EXHAUSTIVE else _BREADTH
    with solving():
        found = first.kernels.largest_moves(
            first.inverse.unit, groups, X, breadth if exact or X.size <= _LARGEST_BROAD else 1
        )
    return [_Move(*move) for move in found]


def _weighted(first: FirstOrder, name: str, widths: Matrix, exponent: int = 0) -> Scaled:
    """The part for changes that are given as fractions of widths 2^exponent."""
    L, (weights, size) = first.part(name), normalized(widths)
    fractions = first.kernels.entrywise(weights, first.takes_hermitian(name))
    return Scaled(L.unit @ fractions, L.exponent + size + exponent)


def _within(first: FirstOrder, name: str, widths: Matrix) -> Matrix:
    """A Hermitian change has to keep to the smaller of two mirrored widths."""
    return np.minimum(widths, widths.T) if name in first.hermitian_names else widths


def _confirmed(
    sensitivity: Sensitivity, name: str, move: _Move, exponent: int
) -> tuple[_Move, int]:
    """The move with its exponent, if more digits agree; or else Hager's climb in those digits."""
    first, X = PreciseFirstOrder(sensitivity), sensitivity.point.X
    widths = _within(first, name, np.abs(first.model.coefficients[name]))
    unit, size = normalized(widths)
    shift = max(min(size - exponent, 1000), -1000)  # It keeps the gradient within range.

    def moved(found: _Move) -> tuple[Matrix, int]:
        return normalized(first.derivative({name: widths * _phases(found.gradients[0])}))

    def at(entry: tuple[int, int], phase: complex) -> tuple[_Move, int]:
        W = np.zeros_like(X)
        W[entry] = ldexp(1, shift) * phase
        G, e = normalized(first.gradient(W)[name])
        return _Move(float(np.abs(G * unit).sum()), entry, [G * unit]), e + size - shift

    def level(found: tuple[_Move, int]) -> float:
        return math.log2(found[0].value) + found[1] if found[0].value else -math.inf

    with np.errstate(all="ignore"):
        if sensitivity.twin is not None:
            corner = {name: jittered(widths * _phases(move.gradients[0]))}
            change, e = normalized(FirstOrder(sensitivity.twin).derivative(corner))
            if abs(ldexp(abs(change[move.entry]), e - exponent) - move.value) < 1e-6 * move.value:
                return move, exponent
        change, e = moved(move)
        checked = ldexp(abs(change[move.entry]), e - exponent)
        if not np.isfinite(change).all() or abs(checked - move.value) <= 1e-6 * move.value:
            return move, exponent
        entries = [(i, j) for i, j in np.ndindex(X.shape) if i <= j or not first.structured]
        starts = entries if X.size <= _LARGEST_CONFIRMED else [move.entry]
        best = max((at(entry, 1) for entry in starts), key=level)
        for _ in range(_CLIMBS):
            change = moved(best[0])[0]
            i, j = np.unravel_index(np.abs(change).argmax(), X.shape)
            step = at((int(i), int(j)), _phases(change)[i, j])
            if not level(step) > level(best) + 1e-6:
                break
            best = step
    return best if math.isfinite(best[0].value) else (move, exponent)


def entrywise_condition(first: FirstOrder, method: str) -> Condition:
    sensitivity = first.sensitivity
    if method == "exact":
        sensitivity.require_dense('condition(method="exact")', 'Use method="estimate".')
    data = sensitivity.model.coefficients
    absolute, relative = dict.fromkeys(data, 0.0), dict.fromkeys(data, 0.0)
    influence = {name: frozen(np.zeros(Z.shape)) for name, Z in data.items()}
    entries = dict.fromkeys(data, (0, 0))
    parts, nonzero = {}, [name for name, Z in data.items() if Z.any()]
    try:
        for name in nonzero:
            unit, exponent = normalized(data[name])
            parts[name] = _weighted(first, name, _within(first, name, np.abs(unit)), exponent)
        groups = [[L.unit] for L in parts.values()] + [[first.constant_part()]]
        *moves, inverse = _largest_moves(first, groups, method == "exact")
    except (_core.Breakdown, SingularEquationError):
        infinite = FrozenMapping(absolute | dict.fromkeys(nonzero, math.inf))
        return Condition(infinite, infinite, 0.0, "entrywise", method)
    unit, size_exponent = normalized(sensitivity.point.X)
    size = float(np.abs(unit).max())
    for (name, L), found in zip(parts.items(), moves, strict=True):
        move, exponent = found, L.exponent + first.inverse.exponent
        gain = move.value, exponent - exponent_of(data[name])
        if may_be_rounding(sensitivity, name, (inverse.value, first.inverse.exponent), gain):
            move, exponent = _confirmed(sensitivity, name, move, exponent)
        absolute[name], entries[name] = ldexp(move.value, exponent), move.entry
        if move.value and size:
            relative[name] = ldexp(move.value / size, exponent - size_exponent)
            shares = shifted(np.abs(move.gradients[0]) / size, exponent - size_exponent)
            influence[name] = frozen(shares)
        elif move.value:
            relative[name] = math.inf
    sep = ldexp(1 / inverse.value, -first.inverse.exponent) if inverse.value else math.inf
    return Condition(
        FrozenMapping(absolute),
        FrozenMapping(relative),
        sep,
        "entrywise",
        method,
        FrozenMapping(influence),
        FrozenMapping(entries),
    )


def worst_corner(sensitivity: Sensitivity, box: Uncertainty) -> dict[str, Matrix]:
    """The corner that moves an entry of X most, and away from zero."""
    first = FirstOrder(sensitivity, hermitian=box.hermitian)
    widths = {name: _within(first, name, w) for name, w in box.widths.items()}
    widths = {name: w for name, w in widths.items() if w.any()}
    parts = [_weighted(first, name, w) for name, w in widths.items()]
    for changes in box.parameters:
        C, exponent = first.residual_change(changes)
        parts.append(Scaled(first.kernels.along(C, first.structured), exponent))
    if not parts:
        return {}
    top = max(L.exponent for L in parts)
    group = [first.kernels.combine([L.unit], [ldexp(1, L.exponent - top)]) for L in parts]
    (move,) = _largest_moves(first, [group], exact=False)
    signs = [_phases(G) for G in move.gradients]
    corner = {name: w * sign for (name, w), sign in zip(widths.items(), signs, strict=False)}
    for changes, sign in zip(box.parameters, signs[len(widths) :], strict=True):
        for name, M in changes.items():
            corner[name] = corner.get(name, 0) + np.sign(sign.real) * M
    # Of the two opposite corners, the one that makes X grow is nearer to singularity.
    moved, X = (
        normalized(M)[0][move.entry] for M in (first.derivative(corner), sensitivity.point.X)
    )
    return corner if (moved * np.conj(X)).real >= 0 else {n: 0.0 - M for n, M in corner.items()}


def _phases(G: Matrix) -> Matrix:
    """G / |G|, and 1 for 0. Rounding leaves no modulus above 1."""
    if not np.iscomplexobj(G):
        return np.where(G < 0, -1.0, 1.0)
    angles = np.angle(G)
    return np.where(G.imag == 0, _phases(G.real), (1 - 2.0**-50) * np.exp(1j * angles))
