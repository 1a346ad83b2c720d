"""A X² + B X + C = 0 for a quasi-birth-death process, with its known roots shifted away.

A and C are non-negative, and so is B off its diagonal. S = A + B + C has null vectors S v = 0 and
uᵀ S = 0, one of which is all ones in the usual units. The drift uᵀ (A − C) v tells whether the root
1 belongs to the minimal solution. At zero drift it is double, and the equation has a singular
derivative. The shifted equation has the same solution and a nonsingular derivative, at any drift.

Each closed class of phases has its own null vectors and drift, and all its roots of 1 are shifted.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from mateq import _core
from mateq._matrices import EPSILON, Exponents, Matrix, product
from mateq._proof._balls import Ball
from mateq.equations._methods._formula import DENOMINATOR, RESIDUAL, UNKNOWN, Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._phases import Cells, cells_of, closed_classes
from mateq.equations._methods._scaling import Scaling

# A sum that is this small beside the moduli of its terms is zero but for rounding.
_ROUNDING = 2.0**-47
_DEPTH = 4


def signs_of_queue(data: Mapping[str, Matrix]) -> Matrix | None:
    """The column of ±1 that gives the rows of A, B and C the signs of a queue, if there is one."""
    if any(M.imag.any() for M in data.values()):
        return None
    A, B, C = (data[name].real for name in "ABC")
    signs, rates = -np.sign(B.diagonal())[:, None], (A, B - np.diag(B.diagonal()), C)
    return signs if signs.all() and all((signs * M >= 0).all() for M in rates) else None


def minimal_solvent(A: Matrix, B: Matrix, C: Matrix, kernels: _core.Kernels) -> Matrix:
    """A first X, by cyclic reduction for W = A X + B, which solves W + A W⁻¹ C = B."""
    return -left_quotient(kernels.cyclic_reduction(C, B, 1, A), C)


def left_quotient(M: Matrix, N: Matrix) -> Matrix:
    """M⁻¹ N, however ill conditioned. Raises Breakdown at a zero pivot."""
    gesv = lapack.zgesv if np.iscomplexobj(M) or np.iscomplexobj(N) else lapack.dgesv
    *_, result, info = gesv(M, N)
    if info:
        raise _core.Breakdown("a matrix is singular")
    return np.asarray(result)


@dataclass
class ShiftedQueue:
    """The queue whose sums are exactly zero, after a change of the diagonal of B by rounding."""

    model: FormulaModel
    stored: FormulaModel
    """The equation as given, in the same units."""
    first: Matrix
    drift: float
    """The least of any class, in modulus, relative to the rates up and down together."""
    defect: float
    """The largest relative change of the diagonal."""

    @property
    def is_critical(self) -> bool:
        """Whether the rounding of the data may join the two roots next to 1."""
        return self.drift**2 <= 16 * self.defect + 2.0**-88


def shifted_queue(model: FormulaModel) -> ShiftedQueue | None:
    """None unless the data are those of a queue. May raise Breakdown."""
    signs = signs_of_queue(model.data)
    if signs is None or not (model.data["A"].any() and model.data["C"].any()):
        return None
    given = [signs * model.data[name].real for name in "ABC"]
    for rates, transposed, known, excess in _candidates(given, model.units["B"]):
        A, B, C = map(rates.from_user, given)
        terms = [M.T if transposed else M for M in (A, B, C)]
        if not np.isfinite(sizes := product(np.abs(terms).sum(axis=0), known)).all():
            continue
        S = Ball.of(terms[0]).plus(Ball.of(terms[1]), _DEPTH).plus(Ball.of(terms[2]), _DEPTH)
        sums = _words(S.times(Ball.of(known), _DEPTH))[0]
        defects = np.abs(sums) / sizes
        if (defects <= np.maximum(_ROUNDING, excess)).all():
            break
    else:
        return None
    steps = {1: A != 0, 0: B != 0, -1: C != 0}
    classes = closed_classes(np.any(terms, axis=0))
    weights = np.prod(_rough_null_vectors(A, B, C), axis=0)
    if (cells := cells_of(steps, classes, weights)) is None:
        return None
    D = np.diag((sums / known).ravel())
    S = S.plus(Ball.of(-D), _DEPTH)
    pivots = [phases[weights[phases].argmax()] for phases in classes]
    own, other = (_null_vectors(M, pivots) for M in (S, S.adjoint()))
    left, right = (own, other) if transposed else (other, own)
    flow = Ball.of(A).plus(Ball.of(-C), _DEPTH).times(right, _DEPTH)
    drifts = _words(left.adjoint().times(flow, _DEPTH))[0].diagonal()
    totals = product(_words(left)[0].T, A + C, _words(right)[0]).diagonal()
    if not (totals > 0).all():
        return None

    rises = drifts[cells.owners] > 0
    of_X, of_rows = _to_zero(right, cells, ~rises), _to_infinity(left, cells, rises)
    kept = ~np.isin(np.arange(len(A)), cells.pivots[rises])[:, None]
    formula, data, first = _shifted({"A": A, "B": B, "C": C, "D": D}, kept, of_X | of_rows)
    unknown = Scaling(-rates.cols, rates.cols)
    common = {UNKNOWN: unknown, RESIDUAL: rates, DENOMINATOR: model.units[DENOMINATOR]}
    stored = replace(model, constants=(), chosen_units=dict.fromkeys("ABC", rates) | common)
    units = dict.fromkeys(data, rates) | dict.fromkeys(of_X, unknown)
    units |= dict.fromkeys(of_rows, Scaling(rates.rows, -rates.rows))
    shifted = replace(
        model,
        coefficients={name: units[name].to_user(M) for name, M in data.items()},
        kernels=_core.real,
        formula=formula,
        constants=(),
        chosen_units=units | common,
    )
    # Classes that drift apart put the root 1 on both sides, as zero drift does.
    drift = 0.0 if rises.any() != rises.all() else float(np.abs(drifts / totals).min())
    return ShiftedQueue(shifted, stored, unknown.to_user(first), drift, float(defects.max()))


def _to_zero(v: Ball, cells: Cells, chosen: Matrix) -> dict[str, Matrix]:
    """X takes the part of v in one cell to that in the next. So does P, which reads the pivots.

    Then (X − P) P = 0. The words of P and of its square are P0, P1, PP0 and PP1.
    """
    if not chosen.any():
        return {}
    parts = v.mapped(lambda M: M[:, cells.owners] * cells.masks)
    pivots = cells.pivots[chosen]
    heights = parts.mapped(lambda M: M[np.ix_(pivots, chosen)])
    reader = heights.solve(Ball.of(np.eye(v.shape[0])[pivots]), _DEPTH)
    P = parts.mapped(lambda M: M[:, cells.following[chosen]]).times(reader, _DEPTH)
    square = P.mapped(lambda M: M[:, pivots]).times(P.mapped(lambda M: M[pivots]), _DEPTH)
    return dict(zip(("P0", "P1", "PP0", "PP1"), _words(P) + _words(square), strict=True))


def _to_infinity(u: Ball, cells: Cells, chosen: Matrix) -> dict[str, Matrix]:
    """What goes up from a cell comes down from the next: U A X = W C, in the rows of the pivots."""
    if not chosen.any():
        return {}
    rows, words = np.eye(u.shape[0])[:, cells.pivots[chosen]], {}
    for i, word in enumerate(_words(u)):
        parts = (word[:, cells.owners] * cells.masks).T
        words[f"U{i}"] = product(rows, parts[chosen])
        words[f"W{i}"] = product(rows, parts[cells.following[chosen]])
    return words


def _shifted(
    given: dict[str, Matrix], kept: Matrix, shifts: dict[str, Matrix]
) -> tuple[Formula, dict[str, Matrix], Matrix]:
    """The equation with those shifts, its coefficients, and a first X."""
    data = {name: M * kept for name, M in given.items()}
    A, B, C, _ = data.values()
    terms, P = ["A X X", "B X", "-D X", "C"], np.zeros(A.shape)
    if "U0" in shifts:
        terms += ["W0 down", "-U0 up X", "W1 down", "-U1 up X"]
        data |= {"up": given["A"], "down": given["C"]}
        B, C = B - product(shifts["U0"], given["A"]), C + product(shifts["W0"], given["C"])
    if "P0" in shifts:  # They make it a quadratic equation in X − P.
        terms += ["A PP0", "-A X P0", "A PP1", "-A X P1"]
        P = shifts["P0"]
        B = B + product(A, P)
        C = C + product(B, P)
    return Formula(*terms), data | shifts, P + minimal_solvent(A, B, C, _core.real)


def _rough_null_vectors(A: Matrix, B: Matrix, C: Matrix) -> tuple[Matrix, Matrix]:
    """u and v, by inverse iteration. They are positive, whatever the data."""
    vectors = []
    with np.errstate(all="ignore"):
        lu, pivots, _ = lapack.dgetrf(-A - B - C - 2.0**-44 * np.diag(B.diagonal()))
        for transposed in (1, 0):
            x = np.ones(len(B))
            for _ in range(3):
                x = np.abs(lapack.dgetrs(lu, pivots, -B.diagonal() * x, trans=transposed)[0])
                x = np.nan_to_num(x / x.max()) + 2.0**-500
            vectors.append(x)
    return vectors[0], vectors[1]


def _candidates(
    given: list[Matrix], balanced: Scaling
) -> Iterator[tuple[Scaling, bool, Matrix, Matrix | float]]:
    """What may be meant for a null vector: its units, whether it is u, itself, and more rounding.

    In those units it is near all ones, and so is the diagonal of B. X is not scaled as a whole,
    which would move the root.
    """
    stays = np.abs(given[1].diagonal())[:, None]
    ones, sizes = np.ones(stays.shape), np.frexp(stays[:, 0])[1].astype(np.int64)

    def units(transposed: bool, exponents: Exponents) -> Scaling:
        pair = exponents, sizes - exponents
        return Scaling(*pair) if transposed else Scaling(*pair[::-1])

    # In discrete time the diagonal of B is a probability less 1, and has the rounding of that 1.
    is_rest = (1 - (1 - stays) == stays) & (stays > 2.0**-24)
    excess = is_rest * EPSILON / np.maximum(stays, 2.0**-24)
    for transposed in (False, True):
        yield units(transposed, 0 * sizes), transposed, ones, excess
    u, v = _rough_null_vectors(*map(balanced.from_user, given))
    of_u, of_v = (np.round(np.log2(x)).astype(np.int64) for x in (u, v))
    yield units(False, balanced.cols - of_v), False, ones, 0.0
    yield units(True, balanced.rows - of_u), True, ones, 0.0
    yield units(False, balanced.cols - of_v), False, np.ldexp(v, -of_v)[:, None], 0.0


def _null_vectors(S: Ball, pivots: Sequence[int]) -> Ball:
    """Those that are I in the rows of the pivots, which takes the place of those equations."""
    units = np.eye(S.shape[0])[:, pivots]
    fixed = units.sum(axis=1)
    others = S.mapped(lambda M: M * (1 - fixed[:, None]))
    return others.plus(Ball.of(np.diag(fixed)), _DEPTH).solve(Ball.of(units), _DEPTH)


def _words(x: Ball) -> list[Matrix]:
    """Its centre, to 31 digits."""
    return [np.ldexp(word, x.exponent) for word in (*x.words, np.zeros(x.shape))[:2]]
