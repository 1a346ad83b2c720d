"""Telling a singular `Linear` equation with rounded data from one that is merely ill conditioned.

It is the rule of `cpp/solvers/near_singular.cpp`, for any number of terms.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mateq import _core
from mateq._matrices import EPSILON, Matrix, is_diagonal, product
from mateq.equations._methods._formula import RESIDUAL, UNKNOWN
from mateq.equations._methods._formula_model import FormulaModel

_TRIALS = 4


def singular_as_rounded(model: FormulaModel, solved: "_core.Approximation") -> bool:
    """Whether Ω has the eigenvalue 0 to working precision, and the last bits decide a solution."""
    data, rng = model.scaled_data, np.random.default_rng(0)
    terms = [(data[f[0]], data[f[2]]) for _, f in model.formula.monomials if UNKNOWN in f]
    with np.errstate(all="ignore"):
        norm = sum(_size(A) * _size(B) for A, B in terms)
        try:
            solve = _scaled_inverse(model, solved)
            # Each step of inverse iteration gains 1 / |eigenvalue|, but the first may gain more.
            W = rng.standard_normal(model.residual_shape)
            Y = solve(W / _size(W))
            if not _size(Y) * norm > 1e10:
                return False
            Y = Y / _size(Y)
            if not 32 * EPSILON * norm * _size(solve(Y.reshape(W.shape))) >= 1:
                return False
            if all(_triangular(side) for side in zip(*terms, strict=True)):
                return False
            if not solved.solve_error() < 0.25:  # The trials would show the error of the solves.
                return False
            decisive = np.abs(Y).max() / (16 * max(Y.shape) ** 0.5)
            return any(
                np.abs(solve(_shaken(terms, Y, rng))).max() >= decisive for _ in range(_TRIALS)
            )
        except _core.Breakdown:  # The solution has its bound, and nothing speaks against it.
            return False


def _size(M: Matrix) -> float:
    """The Frobenius norm; but the 2-norm of a diagonal matrix, such as the identity."""
    return float(np.abs(M).max() if is_diagonal(M) else np.sqrt(np.square(np.abs(M)).sum()))


def _scaled_inverse(
    model: FormulaModel, solved: "_core.Approximation"
) -> Callable[[Matrix], Matrix]:
    """Ω⁻¹ in the units of the model."""
    linearization = solved.rough_linearization()
    inverse = linearization.sensitivity(
        [(None, None, False, 1.0)],
        model.residual_shape,
        hermitian_argument=False,
        hermitian_result=False,
        isometric=False,
    )
    residual, unknown = model.units[RESIDUAL], model.units[UNKNOWN]
    peak = int(residual.rows.max() + residual.cols.max())
    unknown = unknown._replace(shift=unknown.shift - residual.shift - peak - linearization.exponent)
    residual = residual._replace(shift=-peak)
    return lambda W: unknown.from_user(inverse(residual.to_user(W)))


def _triangular(matrices: Sequence[Matrix]) -> bool:
    """In one order of the states. No rounding hides the eigenvalues of such a pencil."""
    pattern = np.logical_or.reduce([M != 0 for M in matrices])
    if pattern.shape[0] != pattern.shape[1]:
        return False
    np.fill_diagonal(pattern, False)
    while (coupled := pattern.any(axis=1)).any():
        if coupled.all():
            return False
        pattern = pattern[np.ix_(coupled, coupled)]
    return True


def _shaken(terms: Sequence[tuple[Matrix, Matrix]], Y: Matrix, rng: np.random.Generator) -> Matrix:
    """The change of Ω(Y) if the entries move by about a unit in their last place.

    Entries with the same digits move alike, as those of A and Aᴴ must, and powers of two stay.
    """
    digits = np.unique(
        np.concatenate([_digits(p).ravel() for t in terms for M in t for p in (M.real, M.imag)])
    )
    noise = EPSILON * rng.standard_normal(len(digits)) * (digits > 0.5)

    def change(M: Matrix) -> Matrix:
        real, imag = (p * noise[np.searchsorted(digits, _digits(p))] for p in (M.real, M.imag))
        return np.asarray(real + 1j * imag if np.iscomplexobj(M) else real)

    return np.sum([product(change(A), Y, B) + product(A, Y, change(B)) for A, B in terms], axis=0)


def _digits(M: Matrix) -> Matrix:
    return np.asarray(np.abs(np.frexp(M)[0]))
