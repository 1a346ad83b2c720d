"""The model of a Riccati equation at its stabilizing or antistabilizing solution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from mateq import _core
from mateq._errors import InputError, MateqError
from mateq._matrices import EPSILON, Matrix, adjoint, peak, product
from mateq._proof._exact import Exact, Factor, exact_product, identity, star
from mateq._proof._terms import Derivative, Term, TwoTerm, flipped
from mateq.analysis._majorant import MajorantOf, Norms
from mateq.analysis._model import CANCELLATION, Doubt, Model, Point
from mateq.equations._equation import require_nonsingular_e
from mateq.equations._lyapunov import hermitian_residual, lyapunov_rounding
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._riccati._bracket import Bracket
from mateq.equations._riccati._diagnosis import has_unreached_mode, seems_solvable
from mateq.equations._riccati._majorant import majorant_with_b, majorant_with_g
from mateq.equations._riccati._pencil import riccati_formula


def feedback(point: Point) -> _core.RiccatiApproximation:
    """The gain and the closed loop at a point of a RiccatiModel."""
    return cast("_core.RiccatiApproximation", point.solved)


@dataclass
class RiccatiModel(Model):
    discrete: bool
    select: str
    marginal: bool
    working_copies = 32
    hermitian = True
    names_its_solution = True

    @property
    def stable(self) -> bool:
        return self.select == "stabilizing"

    def has_hermitian_norms(self, point: Point) -> bool:
        return True

    @property
    def data(self) -> Mapping[str, Matrix]:
        """The coefficients, with a default R, and an idle input in the place of none."""
        data, B = self.coefficients, self.coefficients.get("B")
        if B is not None and B.size == 0:
            kept = {name: data[name] for name in "AQE" if name in data}
            return kept | {"B": np.zeros((len(B), 1)), "R": np.eye(1)}
        return data if B is None or "R" in data else {**data, "R": np.eye(B.shape[1], order="F")}

    def by_formula(self) -> FormulaModel:
        """The model for every other solution, which need not be Hermitian."""
        data, shape = self.data, self.residual_shape
        formula = riccati_formula(data, self.discrete)
        given = self.coefficients, self.hermitian_names, self.kernels, shape
        return FormulaModel(*given, formula, shape, data, True, ("Q",))

    def native(self) -> _core.RiccatiEquation:
        data = self.data
        get = data.get
        return self.kernels.RiccatiEquation(
            self.discrete, data["A"], get("E"), get("B"), data["Q"], get("R"), get("S"), get("G")
        )

    def check_weight(self) -> None:
        R = None if self.discrete else self.coefficients.get("R")
        if R is not None and R.size and self.kernels.singular_to_precision(R):
            raise InputError(
                "R is singular to working precision, and the continuous equation needs its "
                "inverse. Give every input some weight, or remove the inputs that have none."
            )

    def check_structure(self) -> None:
        self.check_weight()
        require_nonsingular_e(self)

    def solve(
        self,
        method: str,
        start: Matrix | None,
        keep_unrefined: bool = False,
        found: _core.Obstacle | None = None,
    ) -> _core.Approximation | None:
        """`found` gets what rules out poles strictly on the wanted side, if the core meets it."""
        found = found or _core.Obstacle()
        stabilizing = self.select == "stabilizing"
        if start is not None and self.kernels is _core.real:
            start = start.real
        try:
            native = self.native()
            solved = native.solve(method, stabilizing, start, self.marginal, keep_unrefined, found)
            last_resort = solved is None and not found.kind and method in ("auto", "doubling")
            if last_resort and seems_solvable(self.data, self.discrete, self.select):
                solved = native.solve("continuation", stabilizing, None, False, keep_unrefined)
        except _core.Breakdown:
            return None
        # With a boundary mode out of reach, a marginal solution is one of infinitely many. The
        # core names a pole on the boundary only if the inputs reach it.
        if solved is None or solved.one_sided() or not self.marginal or found.kind:
            return solved
        unreached = has_unreached_mode(self.data, self.discrete, self.select)
        return None if unreached or self.by_formula().is_at_infinity(solved.X()) else solved

    def search(self, near: Matrix) -> _core.Approximation | None:
        try:
            self.check_structure()
        except MateqError:
            return None
        return self.solve("auto", near)

    def values(self, point: Point) -> Mapping[str, Matrix]:
        solved = feedback(point)
        return {**self.data, "X": point.X, "gain": solved.gain(), "loop": solved.closed_loop()}

    def exact_values(self, X: Exact) -> dict[str, Exact]:
        """With "loop"; and "gain" and its "weight", or the "resolvent" (I + G X)⁻¹."""
        at = super().exact_values(X)
        A = at["A"]
        if "G" in at and self.discrete:
            W = identity(A.shape[0]) + at["G"] @ X
            return at | {"loop": W.solve(A), "resolvent": W.inverse()}
        if "G" in at:
            return at | {"loop": A - at["G"] @ X}
        B, BX = at["B"], at["B"].H @ X
        N = exact_product(BX, A if self.discrete else at.get("E"))
        W = at["R"] + BX @ B if self.discrete else at["R"]
        K = W.solve(N + at["S"].H if "S" in at else N)
        return at | {"weight": W, "gain": K, "loop": A - B @ K}

    def cancels(self, values: Mapping[str, Matrix]) -> bool:
        """As under cheap control, where a discrete loop tends to 0, and Bᴴ X may."""
        if peak(values["A"]) > CANCELLATION * peak(values["loop"]):
            return True
        if "B" not in values:
            return False
        X, B = values["X"], values["B"]
        return not peak(X) * peak(B) <= CANCELLATION * peak(product(X, B))

    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        A, E, X, loop = at["A"], at.get("E"), at["X"], at["loop"]
        XE, EX = exact_product(X, E), exact_product(E and E.H, X)
        F = A.H @ X @ loop - exact_product(EX, E) if self.discrete else A.H @ XE + EX @ loop
        return F + (at["Q"] - at["S"] @ at["gain"] if "S" in at else at["Q"])

    def omega(self, at: Mapping[str, Exact]) -> TwoTerm:
        pencil = at["loop"].H, at["E"].H if "E" in at else None
        return TwoTerm(self.discrete, pencil, pencil)

    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        form = majorant_with_g if "G" in self.coefficients else majorant_with_b
        majorant = form(at, self.discrete, norms)
        if self.select != "stabilizing" or not point.solved.one_sided():
            return majorant
        return Bracket(self.data, self.discrete, at, norms, self.kernels).beside(majorant)

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        """The gain is optimal, so its own change drops out."""
        m, discrete, X = self.coefficients, self.discrete, at["X"]
        loop = (star(at["loop"]), X)
        descriptor = (*flipped((at.get("E"),)), X)
        state = loop if discrete else descriptor
        derivatives = {
            "A": Derivative(X.shape, (Term(state),), mirrored=True),
            "Q": Derivative(X.shape, (Term(),), hermitian=True),
            "G": Derivative(X.shape, (Term(state, flipped(state), -1),), hermitian=True),
            "E": Derivative(
                X.shape,
                (Term(descriptor, sign=-1) if discrete else Term(loop),),
                mirrored=True,
            ),
        }
        if "B" in m:
            K, (n, inputs) = at["gain"], m["B"].shape
            derivatives |= {
                "B": Derivative((n, inputs), (Term(state, (K,), -1),), mirrored=True),
                "R": Derivative((inputs, inputs), (Term((star(K),), (K,)),), hermitian=True),
                "S": Derivative((n, inputs), (Term(right=(K,), sign=-1),), mirrored=True),
            }
        return derivatives

    def encloser(
        self, solved: _core.Approximation, doubts: Mapping[str, Doubt], with_gain: bool
    ) -> _core.Encloser:
        listed = [doubts.get(name, Doubt()) for name in "AEBQRSG"]
        return self.kernels.control_encloser(self.native(), True, solved, listed)

    def plain_residual(self, values: Mapping[str, Matrix]) -> Matrix:
        E, Q = adjoint(values["E"]) if "E" in values else None, values["Q"]
        Q = Q - product(values["S"], values["gain"]) if "S" in values else Q
        A, loop = adjoint(values["A"]), adjoint(values["loop"])
        return hermitian_residual(A, loop, E, values["X"], Q, self.discrete)

    def residual_rounding(self, point: Point) -> Matrix:
        data, discrete, n = self.data, self.discrete, len(point.X)
        sizes = {name: np.abs(M) for name, M in data.items()}
        A, Q, X = sizes["A"], sizes["Q"], np.abs(point.X)
        if "G" in data and not discrete:
            linear = (n + 4) * (product(A.T, X) + product(X, A))
            return EPSILON * (4 * Q + linear + 2 * (n + 1) * product(X, sizes["G"], X))
        if "G" in data:
            # The closed loop is a computed solution of (I + G X) K = A, and its defect counts too.
            K = np.abs(feedback(point).closed_loop())
            defect = 2 * A + 2 * K + (2 * n + 2) * product(sizes["G"], X, K)
            direct = 3 * Q + 3 * X + (2 * n + 2) * product(A.T, X, K)
            return EPSILON * (direct + product(K.T, X, defect))
        B, K, E = sizes["B"], np.abs(feedback(point).gain()), sizes.get("E")
        partner = A if discrete else E
        N = product(B.T, X) if partner is None else product(B.T, X, partner)
        N = N + sizes["S"].T if "S" in sizes else N
        R = sizes["R"] + product(B.T, X, B) if discrete else sizes["R"]
        through_gain = product(N.T, K) + product(K.T, N) + product(K.T, R, K)
        linear = lyapunov_rounding(A.T, None if E is None else E.T, X, discrete)
        return EPSILON * (4 * Q + linear + (n + len(R) + 2) * through_gain)
