"""Eigenvalues and norms of dense matrices, which must come out whatever the scaling."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from mateq._kernels import kernels_of
from mateq._matrices import Matrix, adjoint, ldexp, normalized, product, shifted
from mateq._memory import require_countable

_CLUSTER_WIDTHS = (1e-6, 1e-4, 1e-2)
_LARGEST_CLUSTER = 10


def _equilibrated(A: Matrix, E: Matrix) -> tuple[Matrix, Matrix]:
    """The pencil (A, E) with its rows and columns scaled to like sizes."""
    sizes = np.abs(normalized(A)[0]) + np.abs(normalized(E)[0])
    for axis in (1, 0) * 8:
        factors = np.ldexp(1.0, -np.frexp(sizes.sum(axis=axis, keepdims=True))[1] // 2)
        A, E, sizes = A * factors, E * factors, sizes * factors
    return A, E


def eigenvalues(A: Matrix, E: Matrix | None = None) -> Matrix:
    """Those of A, or of the pencil (A, E); NaN where the pencil is singular."""
    if A.size == 0:  # SciPy takes empty matrices only from 1.14 on.
        return np.zeros(0, complex)
    with np.errstate(all="ignore"):
        if E is None:
            return np.asarray(scipy.linalg.eigvals(A))
        (A, a), (E, e) = normalized(A), normalized(E)
        values = scipy.linalg.eigvals(*_equilibrated(A, E))
        return np.where(np.isfinite(values), shifted(values, a - e), values)


def beyond_boundary(values: Matrix, discrete: bool) -> Matrix:
    """How far each is to the right of the imaginary axis, or outside the unit circle."""
    return np.asarray(np.abs(values) - 1 if discrete else values.real)


def with_means(values: Matrix, size: float) -> Matrix:
    """Eigenvalues and the means of their clusters, which are accurate where they are defective."""
    distances = np.abs(values[:, None] - values)
    # A cluster also ends at a gap, as it must to leave out a neighbour that is not part of it.
    ordered = np.sort(distances, axis=1)[:, 1 : _LARGEST_CLUSTER + 1]
    ends = (ordered[:, 1:] > 3 * ordered[:, :-1]) & (ordered[:, :-1] <= _CLUSTER_WIDTHS[-1] * size)
    gaps = np.where(ends, ordered[:, :-1], 0).T[:, :, None]
    nears = (distances <= reach for reach in (*np.multiply(_CLUSTER_WIDTHS, size), *gaps))
    means = [(near @ values / near.sum(axis=1))[near.sum(axis=1) > 1] for near in nears]
    return np.unique(np.concatenate([values, *means]))


def eigenvalues_within(A: Matrix, tolerance: float) -> Matrix:
    """Those of A. For the tolerance of a critical solution, multiple ones are made whole again."""
    values = eigenvalues(A)
    if not 1e-8 < tolerance < np.inf:
        return values
    size = float(np.abs(A).max())
    return np.array([values[clusters_of(i, values, size)[-1]].mean() for i in range(len(values))])


def clusters_of(i: int, values: Matrix, size: float, bits: int = 53) -> list[Matrix]:
    """Ever larger sets of indices whose eigenvalues, computed in `bits`, may be one with the i-th.

    Rounding scatters a k-fold eigenvalue by its k-th root, but hardly moves the mean.
    """
    order = np.argsort(np.abs(values - values[i]), kind="stable")
    distances = np.append(np.abs(values[order] - values[i]), np.inf)
    return [np.array([i])] + [
        order[:k]
        for k in range(2, min(len(values), 2 * _LARGEST_CLUSTER) + 1)
        if distances[k - 1] <= size * min(8 * 2.0 ** (-bits / k), 2 * _CLUSTER_WIDTHS[-1])
        and distances[k - 1] <= distances[k] / 3
    ]


def means_around(point: complex, values: Matrix, size: float) -> Matrix:
    """The means of the clusters of eigenvalues around a point, from the widest down."""
    near = values[np.argsort(np.abs(values - point))[:_LARGEST_CLUSTER]]
    near = near[np.abs(near - point) <= _CLUSTER_WIDTHS[-1] * size]
    return np.array([near[:k].mean() for k in range(len(near), 1, -1)], complex)


def complex_schur(A: Matrix) -> tuple[Matrix, Matrix]:
    """T and Z with A = Z T Zᴴ. A real A gets there faster through its real form."""
    kernels = kernels_of(A)
    T, Z = kernels.OrderedSchur(np.asfortranarray(A), None).factors()
    if np.iscomplexobj(A):
        return T, Z
    # Each 2 × 2 block is [a b; c a] with b c < 0, and has the eigenvector (√|b|, ±i √|c|).
    k = np.flatnonzero(T.diagonal(-1))
    b, c = np.sqrt(np.abs(T[k, k + 1])), np.sqrt(np.abs(T[k + 1, k]))
    cosine, sine = b / np.hypot(b, c), 1j * np.sign(T[k, k + 1]) * c / np.hypot(b, c)
    modes = T[k, k] + 1j * b * c
    T, Z = T.astype(complex), Z.astype(complex)
    for M, s in ((T, sine), (T.T, -sine), (Z, sine)):
        M[:, k], M[:, k + 1] = (
            M[:, k] * cosine + M[:, k + 1] * s,
            M[:, k] * s + M[:, k + 1] * cosine,
        )
    T[k + 1, k], T[k, k], T[k + 1, k + 1] = 0, modes, modes.conj()
    return T, Z


def hermitian_eigenpairs(M: Matrix, *, check_finite: bool = True) -> tuple[Matrix, Matrix]:
    """The eigenvalues in rising order, and the eigenvectors, from the lower triangle."""
    require_countable(2 * M.size + 6 * len(M) + 1, "The workspace for these eigenvectors")
    return scipy.linalg.eigh(M, driver=_driver(M), check_finite=check_finite)


def _driver(M: Matrix) -> Any:
    """Divide and conquer, for which SciPy up to 1.13.0 has too small a workspace at order 1."""
    return "evd" if len(M) > 1 else "ev"


def hermitian_norm(M: Matrix) -> float:
    """The largest modulus of an eigenvalue of a Hermitian matrix."""
    if not np.isfinite(M).all():
        return math.inf
    if M.size == 0:
        return 0.0
    return float(np.abs(scipy.linalg.eigvalsh(M, driver=_driver(M), check_finite=False)).max())


def top_eigenvalue(M: Matrix) -> float:
    """The largest of a finite Hermitian matrix, from its upper triangle."""
    return float(scipy.linalg.eigvalsh(M, lower=False, driver=_driver(M), check_finite=False)[-1])


def two_norm(M: Matrix) -> float:
    """The largest singular value."""
    if M.size == 0:
        return 0.0
    if not np.isfinite(M).all():
        return math.inf
    unit, exponent = normalized(M)
    gram = product(unit, adjoint(unit)) if len(M) < M.shape[1] else product(adjoint(unit), unit)
    return ldexp(math.sqrt(hermitian_norm(gram)), exponent)


def one_norm(M: Matrix, *, is_complex: bool) -> float:
    """The norm induced by the sum of moduli. Complex entries come as real and imaginary parts."""
    if not is_complex:
        return float(np.abs(M).sum(axis=0).max(initial=0))
    # A map that conjugates is linear over the reals only: the image of a unit entry depends on its
    # phase. Scan the phases, and narrow in around each column's best.
    images = M[0::2] + 1j * M[1::2]
    of_one, of_i = images[:, 0::2], images[:, 1::2]
    best = np.zeros(of_one.shape[1])
    width = math.pi / 2
    for points in (33, 9, 9, 9, 9, 9, 9, 9):
        phases = best + np.linspace(-width, width, points)[:, None]
        sums = np.array([np.abs(of_one * np.cos(p) + of_i * np.sin(p)).sum(axis=0) for p in phases])
        best = np.take_along_axis(phases, sums.argmax(axis=0)[None], axis=0)[0]
        width *= 2 / (points - 1)
    return float(sums.max(initial=0))
