"""Small sparse systems of each kind that has a proof, and factors of their dense solutions."""

import numpy as np
from scipy import linalg, sparse

import mateq
from mateq.factored._form import Form
from support.sparse_arrays import diags_array, eye_array


def second_difference(n):
    return diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def flow(side, speed=10.0):
    """Convection and diffusion on a square."""
    h, I = 1 / (side + 1), eye_array(side)
    slope = diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(side, side)) / (2 * h)
    line = -second_difference(side) / h**2 - speed * slope
    return sparse.csc_array(sparse.kron(line, I) + sparse.kron(I, -second_difference(side) / h**2))


def elements(side):
    """Bilinear finite elements for the heat equation: A and E."""
    K = second_difference(side) * (side + 1)
    M = diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(side, side)) / (6 * (side + 1))
    return sparse.csc_array(-sparse.kron(K, M) - sparse.kron(M, K)), sparse.csc_array(
        sparse.kron(M, M)
    )


def chain(count, divided=False):
    """Masses, springs and dampers in a row: A and E. With `divided` the masses go into A."""
    masses = 1 + np.random.default_rng(1).random(count)
    M, K, I = diags_array(masses), 10 * second_difference(count), eye_array(count)
    D = 0.1 * M + 0.03 * K
    if divided:
        K, D, M = diags_array(1 / masses) @ K, diags_array(1 / masses) @ D, I
    return sparse.csc_array(sparse.bmat([[None, I], [-K, -D]])), sparse.csc_array(
        sparse.block_diag([I, M])
    )


def form_of(A, E=None, *, riccati=False, discrete=False, seed=0):
    rng, n = np.random.default_rng(seed), A.shape[0]

    def thin(m):
        return rng.standard_normal((n, m)) + (
            1j * rng.standard_normal((n, m)) if A.dtype.kind == "c" else 0
        )

    E = None if E is None else sparse.csc_array(E, dtype=A.dtype)
    B, R = (thin(2), np.array([[2, 0.5], [0.5, 1]], A.dtype)) if riccati else (None, None)
    return Form(sparse.csc_array(A), E, thin(2), B, R, discrete)


def dense_solution(form):
    A, E = form.A.toarray(), None if form.E is None else form.E.toarray()
    Q = form.W @ form.W.conj().T
    Q = (Q + Q.conj().T) / 2
    if form.B is not None:
        return (
            mateq.Riccati(A.conj().T, form.B, Q, form.R, E=None if E is None else E.conj().T)
            .solve()
            .X
        )
    return (mateq.DiscreteLyapunov if form.discrete else mateq.Lyapunov)(A, Q, E=E).solve().X


def factor(X, tolerance):
    """The part of X with eigenvalues above `tolerance` times the largest."""
    values, vectors = linalg.eigh(X)
    kept = values > tolerance * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def relative_error(X, Z):
    return abs(linalg.eigvalsh(X - Z @ Z.conj().T)).max() / linalg.svdvals(Z)[0] ** 2


def in_units(form, rows, cols):
    """A becomes diag(rows) A diag(cols), and so does E. X is divided by cols on both sides."""
    left, right = diags_array(rows), diags_array(cols)
    E = eye_array(len(rows), dtype=form.A.dtype) if form.E is None else form.E
    B = None if form.B is None else cols[:, None] * form.B
    A, E = (sparse.csc_array(left @ M @ right) for M in (form.A, E))
    return Form(A, E, rows[:, None] * form.W, B, form.R, form.discrete)


def systems(side):
    """Forms by name, of order side², which must be even."""
    n = side * side
    I, heat, mass = eye_array(n), *elements(side)
    uneven = flow(side) @ diags_array(np.random.default_rng(0).uniform(0.02, 1, n))
    turned = flow(side) + 1j * diags_array(np.linspace(0, 50, n))
    twist = diags_array(np.exp(1j * np.arange(n)))
    twisted = [sparse.csc_array(twist @ M @ twist.conj()) for M in (heat, mass)]
    step = 0.2 / (side + 1) ** 2
    pencils = {
        "flow": (flow(side), None),
        "elements": (heat, mass),
        "elements with flow": (heat + flow(side) / n, mass),
        "Metzler": (uneven, None),
        "cascade": (
            diags_array(
                [np.r_[np.full(5, 3.0), np.full(n - 6, 0.5)], -np.ones(n)], offsets=[-1, 0]
            ),
            None,
        ),
        "complex": (turned, None),
        "complex elements": twisted,
        "chain": chain(n // 2),
        "divided chain": chain(n // 2, divided=True),
    }
    forms = {}
    for name, (A, E) in pencils.items():
        transposed = A.conj().T, None if E is None else E.conj().T
        forms[name] = form_of(A, E)
        forms[f"{name}, transposed"] = form_of(*transposed)
        forms[f"{name}, Riccati"] = form_of(*transposed, riccati=True)
    steps = {
        "explicit Euler": (I + step * flow(side), None),
        "explicit Euler, Metzler": (I + step * uneven, None),
        "implicit Euler": (I, I - 0.01 * flow(side)),
        "Crank-Nicolson": (mass + 0.001 * heat, mass - 0.001 * heat),
        "complex steps": (I + step * turned, None),
    }
    return forms | {name: form_of(A, E, discrete=True) for name, (A, E) in steps.items()}
