"""From pyMOR's operators and equations to matrices."""

from typing import Any

import numpy as np
import scipy.linalg
from pymor.algorithms.to_matrix import to_matrix
from pymor.core.exceptions import NoMatchingRuleError
from pymor.operators.constructions import IdentityOperator, LincombOperator, LowRankOperator
from scipy.sparse import csc_array, issparse

from mateq._input import WORKING_COPIES, as_matrix, require_hermitian, roundoff_of
from mateq._matrices import Matrix, hermitian_part, product
from mateq._memory import require_memory
from mateq.compat._pymor._problem import Problem, Quadratic, Updated


def lyapunov_problem(equation: Any) -> Problem:
    W = _columns("B", equation.B)
    return Problem(*_pencil(equation), W, discrete=not equation.cont_time)


def riccati_problem(equation: Any, sign: int) -> Problem:
    B, C = _columns("B", equation.B), _columns("C", equation.C)
    G, W = (B, C) if equation.trans else (C, B)
    R = np.eye(G.shape[1]) if equation.R is None else as_matrix("R", equation.R)
    require_hermitian("R", R, roundoff_of(equation.R))
    S = None if equation.S is None else _columns("S", equation.S)
    return Problem(*_pencil(equation), W, Quadratic(sign, G, hermitian_part(R), S))


def matrix_of(operator: Any) -> Any:
    """Dense or sparse. An operator that shows no matrix is applied to the identity."""
    try:
        M = to_matrix(operator)
    except NoMatchingRuleError:
        rows, columns = operator.range.dim, operator.source.dim
        require_memory(
            8 * WORKING_COPIES * max(rows, columns) * columns,
            f"A dense matrix for the {rows} x {columns} {type(operator).__name__}",
            "A NumpyMatrixOperator with a sparse matrix stays sparse.",
        )
        return operator.apply(operator.source.from_numpy(np.eye(columns))).to_numpy()
    return M if issparse(M) else np.asarray(M)


def is_identity(operator: Any) -> bool:
    return operator is None or isinstance(operator, IdentityOperator)


def _columns(name: str, vectors: Any) -> Matrix:
    return as_matrix(name, vectors.to_numpy())


def _pencil(equation: Any) -> tuple[Updated, Updated | None]:
    def read(operator: Any) -> Updated:
        M = _with_updates_apart(operator.assemble())
        return M.adjoint() if equation.trans else M

    return read(equation.A), None if is_identity(equation.E) else read(equation.E)


def _with_updates_apart(operator: Any) -> Updated:
    """Terms of low rank would fill a sparse matrix."""
    if isinstance(operator, LowRankOperator):
        core = scipy.linalg.inv(operator.core) if operator.inverted else operator.core
        zero = csc_array((operator.range.dim, operator.source.dim))
        return Updated(zero, product(operator.left.to_numpy(), core), operator.right.to_numpy())
    if not isinstance(operator, LincombOperator):
        return Updated.of(matrix_of(operator))
    parts = [_with_updates_apart(term) for term in operator.operators]
    weighted = list(zip(operator.evaluate_coefficients(None), parts, strict=True))
    M = sum(c * part.M for c, part in weighted)
    return Updated(
        M if issparse(M) else np.asarray(M),
        np.hstack([c * part.U for c, part in weighted]),
        np.hstack([part.V for part in parts]),
    )
