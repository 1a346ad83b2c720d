"""Independent references: the equations as printed, in high precision and by Kronecker matrices."""

import flint
import numpy as np
import scipy.linalg

import mateq

BITS = 1200


def distance(M, reference):
    """The largest error of an entry, over the largest entry of a reference that is not zero."""
    return np.abs(M - reference).max() / (np.abs(reference).max() or 1)


def precise(M):
    M = np.asarray(M, complex)
    return flint.acb_mat(*M.shape, [flint.acb(z.real, z.imag) for z in M.flat])


def rounded(M):
    return np.array([complex(z) for z in M.mid().entries()]).reshape(M.nrows(), M.ncols())


def H(M):
    return M.conjugate().transpose()


def eye(n):
    return precise(np.eye(n))


def solve(A, B):
    return A.mid().solve(B.mid(), algorithm="approx")


def precise_data(equation):
    """The coefficients, with the Hermitian parts where the equation means those."""
    data = {name: precise(M) for name, M in equation.coefficients.items()}
    hermitian = isinstance(equation, mateq.Rational) and "B" not in data
    if hermitian or isinstance(equation, mateq.Riccati | mateq.DiscreteRiccati):
        for name in set("QRG") & set(data):
            data[name] = (data[name] + H(data[name])) / 2
    return data


def expand_polynomial(equation, data, X):
    F, pairs = data["Q" if isinstance(equation, mateq.Quadratic) else "C"], []
    for k in range(1, len(data)):
        if f"A{k}" in data:
            A, B = data[f"A{k}"], data[f"B{k}"]
            F += A * X * B
            pairs.append((A, B))
        if f"C{k}" in data:
            C, D, E = data[f"C{k}"], data[f"D{k}"], data[f"E{k}"]
            F += C * X * D * X * E
            pairs += [(C, D * X * E), (C * X * D, E)]
    if isinstance(equation, mateq.Power):
        D, E, s = data["D"], data["E"], equation.s
        F += D * X**s * E
        pairs += [(D * X**i, X ** (s - 1 - i) * E) for i in range(s)]
    return F, pairs


def expand(equation, data, X):
    """The residual at X, and the pairs (L, R) with which its derivative in X is Σ L · R."""
    if isinstance(equation, mateq.Linear | mateq.Quadratic | mateq.Power):
        return expand_polynomial(equation, data, X)
    A = data["A"]
    I = eye(A.nrows())
    E = data.get("E", I)
    if isinstance(equation, mateq.Sylvester):
        return A * X + X * data["B"] - data["C"], [(A, eye(X.ncols())), (I, data["B"])]
    if isinstance(equation, mateq.GeneralizedSylvester):
        return E * X - A * X * data["B"] - data["C"], [(E, eye(X.ncols())), (-A, data["B"])]
    if isinstance(equation, mateq.NonsymmetricRiccati):
        B, C, D = (data[name] for name in "BCD")
        return C + A * X + X * B + X * D * X, [(A + X * D, eye(X.ncols())), (I, B + D * X)]
    if isinstance(equation, mateq.FractionalAffine):
        B, C, D, Y = data["B"], data["C"], data["D"], solve(X, I)
        return C + A * X + X * B + D * Y * E, [(A, I), (I, B), (-D * Y, Y * E)]
    if isinstance(equation, mateq.UnilateralQuadratic):
        W = A * X + data["B"]
        return W * X + data["C"], [(A, X), (W, I)]
    Q = data["Q"]
    if isinstance(equation, mateq.Rational):
        Y, sign, B = solve(X, I), equation.sign, data.get("B", H(A))
        return X + sign * B * Y * A - Q, [(I, I), (-sign * B * Y, Y * A)]
    if isinstance(equation, mateq.Lyapunov):
        return A * X * H(E) + E * X * H(A) + Q, [(A, H(E)), (E, H(A))]
    if isinstance(equation, mateq.DiscreteLyapunov):
        return A * X * H(A) - E * X * H(E) + Q, [(A, H(A)), (-E, H(E))]
    # `left` is the conjugate transpose of the closed loop only if X is Hermitian.
    continuous = isinstance(equation, mateq.Riccati)
    if "G" in data and continuous:
        left, loop = H(A) - X * data["G"], A - data["G"] * X
        F = H(A) * X + X * A - X * data["G"] * X + Q
    elif "G" in data:
        left, loop = H(A) * solve(I + X * data["G"], I), solve(I + data["G"] * X, A)
        F = H(A) * X * loop - X + Q
    else:
        B = data["B"]
        R, S = data.get("R", eye(B.ncols())), data.get("S", B * 0)
        if continuous:
            K = solve(R, H(B) * X * E + H(S))
            F = H(A) * X * E + H(E) * X * A - (H(E) * X * B + S) * K + Q
            left = H(A) - (H(E) * X * B + S) * solve(R, H(B))
        else:
            K = solve(R + H(B) * X * B, H(B) * X * A + H(S))
            F = H(A) * X * A - H(E) * X * E - (H(A) * X * B + S) * K + Q
            left = H(A) - (H(A) * X * B + S) * solve(R + H(B) * X * B, H(B))
        loop = A - B * K
    return F, [(left, E), (H(E), loop)] if continuous else [(-H(E), E), (left, loop)]


def kronecker(pairs):
    """The matrix of Y ↦ Σ L Y R on the entries of Y, row by row."""
    total = None
    for L, R in pairs:
        left, right = L.mid().tolist(), R.transpose().mid().tolist()
        K = flint.acb_mat([[a * b for a in row for b in other] for row in left for other in right])
        total = K if total is None else total + K
    return total


def largest(M):
    return max(abs(z.mid()).mid() for z in M.entries())


def newton(equation, X, data=None):
    """The solution that Newton's method finds from X, to more than 100 digits."""
    data = data or precise_data(equation)
    for _ in range(60):
        F, pairs = expand(equation, data, X)
        step = solve(kronecker(pairs), flint.acb_mat(len(F.entries()), 1, F.entries()))
        X = (X - flint.acb_mat(X.nrows(), X.ncols(), step.entries())).mid()
        if largest(step) <= largest(X) * 1e-110:
            return X
    raise ArithmeticError("Newton's method did not converge")


def residual(equation, X):
    with flint.ctx.workprec(BITS):
        return rounded(expand(equation, precise_data(equation), precise(X))[0])


def solution(equation, near):
    with flint.ctx.workprec(BITS):
        return rounded(newton(equation, precise(near)))


def error(equation, Y, near=None):
    """max|Y − X*| / max|Y| for the solution X* that is near Y, or near `near`."""
    with flint.ctx.workprec(BITS):
        exact = newton(equation, precise(Y if near is None else near))
        gap = largest(precise(Y) - exact)
        return 0.0 if gap == 0 else float(gap / largest(precise(Y)))


def error_by_hamiltonian(equation, Y):
    """The same for the stabilizing solution of a continuous Riccati equation, from no start."""
    with flint.ctx.workprec(BITS):
        data = precise_data(equation)
        n, B = len(Y), data["B"]
        E, R, S = data.get("E", eye(n)), data.get("R", eye(B.ncols())), data.get("S", B * 0)
        A, B = solve(E, data["A"] - B * solve(R, H(S))), solve(E, B)
        blocks = [[A, -B * solve(R, H(B))], [S * solve(R, H(S)) - data["Q"], -H(A)]]
        M = flint.acb_mat(
            np.block([[np.array(b.tolist()) for b in row] for row in blocks]).tolist()
        )
        values, vectors = M.mid().eig(right=True, algorithm="approx")
        stable = np.array(vectors.tolist())[:, [z.real < 0 for z in values]]
        U, V = (flint.acb_mat(half.tolist()) for half in (stable[:n], stable[n:]))
        X = solve(H(E), V) * solve(E * U, eye(n))
        return float(largest(precise(Y) - X) / largest(precise(Y)))


def error_at_large_order(equation, Y):
    """The same to a few digits, for a derivative of two terms: one Newton step in doubles."""
    with flint.ctx.workprec(192):
        F, pairs = expand(equation, precise_data(equation), precise(Y))
        (A, E), (D, B) = ([rounded(M) for M in pair] for pair in pairs)
        left, right = np.linalg.inv(D), np.linalg.inv(E)
        step = scipy.linalg.solve_sylvester(left @ A, B @ right, left @ rounded(F) @ right)
    return np.abs(step).max() / np.abs(Y).max()


def poles(equation, near):
    """The poles at the solution near `near`, and how far inside the stable region each is."""
    with flint.ctx.workprec(BITS):
        data = precise_data(equation)
        _, (_, loop) = expand(equation, data, newton(equation, precise(near)))[1]
        loop = solve(data["E"], loop) if "E" in data else loop
        values = loop.mid().eig(algorithm="approx")
        continuous = isinstance(equation, mateq.Riccati)
        inside = [float(-z.real if continuous else 1 - abs(z)) for z in values]
        return np.array([complex(z) for z in values]), np.array(inside)


def basis(shape, *, is_complex, hermitian=False):
    """An orthonormal basis over the reals."""
    for i, j in np.ndindex(shape):
        for phase in (1, 1j) if is_complex else (1,):
            M = np.zeros(shape, complex if is_complex else float)
            M[i, j] = phase
            if hermitian:
                M = M + M.conj().T
            if M.any() and not (hermitian and i > j):
                yield M / np.linalg.norm(M)


def jacobian(equation, X, name, *, hermitian=False, start=None):
    """The real matrix of dX / d(coefficient), by finite differences of the residual.

    Its rows are the real parts of X row by row, then the imaginary parts. For `name=None` it is the
    matrix of Ω⁻¹. A `start` in high precision is for an X too rough for Newton's method.
    """
    is_complex = np.iscomplexobj(X)
    with flint.ctx.workprec(BITS):
        data = precise_data(equation)
        X = newton(equation, precise(X) if start is None else start, data)
        F, pairs = expand(equation, data, X)
        shape = (F.nrows(), F.ncols()) if name is None else equation.coefficients[name].shape
        columns = []
        h = flint.arb(2) ** -400
        for M in basis(shape, is_complex=is_complex, hermitian=hermitian):
            if name is None:
                columns.append(precise(M).entries())
            else:
                moved = expand(equation, data | {name: data[name] + precise(M) * h}, X)[0]
                columns.append(((F - moved) / h).entries())
        J = rounded(solve(kronecker(pairs), flint.acb_mat(columns).transpose()))
    return np.vstack([J.real, J.imag]) if is_complex else J.real
