"""Lyapunov equations in continuous and discrete time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import EPSILON, Matrix, adjoint, product
from mateq._modes import modes
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative, Term, TwoTerm, flipped
from mateq.analysis._majorant import Majorant, MajorantOf, Norms
from mateq.analysis._model import Doubt, Point
from mateq.equations._aside._in_range import Pencils
from mateq.equations._equation import require_nonsingular_e
from mateq.equations._two_term import (
    ResonantEquation,
    ResonantModel,
    found_pair,
    resonant_pair,
    singularity,
)


@dataclass
class LyapunovModel(ResonantModel):
    discrete: bool
    needs_hermitian = False

    @property
    def hermitian(self) -> bool:
        return "Q" in self.hermitian_names

    @property
    def pencils(self) -> Pencils:
        m = self.coefficients
        return Pencils(self.discrete, m["A"], m.get("E"), None, m["Q"])

    def check_structure(self) -> None:
        require_nonsingular_e(self)

    def omega(self, at: Mapping[str, Exact]) -> TwoTerm:
        pencil = at["A"], at.get("E")
        return TwoTerm(self.discrete, pencil, pencil)

    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        return self.omega(at)(at["X"]) + at["Q"]

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        A, E, X = at["A"], at.get("E"), at["X"]

        def beside(partner: Factor | None, sign: float) -> Derivative:
            """H ↦ sign (H X partnerᴴ + partner X Hᴴ)."""
            first = Term(right=(X, *flipped((partner,))), sign=sign)
            if self.hermitian:
                return Derivative(X.shape, (first,), mirrored=True)
            return Derivative(X.shape, (first, Term((partner, X), sign=sign, conjugated=True)))

        return {
            "A": beside(A if self.discrete else E, 1),
            "Q": Derivative(X.shape, (Term(),), hermitian=self.hermitian),
            "E": beside(E, -1) if self.discrete else beside(A, 1),
        }

    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        terms = lyapunov_majorant(norms, at["A"], at.get("E"), at["X"], self.discrete)
        return lambda d, local: Majorant(terms(d["A"], d["E"], local))

    def encloser(
        self, solved: _core.Approximation, doubts: Mapping[str, Doubt], with_gain: bool
    ) -> _core.Encloser:
        """That of a Riccati equation for Aᴴ and Eᴴ, without inputs."""
        A, E, Q = self.coefficients["A"], self.coefficients.get("E"), self.coefficients["Q"]
        equation = self.kernels.RiccatiEquation(
            self.discrete, adjoint(A), E if E is None else adjoint(E), None, Q, None, None, None
        )
        listed = [doubts.get(name, Doubt()) for name in "AEBQRSG"]
        listed[:2] = (doubt.adjoint() for doubt in listed[:2])
        return self.kernels.control_encloser(equation, self.hermitian, solved, listed)

    def plain_residual(self, values: Mapping[str, Matrix]) -> Matrix:
        A, E, X = values["A"], values.get("E"), values["X"]
        return hermitian_residual(A, A, E, X, values["Q"], self.discrete)

    def residual_rounding(self, point: Point) -> Matrix:
        m = self.coefficients
        products = lyapunov_rounding(m["A"], m.get("E"), point.X, self.discrete)
        return EPSILON * (3 * np.abs(m["Q"]) + products)

    def singularity(self, found: _core.Obstacle | None = None) -> SingularEquationError:
        if (names := found_pair(found, mirrored=True)) is None:
            own = modes(self.coefficients["A"], self.coefficients.get("E"))
            names = resonant_pair(own, own, discrete=self.discrete, mirrored=True)
        owner = "(A, E)" if "E" in self.coefficients else "A"
        return singularity(
            names,
            discrete=self.discrete,
            mirrored=True,
            pair=owner + " has the eigenvalues {} and {}",
            remedy="Remove those modes from the model, or give them some damping.",
        )


def lyapunov_majorant(
    norms: Norms, A: Exact, E: Exact | None, X: Exact, discrete: bool
) -> Callable[[Decimal, Decimal, Decimal], list[Decimal]]:
    """The map from the sizes of δA and δE and the local bound to a0 and a1."""
    inverse, x = norms.inverse(), norms.spectral(X)
    # The mirror image of a term, such as Ω⁻¹(H Aᴴ) for Ω⁻¹(A H), has the same norm.
    beside_a, beside_e = norms.inverse((A,)), norms.inverse((E,))

    def terms(dA: Decimal, dE: Decimal, local: Decimal) -> list[Decimal]:
        if discrete:
            mixed, second = 2 * dA * beside_a + 2 * dE * beside_e, (dA**2 + dE**2) * inverse
        else:
            mixed, second = 2 * dA * beside_e + 2 * dE * beside_a, 2 * dA * dE * inverse
        return [local + second * x, mixed + second]

    return terms


def hermitian_residual(
    A: Matrix, B: Matrix, E: Matrix | None, X: Matrix, Q: Matrix, discrete: bool
) -> Matrix:
    """The Hermitian part of A X Eᴴ + E X Bᴴ + Q, or of A X Bᴴ − E X Eᴴ + Q, for a Hermitian X."""
    XE = X if E is None else product(X, adjoint(E))
    if discrete:
        F = product(A, X, adjoint(B)) - (XE if E is None else product(E, XE))
    else:
        F = product(A + B, XE)
    F += Q
    return 0.5 * (F + adjoint(F))


def lyapunov_rounding(A: Matrix, E: Matrix | None, X: Matrix, discrete: bool) -> Matrix:
    """Bounds the rounding of A X Eᴴ + E X Aᴴ, or of A X Aᴴ − E X Eᴴ, in units of EPSILON."""
    n = len(A)
    A, X = np.abs(A), np.abs(X)
    if E is None and discrete:
        return 3 * X + (2 * n + 2) * product(A, X, A.T)
    E = E if E is None else np.abs(E)
    if E is not None and discrete:
        return (2 * n + 2) * (product(A, X, A.T) + product(E, X, E.T))

    def half(M: Matrix) -> Matrix:
        return product(A, M) if E is None else product(A, M, E.T)

    first = half(X)
    second = first if _core.is_hermitian(X) else half(X.T)
    return (n + 3 if E is None else 2 * n + 3) * (first + second.T)


class _AnyLyapunov(ResonantEquation):
    _discrete: ClassVar[bool]
    _constant = "Q"
    _maybe_hermitian = ("Q",)

    def __init__(self, A: MatrixLike, Q: MatrixLike, *, E: MatrixLike | None = None) -> None:
        matrices = {"A": square("A", A)}
        n = len(matrices["A"])
        matrices["Q"] = shaped("Q", Q, n, n, "A")
        if E is not None:
            matrices["E"] = shaped("E", E, n, n, "A")
        super().__init__(matrices, {"Q": Q})

    def _model(self, choices: Mapping[str, Any]) -> LyapunovModel:
        return LyapunovModel(*self._data, self._discrete, singular="singular" in choices)


class Lyapunov(_AnyLyapunov):
    """A X Eᴴ + E X Aᴴ + Q = 0.

    It has a unique solution if E is nonsingular and no two eigenvalues λ, μ of (A, E) have
    λ + conj(μ) = 0. A need not be stable, nor Q Hermitian. E defaults to the identity.

    >>> Lyapunov([[-1, 1], [0, -1]], [[0, 0], [0, 4]]).solve().X
    array([[1., 1.],
           [1., 2.]])
    """

    _discrete = False


class DiscreteLyapunov(_AnyLyapunov):
    """A X Aᴴ − E X Eᴴ + Q = 0, the Stein equation.

    It has a unique solution if E is nonsingular and no two eigenvalues λ, μ of (A, E) have
    λ conj(μ) = 1. A need not be stable, nor Q Hermitian. E defaults to the identity.

    >>> DiscreteLyapunov(0.5, 3).solve().X
    array([[4.]])
    """

    _discrete = True
