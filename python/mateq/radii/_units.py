"""Units for the rows and columns of W + D Δ E, which leave Δ and λ as they are."""

import numpy as np

from mateq._matrices import Matrix, larger_parts, scaled

_ROUNDS = 6
_NEGLIGIBLE_BITS = 6.0


def balancing_exponents(
    W: Matrix, D: Matrix, E: Matrix, *, similarity: bool
) -> tuple[Matrix, Matrix]:
    """r and c, for W[i, j] 2^(c[j] − r[i]), D[i, :] 2^−r[i] and E[:, j] 2^c[j]. In a similarity r
    is the head of c.

    It fits the logarithms of the entries of each matrix to a level of its own, by least squares in
    which entries far below the level count less and less. Other units only shift the fit.
    """
    n, count = W.shape
    blocks = (W, D, E)
    rows, columns = zip(*(np.nonzero(M) for M in blocks), strict=True)
    sizes = np.concatenate([np.log2(larger_parts(M)[M != 0]) for M in blocks])
    # The unknowns are c, r, a spare one for the side of D and E that has no unit, and the levels.
    first = 0 if similarity else count
    spare = max(count, first + n)
    order = spare + 4
    up = np.concatenate([columns[0], np.full(len(rows[1]), spare), columns[2]])
    down = np.concatenate([first + rows[0], first + rows[1], np.full(len(rows[2]), spare)])
    level = np.repeat(spare + 1 + np.arange(3), [len(r) for r in rows])
    terms = ((1, up), (-1, down), (-1, level))
    fit, weights = np.zeros(order), np.ones(len(sizes))
    for _ in range(_ROUNDS):
        normal = sum(
            a * b * np.bincount(i * order + j, weights, order**2)
            for a, i in terms
            for b, j in terms
        )
        excess = sizes + fit[up] - fit[down] - fit[level]
        slope = sum(a * np.bincount(i, weights * excess, order) for a, i in terms)
        fit -= np.linalg.solve(np.reshape(normal, (order, order)) + 1e-8 * np.eye(order), slope)
        excess = sizes + fit[up] - fit[down] - fit[level]
        weights = 1 / (1 + (np.minimum(excess, 0) / _NEGLIGIBLE_BITS) ** 2)
    r, c = fit[first : first + n], fit[:count]
    return np.round(r - r[:1] + 0.01).astype(int), np.round(c - c[:1] + 0.01).astype(int)


def rescaled(M: Matrix, exponents: Matrix, *, normalize: bool = True) -> tuple[Matrix, int, bool]:
    """(N, e, exact) with N 2^e = M 2^exponents, entry by entry, and the largest of N near 1."""

    sizes = (np.frexp(larger_parts(M))[1] + exponents)[M != 0]
    e = int(sizes.max()) if normalize and sizes.size else 0
    N = scaled(M, exponents - e)
    return N, e, np.array_equal(scaled(N, e - exponents), M)
