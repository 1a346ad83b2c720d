"""Gramians and Hankel singular values in many digits, by the squared Smith iteration."""

import flint
import mpmath
import numpy as np

BITS = 320


def _kind(*matrices):
    return flint.acb_mat if any(np.iscomplexobj(M) for M in matrices) else flint.arb_mat


def _adjoint(M):
    return (M.conjugate() if isinstance(M, flint.acb_mat) else M).transpose()


def _solve(A, B):
    return A.solve(B, algorithm="approx").mid()


def _largest(M):
    return max(abs(entry).mid() for entry in M.entries())


def _gramian(A, B, E, discrete, shift):
    if not discrete:
        A, E, B = A + shift * E, A - shift * E, B * flint.arb(2 * shift).sqrt()
    A, B = _solve(E, A), _solve(E, B)
    return _smith(A, B * _adjoint(B))


def _precise(kind, A, E):
    """The pencil, and a shift in the middle of its spectrum."""
    E = np.eye(len(A)) if E is None else E
    rates = np.abs(np.linalg.eigvals(np.linalg.solve(E, A)))
    return kind(A.tolist()), kind(E.tolist()), float(np.sqrt(rates.min() * rates.max()))


def gramian(A, B, E=None, discrete=False):
    """X of A X Eᴴ + E X Aᴴ + B Bᴴ = 0, or of A X Aᴴ − E X Eᴴ + B Bᴴ = 0."""
    kind = _kind(A, B, E)
    with flint.ctx.workprec(BITS):
        A, E, shift = _precise(kind, A, E)
        return _gramian(A, kind(B.tolist()), E, discrete, shift)


def regulator(A, B, C, R, E, gain):
    """The stabilizing X of the Riccati equation, by Newton's method from a gain near its own."""
    kind = _kind(A, B, C, R, E)
    with flint.ctx.workprec(BITS):
        _, E, shift = _precise(kind, A - B @ gain, E)
        A, B, C, R, K = (kind(M.tolist()) for M in (A, B, C, R, gain))
        for _ in range(3):
            loop, E_h = _adjoint(A - B * K), _adjoint(E)
            M = _solve(loop - shift * E_h, E_h**0)
            power = (M * (loop + shift * E_h)).mid()
            X = 2 * shift * M * (_adjoint(C) * C + _adjoint(K) * R * K) * _adjoint(M)
            X = _smith(power, X)
            K = _solve(R, _adjoint(B) * X * E)
        return X


def _smith(A, X):
    """The sum of all Aᵏ X (Aᴴ)ᵏ."""
    while _largest(A) > 2.0 ** (-BITS // 2):
        X, A = (X + A * X * _adjoint(A)).mid(), (A * A).mid()
    return X


def misfit(X, Z):
    """X − Z Zᴴ, rounded."""
    with flint.ctx.workprec(BITS):
        Z = type(X)(Z.tolist())
        return _rounded(X - Z * _adjoint(Z))


def relative_error(X, Z):
    """‖X − Z Zᴴ‖₂ / ‖Z Zᴴ‖₂."""
    return np.linalg.norm(misfit(X, Z), 2) / np.linalg.norm(Z, 2) ** 2


def _rounded(M):
    entries = np.array([complex(entry) for entry in M.entries()]).reshape(M.nrows(), M.ncols())
    return entries if isinstance(M, flint.acb_mat) else entries.real


def _pivoted_factor(X):
    """L with X = L Lᴴ to 65 digits."""
    n, columns, kind = X.nrows(), [], type(X)
    least = _largest(X) * 1e-65
    while len(columns) < n:
        k = max(range(n), key=lambda i: X[i, i].real.mid())
        if not X[k, k].real.mid() > least:
            break
        column = (kind([[X[i, k]] for i in range(n)]) / X[k, k].real.sqrt()).mid()
        X = (X - column * _adjoint(column)).mid()
        columns.append(column.entries())
    return kind(columns).transpose()


def hankel_singular_values(A, B, C, E=None, discrete=False):
    """All n of them, with zeros for those below about 1e-32 of the first."""
    n, kind = len(A), _kind(A, B, C, E)
    with flint.ctx.workprec(BITS), mpmath.workprec(BITS):
        A, E, shift = _precise(kind, A, E)
        P = _gramian(A, kind(B.tolist()), E, discrete, shift)
        Q = _gramian(_adjoint(A), _adjoint(kind(C.tolist())), _adjoint(E), discrete, shift)
        L = E * _pivoted_factor(P)
        M = mpmath.matrix((_adjoint(L) * Q * L).mid().tolist())
        values = sorted((abs(float(x)) ** 0.5 for x in mpmath.eigh(M, True)), reverse=True)
    return np.pad(values, (0, n - len(values)))


def stable_system(n, m, discrete=False, is_complex=False, with_e=False, seed=0):
    """A random A, B and E."""
    rng = np.random.default_rng([n, m, seed])

    def draw(*shape):
        M = rng.standard_normal(shape)
        return M + 1j * rng.standard_normal(shape) if is_complex else M

    A = draw(n, n)
    A = 0.9 * A / np.abs(np.linalg.eigvals(A)).max() - (0 if discrete else np.eye(n))
    E = np.eye(n) + draw(n, n) / (4 * n**0.5) if with_e else None
    return (E @ A if with_e else A), draw(n, m), E
