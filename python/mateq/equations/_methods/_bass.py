"""The Bass relations: X from a polynomial of the pencil, with no ordering of eigenvalues."""

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, adjoint, product

# The work is O(n⁴). At this order the best cases have lost a third of their digits, the worst all.
_HIGHEST_DEGREE = 128


def bass_solution(M: Matrix, F: Matrix, roots: Matrix) -> Matrix | None:
    """X with M [I; X] = F [I; X] W, where W has these eigenvalues. M and F may both be singular.

    From M₁ = M and Lₖ Mₖ = Gₖ F, the matrices Mₖ₊₁ = Gₖ M and Fₖ₊₁ = Lₖ Fₖ have Mₖ [I; X] =
    Fₖ [I; X] Wᵏ. Summed over a common left factor with the coefficients of the characteristic
    polynomial of W, they give M_p [I; X] = 0. The result is None unless the right block M_p2 has
    full rank.
    """
    n, order = len(roots), len(M)
    if n > _HIGHEST_DEGREE or not np.isfinite(roots).all():
        return None
    radius = 2.0 ** np.frexp(np.abs(roots).mean())[1]
    M, beta = M / radius, np.poly(roots / radius)
    if not np.iscomplexobj(M) and np.abs(beta.imag).max() <= 1e-12 * np.abs(beta).max():
        beta = beta.real
    power, total = M, beta[n] * F + beta[n - 1] * M
    for k in range(1, n):
        kernel = adjoint(scipy.linalg.qr(np.vstack([power, -F]))[0][:, order:])
        power = product(kernel[:, order:], M)
        total = product(kernel[:, :order], total) + beta[n - k - 1] * power
    X, _, _, singular_values = scipy.linalg.lstsq(
        total[:, n:], -total[:, :n], lapack_driver="gelss", cond=0
    )
    full_rank = singular_values is not None and singular_values[-1] > 2.0**-50 * np.linalg.norm(
        total
    )
    return np.asarray(X) if full_rank else None
