"""Test problems: four families with known solutions, five small examples, and five models.

The families are those of Konstantinov and Petkov, "Condition and error estimates in the solution of
Lyapunov and Riccati equations".

They hide a diagonal equation behind T = H₂ S H₁, where S = diag(1, s, …, sⁿ⁻¹) and H₁, H₂
are the reflectors along (1, 1, 1, …) and (1, −1, 1, …):

    A = T A₀ T⁻¹,    C = T⁻ᵀ C₀ T⁻¹,    D = T D₀ Tᵀ,    X = T⁻ᵀ X₀ T⁻¹.

Each diagonal repeats three values, cut off at order n. k ≥ 0 spreads those values, and s ≥ 1 gives
cond(T) = sⁿ⁻¹; the condition of the equation grows with both. X solves the equation before its data
are rounded, so it is off the solution of the stored equation by up to about condition · 1e-16.

>>> from mateq import gallery
>>> equation, X = gallery.riccati_family(k=1, s=1.5)
>>> bool(abs(equation.solve().X - X).max() < 1e-12)
True
"""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, dia_array, kronsum

from mateq._errors import InputError
from mateq._matrices import Matrix, product
from mateq._memory import require_memory
from mateq.equations._generalized_sylvester import GeneralizedSylvester
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._rational import Rational
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati
from mateq.equations._unilateral import UnilateralQuadratic

__all__ = [
    "bass_example",
    "discrete_lyapunov_family",
    "discrete_riccati_family",
    "heat_plate",
    "lyapunov_family",
    "mass_spring_chain",
    "new_keynesian_model",
    "queue",
    "riccati_family",
    "strip_lead",
]


def lyapunov_family(k: float, s: float, n: int = 6) -> tuple[Lyapunov, Matrix]:
    """Aᵀ X + X A = C as `Lyapunov(Aᵀ, −C)`, and its X. With t = 10ᵏ, the diagonals repeat

    A₀: −1/t, −2, −3t;    C₀: 2t, 4, 6/t;    X₀: −t², −1, −1/t².
    """
    t, T = _spread(k), _Transformation(s, n)
    A = T.similar([-1 / t, -2, -3 * t])
    C = T.form([2 * t, 4, 6 / t])
    return Lyapunov(A.T, -C), T.form([-(t**2), -1, -(t**-2)])


def discrete_lyapunov_family(k: float, s: float, n: int = 6) -> tuple[DiscreteLyapunov, Matrix]:
    """Aᵀ X A − X = C as `DiscreteLyapunov(Aᵀ, −C)`, and its X. With t = 10ᵏ, the diagonals repeat

    A₀: 1 − 1/t, 0, 1/2;    C₀: 1/t, t, 1/t;    X₀: −1/(2 − 1/t), −t, −4/(3t).
    """
    t, T = _spread(k), _Transformation(s, n)
    A = T.similar([1 - 1 / t, 0, 0.5])
    C = T.form([1 / t, t, 1 / t])
    return DiscreteLyapunov(A.T, -C), T.form([-1 / (2 - 1 / t), -t, -4 / (3 * t)])


def riccati_family(k: float, s: float, n: int = 6) -> tuple[Riccati, Matrix]:
    """Aᵀ X + X A − X D X + C = 0 as `Riccati.from_g(A, D, C)`, and its stabilizing X.

    With t = 10ᵏ, the diagonals repeat

    A₀: −1/t, −2, −3t;    C₀: 3/t, 5, 7t;    D₀: 1/t, 1, t;    X₀: 1, 1, 1.
    """
    t, T = _spread(k), _Transformation(s, n)
    A = T.similar([-1 / t, -2, -3 * t])
    C = T.form([3 / t, 5, 7 * t])
    return Riccati.from_g(A, T.dual_form([1 / t, 1, t]), C), T.form([1, 1, 1])


def discrete_riccati_family(k: float, s: float, n: int = 6) -> tuple[DiscreteRiccati, Matrix]:
    """X = C + Aᵀ X (I + D X)⁻¹ A as `DiscreteRiccati.from_g(A, D, C)`, and its stabilizing X.

    With t = 10ᵏ, the diagonals repeat

    A₀: 0, 1, 2;    C₀: t, 1, 1/t;    D₀: 1/t, 1/t², 1/t,

    and X₀ holds the positive roots of d x² − (a² − 1 + c d) x − c = 0.
    """
    t, T = _spread(k), _Transformation(s, n)
    a, c, d = np.array([[0, 1, 2], [t, 1, 1 / t], [1 / t, t**-2, 1 / t]])
    g = (a**2 - 1) + c * d  # Not negative, so the root below is free of cancellation.
    x = (g + np.sqrt(g**2 + 4 * c * d)) / (2 * d)
    return DiscreteRiccati.from_g(T.similar(a), T.dual_form(d), T.form(c)), T.form(x)


def bass_example(number: int) -> tuple[GeneralizedSylvester | Rational, Matrix]:
    """Example 1 to 5 of Aliev and Larin, and the first X that they find for it.

    The paper is "About use of the Bass relations for solution of matrix equations".

    1. E X − A X B = C, ill conditioned and with a singular E.
    2. X + Aᵀ X⁻¹ A = I in the critical case, with its maximal X.
    3. X + Aᵀ X⁻¹ A = I with no symmetric solution. X⁻¹ A has the eigenvalues 0 and
       (−√3 ± i) / 2, which `solve` needs as `select`.
    4. X − Aᵀ X⁻¹ A = Q with singular A and Q, and its maximal X.
    5. X − Aᵀ X⁻¹ A = Q, and its positive definite X.

    In the first two, rounding the data to double precision moves the solution by up to 1e-8.

    >>> equation, X = bass_example(4)
    >>> equation.solve(method="bass").X
    array([[1., 0.],
           [0., 1.]])
    """
    if not isinstance(number, Integral) or not 1 <= int(number) <= 5:
        raise InputError(f"number must be 1, 2, 3, 4 or 5, not {number!r}")
    if number == 1:
        A = np.array([[3, 0, 0, 0], [3, 4, 1, 1], [1, 1, 3, 4], [2, 1, 0, 3]]) / 6
        B, E = np.array([[1, 1], [1, 1 - 1e-6]]), np.diag([1.0, 1, 0, 1])
        X = np.array([[1.0, 2], [3, 4], [5, 6], [7, 8]])
        return GeneralizedSylvester(A, B, product(E, X) - product(A, X, B), E=E), X
    if number == 2:
        A = np.array([[0.2, 0.2, 0.1], [0.2, 0.15, 0.15], [0.1, 0.15, 0.25]])
        return Rational(A, np.eye(3)), np.array(
            [
                [0.82654545339703191, -0.16837666138610213, -0.15816879201092978],
                [-0.16837666138610213, 0.83164938808461809, -0.16327272669851596],
                [-0.15816879201092978, -0.16327272669851596, 0.82144151870944573],
            ]
        )
    if number == 3:
        r = math.sqrt(3) / 2
        X = np.array([[1, 0, 0], [0, 0.5, r], [0, -r, 0.5]])
        return Rational([[0, 0, 0], [0, 0, -1], [0, 1, 0]], np.eye(3)), X
    if number == 4:
        return Rational(np.diag([0, 1]), np.diag([1, 0]), sign=-1), np.eye(2)
    X = np.array([[51.799372311791224, 16.09988026786271], [16.09988026786271, 62.251616446943832]])
    return Rational([[50, 20], [10, 60]], [[3, 2], [2, 4]], sign=-1), X


def mass_spring_chain(
    masses: int, *, mass: float = 1.0, stiffness: float = 1.0, damping: float = 0.1
) -> tuple[Matrix, Matrix, Matrix]:
    """A, B, C of dx/dt = A x + B u, y = C x for a row of equal masses, of order 2 · masses.

    A spring and a damper join each mass to the one before it, and the first to a wall. The state is
    the positions and then the velocities. u is a force on the last mass, and y is its position.
    A is stable if the damping is positive.

    >>> mass_spring_chain(1, stiffness=4, damping=0.5)[0]
    array([[ 0. ,  1. ],
           [-4. , -0.5]])
    """
    _require_count("masses", masses)
    mass = _number("mass", mass, 0, strict=True)
    stiffness = _number("stiffness", stiffness, 0, strict=True)
    damping = _number("damping", damping, 0)
    require_memory(64 * int(masses) ** 2, f"A chain of {masses} masses")
    coupling = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    coupling[-1, -1] = -1  # The last mass has one neighbour.
    A = np.eye(2 * masses, k=masses)
    A[masses:, :masses] = stiffness / mass * coupling
    A[masses:, masses:] = damping / mass * coupling
    B, C = np.zeros((2 * masses, 1)), np.zeros((1, 2 * masses))
    B[-1, 0], C[0, masses - 1] = 1 / mass, 1
    return A, B, C


def new_keynesian_model(inflation_response: float = 1.5) -> UnilateralQuadratic:
    """A E[x(t+1)] + B x(t) + C x(t−1) = 0, whose stable solution is x(t) = X x(t−1).

    x is the output gap y, inflation π, the interest rate r and a demand shock d:

        y = E[y⁺] − (r − E[π⁺]) + d,    π = 0.99 E[π⁺] + 0.1 y,
        r = 0.7 r⁻ + 0.3 · inflation_response · π,    d = 0.9 d⁻.

    It is determinate if the response is above 1 (the Taylor principle).
    """
    response = _number("inflation_response", inflation_response, 0)
    A = [[-1, -1, 0, 0], [0, -0.99, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    B = [[1, 0, 1, -1], [-0.1, 1, 0, 0], [0, -0.3 * response, 1, 0], [0, 0, 0, 1]]
    return UnilateralQuadratic(A, B, np.diag([0, 0, -0.7, -0.9]))


def queue(load: float, phases: int = 3) -> UnilateralQuadratic:
    """One server of rate 1, with arrivals whose rate depends on a phase and averages `load`.

    The phases follow each other in a ring, at rate 1, and the arrival rates rise evenly along it.
    The minimal solution has the probabilities of each phase when the queue first gets shorter.
    """
    _require_count("phases", phases)
    require_memory(64 * int(phases) ** 2, f"A queue with {phases} phases")
    I = np.eye(phases)
    arrivals = np.diag(_number("load", load, 0) * (2 * np.arange(phases) + 1) / phases)
    return UnilateralQuadratic(arrivals, np.roll(I, 1, axis=1) - 2 * I - arrivals, I)


def strip_lead(energy: float, width: int = 3, *, broadening: float = 1e-10) -> Rational:
    """A semi-infinite strip of the square lattice, with hopping −1. Its band is within ±4.

    X⁻¹ is the retarded Green's function of its first column of sites.
    """
    _require_count("width", width)
    require_memory(128 * int(width) ** 2, f"A lead of width {width}")
    z = _number("energy", energy, -1e300) + 1j * _number("broadening", broadening, 0)
    I = np.eye(width)
    return Rational(-I, z * I + np.eye(width, k=1) + np.eye(width, k=-1), B=-I)


def heat_plate(points: int, *, flow: float = 0.0) -> tuple[csc_array, Matrix, Matrix]:
    """A sparse A, and B and C, of dx/dt = A x + B u, y = C x for a square plate, of order points².

    The temperature T obeys ∂T/∂t = ΔT − flow · ∂T/∂ξ on the unit square, and is zero on its edge.
    The differences are central. u heats the quarter ξ < 1/4, and y is the mean temperature of the
    quarter ξ > 3/4. A is stable and dissipative.

    >>> A, B, C = heat_plate(100, flow=10)
    >>> A.shape, A.nnz, B.shape, C.shape
    ((10000, 10000), 49600, (10000, 1), (1, 10000))
    """
    _require_count("points", points)
    drift = _number("flow", flow, 0) * (points + 1) / 2
    require_memory(300 * int(points) ** 2, f"A plate of {points} x {points} points")
    diffusion = float(points + 1) ** 2

    def line(drift: float) -> csc_array:
        bands = np.outer([diffusion + drift, -2 * diffusion, diffusion - drift], np.ones(points))
        return csc_array(dia_array((bands, np.arange(-1, 2)), shape=(points, points)))

    heated = np.tile(np.arange(points) < points / 4, points).astype(float)
    A = csc_array(kronsum(line(drift), line(0)))
    return A, heated[:, None], heated[None, ::-1] / heated.sum()


class _Transformation:
    """T = H₂ S H₁, applied factor by factor: in O(n²), and with nothing to invert."""

    def __init__(self, s: float, n: int) -> None:
        _require_count("n", n)
        s = _number("s", s, 1)
        if (n - 1) * math.log10(s) > _LARGEST_EXPONENT:
            raise InputError(
                f"s ** (n - 1) must be at most 1e{_LARGEST_EXPONENT}, but s = {s} and n = {n}; "
                "for a given cond(T), take s = cond ** (1 / (n - 1))"
            )
        require_memory(64 * int(n) ** 2, f"A problem of order {n}")
        self._S = s ** np.arange(n)

    def similar(self, values: ArrayLike) -> Matrix:
        """T Λ T⁻¹, where the diagonal of Λ repeats the values."""
        return self._scaled(values, self._S, 1 / self._S)

    def form(self, values: ArrayLike) -> Matrix:
        """T⁻ᵀ Λ T⁻¹, exactly symmetric."""
        return _symmetrized(self._scaled(values, 1 / self._S, 1 / self._S))

    def dual_form(self, values: ArrayLike) -> Matrix:
        """T Λ Tᵀ, exactly symmetric."""
        return _symmetrized(self._scaled(values, self._S, self._S))

    @staticmethod
    def _scaled(values: ArrayLike, left: Matrix, right: Matrix) -> Matrix:
        """H₂ diag(left) H₁ Λ H₁ diag(right) H₂."""
        n = len(left)
        inner = _reflected(np.diag(np.resize(np.asarray(values, float), n)), np.ones(n))
        return _reflected(inner * np.outer(left, right), np.resize([1.0, -1.0], n))


def _symmetrized(M: Matrix) -> Matrix:
    return np.asarray((M + M.T) / 2)


def _reflected(M: Matrix, signs: Matrix) -> Matrix:
    """H M H for the reflector H = I − 2 v vᵀ / n along a vector v of signs."""
    for _ in range(2):
        M = (M - np.outer(signs, 2 * (signs[:, None] * M).mean(axis=0))).T
    return M


# Entries reach 10²ᵏ and cond(T)². Within this limit on both, none overflows or underflows.
_LARGEST_EXPONENT = 75


def _spread(k: float) -> float:
    """10ᵏ."""
    if _number("k", k, 0) > _LARGEST_EXPONENT:
        raise InputError(f"k must be at most {_LARGEST_EXPONENT}, not {k!r}")
    return math.pow(10, k)


def _number(name: str, value: object, least: float, *, strict: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if not least <= number < math.inf or (strict and number == least):
        limit = f"above {least}" if strict else f"of {least} or more"
        raise InputError(f"{name} must be a finite number {limit}, not {value!r}")
    return number


def _require_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a positive integer, not {value!r}")
