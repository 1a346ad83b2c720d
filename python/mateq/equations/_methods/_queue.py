"""A X² + B X + C = 0 for a quasi-birth-death process, with its known root 1 shifted away.

A and C are non-negative, and so is B off its diagonal. S = A + B + C has null vectors S v = 0 and
uᵀ S = 0, one of which is all ones in the usual units. The drift uᵀ (A − C) v tells whether the root
1 belongs to the minimal solution. At zero drift it is double, and the equation has a singular
derivative. The shifted equation has the same solution and a regular derivative, at any drift.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from mateq import _core
from mateq._matrices import Matrix, product
from mateq._proof._balls import Ball
from mateq.equations._methods._axes import Exponents
from mateq.equations._methods._formula import DENOMINATOR, RESIDUAL, UNKNOWN, Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._scaling import Scaling

# A sum that is this small beside the moduli of its terms is zero but for rounding.
_ROUNDING = 2.0**-47
_DEPTH = 4


def signs_of_queue(data: Mapping[str, Matrix]) -> Matrix | None:
    """The column of ±1 that gives the rows of A, B and C the signs of a queue, if there is one."""
    if any(np.iscomplexobj(M) for M in data.values()):
        return None
    signs = -np.sign(data["B"].diagonal())[:, None]
    rates = data["A"], data["B"] - np.diag(data["B"].diagonal()), data["C"]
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
    """Relative to the rates up and down together."""
    defect: float
    """The largest relative change of the diagonal."""

    @property
    def is_critical(self) -> bool:
        """Whether the rounding of the data may join the two roots next to 1."""
        return self.drift**2 <= 16 * self.defect + 2.0**-88


def shifted_queue(model: FormulaModel) -> ShiftedQueue | None:
    """None unless the data are those of a queue. Raises Breakdown if its phases fall apart."""
    signs = signs_of_queue(model.data)
    if signs is None or not (model.data["A"].any() and model.data["C"].any()):
        return None
    given = [signs * model.data[name] for name in "ABC"]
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
    k = int(np.argmax(np.prod(_rough_null_vectors(A, B, C), axis=0)))
    D = np.diag((sums / known).ravel())
    other = _left_null_vector(S.plus(Ball.of(-D), _DEPTH), k)
    own = Ball.of(known).times(Ball.of(known[[k]]).solve(Ball.of(np.ones((1, 1))), _DEPTH), _DEPTH)
    left, right = (own, other) if transposed else (other, own)
    flow = Ball.of(A).plus(Ball.of(-C), _DEPTH).times(right, _DEPTH)
    drift = _words(left.adjoint().times(flow, _DEPTH))[0].item()
    total = product(_words(left)[0].T, A + C, _words(right)[0]).item()
    if not total > 0:
        return None

    data = {"A": A, "B": B, "C": C, "D": D}
    shift = _to_infinity if drift > 0 else _to_zero
    formula, data, first = shift(data, _words(left if drift > 0 else right), k)
    unknown = Scaling(-rates.cols, rates.cols)
    common = {UNKNOWN: unknown, RESIDUAL: rates, DENOMINATOR: model.units[DENOMINATOR]}
    stored = replace(model, constants=(), chosen_units=dict.fromkeys("ABC", rates) | common)
    projector = Scaling(rates.rows, -rates.rows) if drift > 0 else unknown
    units = {name: projector if name.startswith("P") else rates for name in data}
    shifted = replace(
        model,
        coefficients={name: units[name].to_user(M) for name, M in data.items()},
        formula=formula,
        constants=(),
        chosen_units=units | common,
    )
    return ShiftedQueue(
        shifted, stored, unknown.to_user(first), drift / total, float(defects.max())
    )


def _to_zero(
    data: dict[str, Matrix], v: list[Matrix], k: int
) -> tuple[Formula, dict[str, Matrix], Matrix]:
    """X v = v. With P = v eₖᵀ, the term A (I − X) P vanishes, and gives X − P the place of X."""
    A, B, C, _ = data.values()
    parts = {f"P{i}": word * np.eye(1, len(A), k) for i, word in enumerate(v)}
    extra = [term for name in parts for term in (f"A {name}", f"-A X {name}")]
    P = parts["P0"]
    first = P + minimal_solvent(A, B + product(A, P), C - product(C, P), _core.real)
    return Formula("A X X", "B X", "-D X", "C", *extra), data | parts, first


def _to_infinity(
    data: dict[str, Matrix], u: list[Matrix], k: int
) -> tuple[Formula, dict[str, Matrix], Matrix]:
    """uᵀ F(X) = uᵀ (C − A X) (I − X). The first factor takes the place of row k of the equation."""
    row = np.eye(len(data["A"]), 1, -k)
    parts = {f"P{i}": row * word.T for i, word in enumerate(u)}
    extra = [term for name in parts for term in (f"{name} down", f"-{name} up X")]
    rest = {name: M * (1 - row) for name, M in data.items()}
    whole = {"up": data["A"], "down": data["C"]}
    B, C = rest["B"] - product(parts["P0"], data["A"]), rest["C"] + product(parts["P0"], data["C"])
    first = minimal_solvent(rest["A"], B, C, _core.real)
    return Formula("A X X", "B X", "-D X", "C", *extra), rest | whole | parts, first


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
    excess = is_rest * 2.0**-52 / np.maximum(stays, 2.0**-24)
    for transposed in (False, True):
        yield units(transposed, 0 * sizes), transposed, ones, excess
    u, v = _rough_null_vectors(*map(balanced.from_user, given))
    of_u, of_v = (np.round(np.log2(x)).astype(np.int64) for x in (u, v))
    yield units(False, balanced.cols - of_v), False, ones, 0.0
    yield units(True, balanced.rows - of_u), True, ones, 0.0
    yield units(False, balanced.cols - of_v), False, np.ldexp(v, -of_v)[:, None], 0.0


def _left_null_vector(S: Ball, k: int) -> Ball:
    """With 1 in place k, which takes the place of the k-th equation."""
    unit = np.eye(S.shape[0], 1, -k)
    others = S.adjoint().mapped(lambda M: M * (1 - unit))
    return others.plus(Ball.of(unit * unit.T), _DEPTH).solve(Ball.of(unit), _DEPTH)


def _words(x: Ball) -> list[Matrix]:
    """Its centre, to 31 digits."""
    return [np.ldexp(word, x.exponent) for word in x.words[:2]]
