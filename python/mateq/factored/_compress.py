"""Fewer columns for a factor, and norms of matrices in factored form."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from mateq._matrices import ROUNDOFF, Matrix, adjoint, normalized, product, rough_two_norm
from mateq._spectra import hermitian_eigenpairs, hermitian_norm

_ROWS_AT_ONCE = 1024
_MILD_UNITS = 2.0**6
"""Units of the states that differ by no more than this count as the same."""


class Compression(NamedTuple):
    """`whole` has all directions above rounding, the largest first, and Z the first `rank` of them.

    `loss` is the relative 2-norm of what X loses with Z.
    """

    whole: Matrix
    rank: int
    loss: float


def gram(Z: Matrix, weights: Matrix | None = None) -> Matrix:
    """Zᴴ Z, with the rows of Z weighted."""
    G = np.zeros((Z.shape[1],) * 2, Z.dtype, order="F")
    update = blas.zherk if np.iscomplexobj(Z) else blas.dsyrk
    for start in range(0, len(Z) if Z.size else 0, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        piece = Z[rows] if weights is None else weights[rows] * Z[rows]
        if piece.strides[0] > piece.strides[1]:  # Stored by rows, its adjoint needs no copy.
            G = update(1.0, adjoint(piece), beta=1.0, c=G, overwrite_c=True)
        else:
            G = update(1.0, piece, beta=1.0, c=G, trans=2, overwrite_c=True)
    return G + adjoint(np.triu(G, 1))


def triangle(Z: Matrix) -> Matrix:
    """The R of Z = Q R."""
    if not Z.size:
        return Z[:0]
    geqrt = lapack.zgeqrt if np.iscomplexobj(Z) else lapack.dgeqrt
    return np.triu(geqrt(min(48, *Z.shape), Z)[0][: Z.shape[1]])


def compress(Z: Matrix, weights: Matrix, G: Matrix, tolerance: float) -> Compression:
    """Drops the directions that are negligible in Z, in `weights` · Z and in Gᴴ Z alike.

    `loss` is for `weights` · Z. The columns are only recombined, so no row spoils a smaller one.
    """
    if Z.shape[1] > len(Z):
        Z = adjoint(triangle(adjoint(Z)))
    if not Z.any():
        return Compression(Z[:, :0], 0, 0.0)
    grams = [gram(Z, weights)]
    if weights.max() > _MILD_UNITS * weights.min():
        grams.append(gram(Z))
    if G.size:
        grams.append(gram(product(adjoint(G), Z)))
    grams = [M / (rough_two_norm(M) or 1) for M, _ in map(normalized, grams)]
    values, V = hermitian_eigenpairs(sum(grams[1:], grams[0]), check_finite=False)
    V, rank = V[:, values > ROUNDOFF][:, ::-1], np.count_nonzero(values > max(tolerance, ROUNDOFF))
    rotated = product(adjoint(V), grams[0], V)
    size, loss = hermitian_norm(rotated), hermitian_norm(rotated[rank:, rank:])
    # Stored by rows, as sparse products and the proof read it.
    return Compression(product(V.T, Z.T).T, int(rank), loss / size if size else 0.0)


def relative_distance(Z: Matrix, other: Matrix) -> float:
    """‖Z Zᴴ − other otherᴴ‖₂ / ‖Z Zᴴ‖₂."""
    if not Z.any():
        return np.inf if other.any() else 0.0
    R = triangle(normalized(np.hstack([Z, other]))[0])
    first, second = (gram(adjoint(part)) for part in np.hsplit(R, [Z.shape[1]]))
    size = hermitian_norm(first)
    return hermitian_norm(first - second) / size if size else np.inf
