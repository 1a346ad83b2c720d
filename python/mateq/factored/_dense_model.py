"""A dense form as a model of the dense solvers. Its constant term is W Wᴴ exactly, not rounded."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import cast

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._errors import InputError, NoSolutionError, format_number
from mateq._kernels import kernels_of
from mateq._matrices import Matrix, adjoint, hermitian_part, product
from mateq._memory import require_memory
from mateq._modes import modes
from mateq._proof._exact import Exact, Factor, star
from mateq._proof._terms import Derivative, Term
from mateq._spectra import beyond_boundary
from mateq.equations._lyapunov import LyapunovModel
from mateq.equations._riccati._diagnosis import diagnose
from mateq.equations._riccati._model import RiccatiModel
from mateq.factored._form import Form


class GramianModel(LyapunovModel):
    """With the coefficient B, for Q = B Bᴴ."""

    working_copies = 24
    hermitian = True

    def native(self) -> _core.LinearEquation:
        m = self.coefficients
        pencil = self.kernels.LinearEquation(
            self.discrete, m["A"], m.get("E"), None, None, None, True
        )
        return pencil.with_root(_not_empty(m["B"]))

    def exact_values(self, X: Exact) -> dict[str, Exact]:
        at = super().exact_values(X)
        B = Exact.of(_not_empty(self.coefficients["B"]))
        return at | {"Q": B @ B.H}

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        in_b = Derivative(at["B"].shape, (Term(right=(star(at["B"]),)),), mirrored=True)
        return super().derivatives(at) | {"B": in_b}

    def solution(self) -> _core.Approximation:
        """Raises NoSolutionError unless the pencil is stable."""
        self.check_structure()
        solved = self.native().solve(False)
        if solved is None:
            found = modes(self.coefficients["A"], self.coefficients.get("E"))
            growth = beyond_boundary(found.values, self.discrete)
            known = found.settled & (growth >= -found.doubts)
            if known.any():
                worst = np.argmax(np.where(known, growth, -np.inf))
                raise self._unstable(found.name(worst))
            raise self.singularity()
        return solved

    def require_stable(self, solved: _core.Approximation) -> None:
        """By the eigenvalues in the precision that the solve needed."""
        values = np.array(solved.eigenvalues())
        growth = beyond_boundary(values, self.discrete)
        if growth.max() > 0:
            raise self._unstable(format_number(values[growth.argmax()]))

    def loop_factor(self, solved: _core.Approximation) -> Matrix:
        """The V of Ω(X) + V Vᴴ = 0."""
        return self.coefficients["B"]

    def _unstable(self, eigenvalue: str) -> NoSolutionError:
        owner = "(A, E)" if "E" in self.coefficients else "A"
        return NoSolutionError(
            f"{owner} must be stable, but it is unstable or marginal, with the eigenvalue "
            f"{eigenvalue}. So the system has no Gramian; split off or stabilize that mode."
        )


class RegulatorModel(RiccatiModel):
    """With the coefficient C, for Q = Cᴴ C."""

    @cached_property
    def data(self) -> Mapping[str, Matrix]:
        C = self.coefficients["C"]
        Q = hermitian_part(product(adjoint(C), C))
        if not np.isfinite(Q).all():
            raise InputError("Cᴴ C overflows double precision; change the units of the cost")
        return {**super().data, "C": C, "Q": Q}

    def native(self) -> _core.RiccatiEquation:
        return super().native().with_root(_not_empty(adjoint(self.coefficients["C"])))

    def exact_values(self, X: Exact) -> dict[str, Exact]:
        W = Exact.of(_not_empty(adjoint(self.coefficients["C"])))
        return super().exact_values(X) | {"Q": W @ W.H}

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        in_c = Derivative(at["C"].shape, (Term((star(at["C"]),)),), mirrored=True)
        return super().derivatives(at) | {"C": in_c}

    def solution(self) -> _core.Approximation:
        """The stabilizing one."""
        self._weight_factor()
        self.check_structure()
        solved = self.solve("auto", None)
        if solved is None:
            raise diagnose(self.data, self.discrete, self.select, self.marginal)
        return solved

    def require_stable(self, solved: _core.Approximation) -> None:
        """The solver has shown that for the closed loop, and A may be unstable."""

    def loop_factor(self, solved: _core.Approximation) -> Matrix:
        """The V of Ω(X) + V Vᴴ = 0, which is [Cᴴ, Kᴴ R^½]."""
        K = cast("_core.RiccatiApproximation", solved).gain()
        return np.hstack([adjoint(self.data["C"]), product(adjoint(K), self._weight_factor())])

    def _weight_factor(self) -> Matrix:
        try:
            return np.asarray(scipy.linalg.cholesky(hermitian_part(self.data["R"]), lower=True))
        except np.linalg.LinAlgError:
            raise InputError(
                "R must be positive definite, or X need not be Z Zᴴ; "
                "mateq.Riccati takes an indefinite R"
            ) from None


def dense_model(form: Form) -> GramianModel | RegulatorModel:
    """Its coefficients have the user's names. Refuses a form that is too large for memory."""
    kernels = kernels_of(form.W)
    shape = len(form.W), len(form.W)
    model: GramianModel | RegulatorModel
    A, E = cast("tuple[Matrix, Matrix | None]", (form.A, form.E))
    if form.B is None:
        given = _present(A=A, B=form.W, E=E)
        model = GramianModel(given, (), kernels, shape, form.discrete)
    else:
        E = None if E is None else adjoint(E)
        given = _present(A=adjoint(A), B=form.B, C=adjoint(form.W), R=form.R, E=E)
        model = RegulatorModel(given, ("Q", "R"), kernels, shape, False, "stabilizing", False)
    require_memory(
        model.working_copies * given["A"].nbytes,
        f"A factor for a dense A of order {shape[0]}",
        "Pass A as a sparse matrix.",
    )
    return model


def _present(**matrices: Matrix | None) -> dict[str, Matrix]:
    return {name: np.asfortranarray(M) for name, M in matrices.items() if M is not None}


def _not_empty(W: Matrix) -> Matrix:
    """The core takes an empty matrix for an absent one."""
    return W if W.size else np.zeros((len(W), 1), W.dtype)
