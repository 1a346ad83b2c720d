"""Seeded random equations of every form: benign ones, and hard ones."""

import itertools

import numpy as np
import scipy.linalg

import mateq
from support import reference

LINEAR_FORMS = [
    "lyapunov",
    "lyapunov E",
    "lyapunov unstable",
    "lyapunov general",
    "stein",
    "stein E",
    "stein unstable",
    "stein general E",
    "sylvester",
    "sylvester unstable",
]
RICCATI_FORMS = ["care", "care E S", "care G", "dare", "dare E S", "dare G"]
CLASSICAL_FORMS = LINEAR_FORMS + RICCATI_FORMS
PLANTED_FORMS = [
    "generalized",
    "generalized E",
    "generalized E singular",
    "linear two",
    "linear many",
    "linear reshaped",
    "nonsymmetric",
    "quadratic",
    "quadratic reshaped",
    "power",
    "power reshaped",
    "fractional",
    "rational plus",
    "rational minus",
    "rational plus general",
    "rational minus general",
    "unilateral",
    "unilateral singular",
]
# Riccati equations with a solution that is chosen by its poles, and not Hermitian from order 2.
CHOSEN_FORMS = ["care chosen E S", "care chosen G", "dare chosen E S", "dare chosen G"]
OTHER_FORMS = PLANTED_FORMS + CHOSEN_FORMS
FORMS = CLASSICAL_FORMS + OTHER_FORMS
EXPONENT = 3
NONLINEAR = (
    mateq.NonsymmetricRiccati,
    mateq.Quadratic,
    mateq.Power,
    mateq.FractionalAffine,
    mateq.Rational,
    mateq.UnilateralQuadratic,
)


class Draw:
    def __init__(self, seed, is_complex):
        self.rng = np.random.default_rng(seed)
        self.is_complex = is_complex

    def matrix(self, rows, cols):
        M = self.rng.standard_normal((rows, cols))
        if self.is_complex:
            M = (M + 1j * self.rng.standard_normal((rows, cols))) / np.sqrt(2)
        return M

    def of_norm(self, rows, cols, norm):
        M = self.matrix(rows, cols)
        return M * (norm / np.linalg.norm(M, 2))

    def near_identity(self, n):
        return np.eye(n) + self.of_norm(n, n, 0.25)

    def hermitian(self, n):
        M = self.matrix(n, n)
        return M + M.conj().T

    def gram(self, n, rank):
        M = self.matrix(n, rank)
        M = M @ M.conj().T / max(rank, 1)
        return (M + M.conj().T) / 2

    def definite(self, n):
        return self.gram(n, n) + np.eye(n)

    def conditioned(self, n, digits):
        U, V = (np.linalg.qr(self.matrix(n, n))[0] for _ in range(2))
        return U * np.logspace(0, -digits, n) @ V

    def dynamics(self, n, discrete, stable=True):
        N = self.matrix(n, n) / np.sqrt(n)
        values = np.linalg.eigvals(N)
        if not stable:
            return 1.4 * N / np.abs(values).max() if discrete else N + 0.3 * np.eye(n)
        if discrete:
            return N * (self.rng.uniform(0.5, 0.95) / np.abs(values).max())
        return N - (values.real.max() + self.rng.uniform(0.1, 1)) * np.eye(n)


def numbered(data, letters):
    """The terms [(A1, B1), ...] for the letters "AB"."""
    numbers = itertools.takewhile(lambda k: f"{letters[0]}{k}" in data, itertools.count(1))
    return [tuple(data[f"{letter}{k}"] for letter in letters) for k in numbers]


def build(form, data):
    family = form.split()[0]
    if family == "linear":
        return mateq.Linear(data["C"], numbered(data, "AB"))
    if family == "quadratic":
        return mateq.Quadratic(data["Q"], numbered(data, "AB"), numbered(data, "CDE"))
    if family == "power":
        return mateq.Power(data["C"], numbered(data, "AB"), data["D"], data["E"], EXPONENT)
    if family == "rational":
        return mateq.Rational(**data, sign=1 if "plus" in form else -1)
    classes = {
        "lyapunov": mateq.Lyapunov,
        "stein": mateq.DiscreteLyapunov,
        "sylvester": mateq.Sylvester,
        "care": mateq.Riccati,
        "dare": mateq.DiscreteRiccati,
        "generalized": mateq.GeneralizedSylvester,
        "nonsymmetric": mateq.NonsymmetricRiccati,
        "fractional": mateq.FractionalAffine,
        "unilateral": mateq.UnilateralQuadratic,
    }
    return (classes[family].from_g if "G" in data else classes[family])(**data)


def planted_polynomial(form, n, draw):
    """The leading terms stack blocks of columns of X, and the others are small beside them."""
    family, *options = form.split()
    reshaped = "reshaped" in options
    blocks = next((k for k in range(2, n + 1) if n % k == 0), 1) if reshaped else 1
    m = n if family == "power" else n + 1
    p, q = m * blocks, n // blocks
    X, data = draw.of_norm(m, n, 1), {}
    left, right = draw.near_identity(p), draw.near_identity(n)
    terms = list(zip(np.hsplit(left, blocks), np.hsplit(right, blocks), strict=True))
    for _ in range(3 if "many" in options else 1):
        terms.append((draw.of_norm(p, m, 0.3), draw.of_norm(n, q, 0.3)))
    for k, (A, B) in enumerate(terms, 1):
        data |= {f"A{k}": A, f"B{k}": B}
    total = sum(A @ X @ B for A, B in terms)
    if family == "quadratic":
        for k in (1, 2):
            C, D, E = draw.of_norm(p, m, 0.3), draw.of_norm(n, m, 1), draw.of_norm(n, q, 0.3)
            data |= {f"C{k}": C, f"D{k}": D, f"E{k}": E}
            total = total + C @ X @ D @ X @ E
    elif family == "power":
        data |= {"D": draw.of_norm(p, n, 0.3), "E": draw.of_norm(n, q, 0.3)}
        total = total + data["D"] @ np.linalg.matrix_power(X, EXPONENT) @ data["E"]
    return {"Q" if family == "quadratic" else "C": -total} | data, X


def planted(form, n, draw):
    """Well-conditioned data, and the X that `solve` should find, up to the rounding of the data."""
    family, *options = form.split()
    if family in ("linear", "quadratic", "power"):
        return planted_polynomial(form, n, draw)
    if family == "unilateral":
        X, A, W = draw.of_norm(n, n, 0.7), draw.of_norm(n, n, 0.6), draw.near_identity(n)
        if "singular" in options and n > 1:
            A[-1] = 0
        return {"A": A, "B": W - A @ X, "C": -W @ X}, X
    if family == "rational" and "general" in options:
        X, A, B = draw.near_identity(n), draw.of_norm(n, n, 0.6), draw.of_norm(n, n, 0.5)
        Q = X + (1 if "plus" in options else -1) * B @ np.linalg.solve(X, A)
        return {"A": A, "Q": Q, "B": B}, X
    if family == "rational":
        X, A = np.eye(n) + draw.gram(n, n) / 4, draw.of_norm(n, n, 0.7)
        Q = X + (1 if "plus" in options else -1) * A.conj().T @ np.linalg.solve(X, A)
        return {"A": A, "Q": (Q + Q.conj().T) / 2}, X
    if family == "fractional":
        X, A, B = (draw.near_identity(n) for _ in range(3))
        D, E = draw.of_norm(n, n, 0.6), draw.of_norm(n, n, 0.6)
        C = -A @ X - X @ B - D @ np.linalg.solve(X, E)
        return {"A": A, "B": B, "C": C, "D": D, "E": E}, X
    m = (n + 1) // 2
    X = draw.of_norm(n, m, 1)
    if family == "nonsymmetric":
        D = draw.of_norm(m, n, 1)
        A, B = -draw.near_identity(n) - X @ D, -draw.near_identity(m) - D @ X
        return {"A": A, "B": B, "C": -A @ X - X @ B - X @ D @ X, "D": D}, X
    A, B = draw.of_norm(n, n, 0.7), draw.of_norm(m, m, 0.7)
    E = draw.near_identity(n) if "E" in options else np.eye(n)
    if "singular" in options:
        A, B = draw.near_identity(n), 4 * draw.near_identity(m)
        E[:, 0] = 0
        A[:, max(n - 1, 1) :] = 0
    data = {"A": A, "B": B, "C": E @ X - A @ X @ B}
    return data | ({"E": E} if "E" in options else {}), X


def chosen_poles(form, data):
    """The stable poles, some of them replaced by the mirror images of others; or None.

    Of all such choices that keep a real equation real, it is the most benign.
    """
    A, Q, G, n = data["A"], data["Q"], data.get("G"), len(data["A"])
    E, zero = data.get("E", np.eye(n)), np.zeros((n, n))
    if G is None:
        B, S, W = data["B"], data["S"], np.linalg.inv(data["R"])
        A, Q, G = A - B @ W @ S.conj().T, Q - S @ W @ S.conj().T, B @ W @ B.conj().T
    if discrete := form.startswith("dare"):
        M, L = [[A, zero], [-Q, E.conj().T]], [[E, G], [zero, A.conj().T]]
    else:
        M, L = [[A, -G], [-Q, -A.conj().T]], [[E, zero], [zero, E.conj().T]]
    values, vectors = scipy.linalg.eig(np.block(M), np.block(L))
    stable = np.abs(values) < 1 if discrete else values.real < 0
    if n == 1:
        return values[~stable]
    images = 1 / values.conj() if discrete else -values.conj()
    mirror = np.abs(images[:, None] - values).argmin(axis=1)
    partner = np.abs(values.conj()[:, None] - values).argmin(axis=1)
    kept = set(np.flatnonzero(stable))
    groups = {frozenset([i] if np.iscomplexobj(A) else [i, partner[i]]) for i in kept}
    choices = [
        sorted(kept - out | {mirror[i] for i in into})
        for out, into in itertools.permutations(sorted(groups, key=min), 2)
        if len(out) == len(into)
    ]
    best = min(
        choices,
        key=lambda c: np.linalg.cond(vectors[:n, c]) * np.abs(values[c]).max() ** 2,
        default=None,
    )
    return None if best is None else values[best]


def benign_data(form, n, draw):
    if form in PLANTED_FORMS:
        return planted(form, n, draw)[0]
    while form in CHOSEN_FORMS:
        data = benign_data(form.replace(" chosen", ""), n, draw)
        if chosen_poles(form, data) is not None:
            return data
    family, *options = form.split()
    riccati = family in ("care", "dare")
    stable = "unstable" not in options and not riccati
    data = {"A": draw.dynamics(n, family in ("stein", "dare"), stable)}
    m = max(1, (n + 1) // 2)
    if family == "sylvester":
        return data | {"B": draw.dynamics(m, False, stable), "C": draw.matrix(n, m)}
    data["Q"] = draw.matrix(n, n) if "general" in options else draw.definite(n)
    if "E" in options:
        data["E"] = draw.conditioned(n, 0.5)
        data["A"] = data["E"] @ data["A"]
    if "G" in options:
        data["G"] = draw.gram(n, m)
    elif riccati:
        data |= {"B": draw.matrix(n, m), "R": draw.definite(m)}
    if "S" in options:
        S = draw.matrix(n, m)
        data["S"] = 0.5 * S / np.linalg.norm(S, 2)
    return data


def benign(form, n, seed=0, is_complex=False):
    return build(form, benign_data(form, n, Draw([seed, n], is_complex)))


def selection(form, equation):
    """The arguments with which `solve` and `assess` mean the solution of this form."""
    return {"select": chosen_poles(form, equation.coefficients)} if form in CHOSEN_FORMS else {}


def solved(form, n, seed=0, is_complex=False):
    """A benign equation and its solution."""
    equation = benign(form, n, seed, is_complex)
    return equation, equation.solve(**selection(form, equation))


def has_hermitian_solution(form):
    family, *options = form.split()
    symmetric = family in ("lyapunov", "stein", "care", "dare", "rational")
    return symmetric and not {"general", "chosen"} & set(options)


def rescale_states(form, data, d):
    """The same equation in the states x / d. Returns its data, and the factors that X takes."""
    factors = {
        "A": np.outer(1 / d, d),
        "E": np.outer(1 / d, d),
        "G": np.outer(1 / d, 1 / d),
        "B": 1 / d[:, None],
        "S": d[:, None],
        "C": 1 / d[:, None],
        "Q": np.outer(d, d) if form in RICCATI_FORMS else np.outer(1 / d, 1 / d),
    }
    if "C" in data:
        del factors["B"]
    result = {name: M * factors.get(name, 1) for name, M in data.items()}
    return result, factors["C" if "C" in data else "Q"]


def hard(seed):
    """A small equation with several troubles that real data have. It may have no solution."""
    draw = Draw(seed, seed % 4 == 3)
    rng = draw.rng
    forms = CLASSICAL_FORMS if seed % 2 else RICCATI_FORMS
    form = forms[rng.integers(len(forms))]
    n = int(rng.integers(1, 6))
    data = benign_data(form, n, draw)
    discrete = form.split()[0] in ("stein", "dare")
    I = np.eye(n)
    E = data.get("E", I)
    A = np.linalg.solve(E, data["A"])

    def sometimes(chance=0.2):
        return rng.random() < chance

    if sometimes():  # Far from normal, or defective.
        A = np.triu(A, 1) * 10 ** rng.uniform(0, 4) + np.diag(
            A.diagonal() if sometimes(0.5) else np.full(n, -0.9)
        )
        if sometimes(0.5):
            T = draw.conditioned(n, rng.uniform(0, 3))
            A = T @ A @ np.linalg.inv(T)
        elif sometimes(0.5):
            A = A.T
    elif sometimes():  # Next to the stability boundary.
        values, gap = np.linalg.eigvals(A), 10 ** -rng.uniform(2, 14)
        A = A * (1 - gap) / np.abs(values).max() if discrete else A - (values.real.max() + gap) * I
    elif sometimes():  # Fast sampling, or stiffness.
        rates = 10 ** -rng.uniform(0, 10, 1 if discrete else n)
        A = I + rates * (A - I) if discrete else A * rates
    elif discrete and sometimes():
        A[:, 0] = 0
    if "E" in data and sometimes(0.4):
        data["E"] = E = draw.conditioned(n, rng.uniform(2, 11))
    data["A"] = E @ A
    if "Q" in data and "S" not in data and sometimes():
        data["Q"] = draw.gram(n, 1)
    if "R" in data:
        m = len(data["R"])
        if sometimes():  # Cheap or dear control.
            weight = 10 ** rng.uniform(-16, 16)
            data["R"] = data["R"] * weight
            if "S" in data:
                data["S"] = data["S"] * min(np.sqrt(weight), 1)
        elif sometimes(0.1):
            data["R"] = data["R"] * np.outer(*[np.r_[np.ones(m - 1), 0]] * 2)
            data["R"][-1, -1] = 0 if discrete else -(10 ** rng.uniform(0, 3))
    if "G" in data and sometimes():
        data["G"] = data["G"] * 10 ** rng.uniform(-14, 10)
    if sometimes(0.3):
        data, _ = rescale_states(form, data, 10 ** rng.uniform(-7, 7, n))
    if sometimes():
        size = 10 ** rng.uniform(-200, 200)
        data |= {name: data[name] * size for name in "QRSC" if name in data}
        data |= {name: data[name] / size for name in "G" if name in data}
    if "E" in data and not discrete and sometimes():
        data["E"] = data["E"] * 1e-12
    return build(form, data)


def follow(perturbed, solution):
    """The solution of a perturbed equation that continues this one."""
    if isinstance(solution, mateq.RiccatiSolution):
        if solution._choices["select"] == "stabilizing":
            return perturbed.solve().X
        return reference.solution(perturbed, solution.X)
    if isinstance(perturbed, NONLINEAR):
        return perturbed.solve(start=solution.X).X
    return perturbed.solve().X
