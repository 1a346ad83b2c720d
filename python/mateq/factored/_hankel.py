"""Hankel singular values, from factors of both Gramians."""

from contextlib import suppress
from typing import cast

import numpy as np
import scipy.linalg
from scipy.sparse import issparse

from mateq import _core
from mateq._input import MatrixLike, with_columns
from mateq._matrices import Matrix, adjoint, normalized, product, rough_two_norm, scaled, shifted
from mateq.factored._cholesky import Cholesky
from mateq.factored._dense import LARGEST_THOROUGH
from mateq.factored._dense_model import GramianModel, dense_model
from mateq.factored._equations import DiscreteLyapunov, Lyapunov
from mateq.factored._form import Form

_LARGEST_GROWTH = 2.0**20
"""Gramians this much larger than their data show that an uncorrected factor has lost digits."""


def hankel_singular_values(
    A: MatrixLike,
    B: MatrixLike,
    C: MatrixLike,
    *,
    E: MatrixLike = None,
    discrete: bool = False,
    rtol: float = 1e-12,
) -> Matrix:
    """The Hankel singular values of the stable system E x′ = A x + B u, y = C x, largest first.

    They are the singular values of Zoᴴ E Zc, for factors of the two Gramians, and come with no
    error bound. A dense A gives all n, with correct digits even far below 1e-8 of the largest. A
    sparse A gives as many as its factors have columns, and the smallest of those are inaccurate.

    Args:
        discrete: for E x(k + 1) = A x(k) + B u(k).
        rtol: the relative error of both Gramians, for a sparse A.

    Raises:
        NoSolutionError: A is not stable.

    >>> hankel_singular_values([[-1, 0], [0, -2]], [[2], [0]], [[3, 1]])
    array([3., 0.])
    """
    kind = DiscreteLyapunov if discrete else Lyapunov
    reaching = kind(A, B, E=E)
    pencil = reaching.coefficients
    n = pencil["A"].shape[0]
    C = with_columns("C", C, n, "A")
    if n > LARGEST_THOROUGH and not issparse(pencil["A"]):
        values = _from_one_schur_form(reaching._form(C), C)
        if values is not None:
            return values
    Zc = reaching.solve(rtol=rtol).Z
    E = pencil.get("E")
    seeing = kind(adjoint(pencil["A"]), adjoint(C), E=None if E is None else adjoint(E))
    Zo = seeing.solve(rtol=rtol).Z
    if E is not None:
        Zc = E @ Zc if issparse(E) else product(E, Zc)
    (Zo, of_outputs), (Zc, of_inputs) = normalized(Zo), normalized(Zc)
    return shifted(_graded_singular_values(product(adjoint(Zo), Zc)), of_outputs + of_inputs)


def _from_one_schur_form(form: Form, C: Matrix) -> Matrix | None:
    """None if the pencil seems unstable, or the Gramians ill conditioned."""
    model = cast("GramianModel", dense_model(form))
    model.check_structure()
    with suppress(_core.Breakdown):
        Lo, Lc, exponent = model.kernels.hankel_factors(model.native(), C)
        sizes = rough_two_norm(Lo), rough_two_norm(Lc)
        # Rows of one size in both factors make the pivoting independent of the units.
        of_outputs, of_inputs = (np.abs(L).max(axis=1, keepdims=True) for L in (Lo, Lc))
        even = (np.frexp(of_outputs)[1] - np.frexp(of_inputs)[1]) // 2
        counts = (of_outputs > 0) & (of_inputs > 0)
        Zo, Zc = (Cholesky.of_factor(scaled(counts * L, k)) for L, k in ((Lo, -even), (Lc, even)))
        values = _graded_singular_values(product(adjoint(Zo.factor), Zc.factor))
        if max(sizes) ** 2 * sizes[0] * sizes[1] <= _LARGEST_GROWTH * values[0]:
            return shifted(values, exponent)
    return None


def _graded_singular_values(M: Matrix) -> Matrix:
    """QR with pivoting in rows and columns first, so that the small ones keep their digits."""
    if not M.size:
        return np.zeros(0)
    M = M[np.argsort(-np.abs(M).max(axis=1), kind="stable")]
    R = scipy.linalg.qr(M, mode="r", pivoting=True, check_finite=False)[0]
    return np.asarray(scipy.linalg.svdvals(R[: min(M.shape)], check_finite=False))
