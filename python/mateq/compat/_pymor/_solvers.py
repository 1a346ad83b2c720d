# mypy: allow-subclassing-any
"""The classes that pyMOR's interfaces ask for.

A pickled model names this module and its classes, so they keep their names.
"""

from typing import Any

import numpy as np
from pymor.solvers.matrix_equations import interface
from pymor.solvers.matrix_equations.default import MatrixEquationSolvers
from pymor.solvers.matrix_equations.sylvester import SylvesterSchurSolver
from pymor.solvers.matrix_equations.utils import mat_eqn_sparse_min_size

from mateq._errors import ConvergenceError, NoSolutionError
from mateq._input import as_matrix
from mateq._matrices import Matrix, adjoint, product
from mateq.compat._pymor._dense import dense_factor, dense_solution
from mateq.compat._pymor._operators import is_identity, lyapunov_problem, matrix_of, riccati_problem
from mateq.compat._pymor._problem import Problem
from mateq.compat._pymor._sparse import algebraic_rows, is_sparse, sparse_factor
from mateq.equations._polynomial import Linear
from mateq.equations._sylvester import Sylvester


def all_solvers(rtol: float | None) -> Any:
    return MatrixEquationSolvers(
        lyapunov=LyapunovSolver(),
        lyapunov_lr=LyapunovSolverLR(rtol),
        riccati=RiccatiSolver(),
        riccati_lr=RiccatiSolverLR(rtol),
        positive_riccati=PositiveRiccatiSolver(),
        positive_riccati_lr=PositiveRiccatiSolverLR(rtol),
        sylvester=SylvesterSolver(),
    )


class LyapunovSolver(interface.LyapunovSolver):
    def _solve(self, equation: Any) -> Matrix:
        return dense_solution(lyapunov_problem(equation)).X.copy()


class RiccatiSolver(interface.RiccatiSolver):
    def _solve(self, equation: Any) -> Matrix:
        return dense_solution(riccati_problem(equation, -1)).X.copy()


class PositiveRiccatiSolver(interface.PositiveRiccatiSolver):
    def _solve(self, equation: Any) -> Matrix:
        return dense_solution(riccati_problem(equation, +1)).X.copy()


class LyapunovSolverLR(interface.LyapunovSolverLR):
    def __init__(self, rtol: float | None) -> None:
        self.rtol = rtol

    def _solve(self, equation: Any) -> Any:
        return _factor(self, equation, lyapunov_problem(equation))


class RiccatiSolverLR(interface.RiccatiSolverLR):
    def __init__(self, rtol: float | None) -> None:
        self.rtol = rtol

    def _solve(self, equation: Any) -> Any:
        return _factor(self, equation, riccati_problem(equation, -1))


class PositiveRiccatiSolverLR(interface.PositiveRiccatiSolverLR):
    def __init__(self, rtol: float | None) -> None:
        self.rtol = rtol

    def _solve(self, equation: Any) -> Any:
        return _factor(self, equation, riccati_problem(equation, +1))


def _factor(solver: Any, equation: Any, problem: Problem) -> Any:
    Z = None
    if equation.dim >= mat_eqn_sparse_min_size() or algebraic_rows(problem).size:
        try:
            Z = sparse_factor(problem, solver.rtol) if is_sparse(problem) else None
        except (ConvergenceError, NoSolutionError) as error:
            error.add_note(
                "This is the sparse solver. The dense one needs no initial gain and handles light "
                "damping, if E is invertible. To use it, set pyMOR's default "
                f"mat_eqn_sparse_min_size above {equation.dim}."
            )
            raise
        if Z is None:
            solver.logger.warning(f"This equation of order {equation.dim} needs the dense solver.")
    return equation.A.source.from_numpy(np.array(dense_factor(problem) if Z is None else Z))


class SylvesterSolver(interface.SylvesterSolver):
    """A large one needs a sparse solve for each column and nothing more, which pyMOR has."""

    def _solve(self, equation: Any) -> Any:
        if equation.dim >= mat_eqn_sparse_min_size():
            return SylvesterSchurSolver().solve(equation)

        def read(name: str) -> Matrix:
            return as_matrix(name, matrix_of(getattr(equation, name)))

        def solution(A: Matrix, E: Matrix, Ar: Matrix, Er: Matrix, constant: Matrix) -> Any:
            """Of A V Erᴴ + E V Arᴴ + constant = 0."""
            if is_identity(equation.E) and is_identity(equation.Er):
                V = Sylvester(A, adjoint(Ar), -constant).solve().X
            else:
                V = Linear(constant, [(A, adjoint(Er)), (E, adjoint(Ar))]).solve().X
            return equation.A.source.from_numpy(V.copy())

        A, E, Ar, Er = map(read, ("A", "E", "Ar", "Er"))
        found = []
        if equation.B is not None:
            found.append(solution(A, E, Ar, Er, product(read("B"), adjoint(read("Br")))))
        if equation.C is not None:
            A, E, Ar, Er = map(adjoint, (A, E, Ar, Er))
            found.append(solution(A, E, Ar, Er, product(adjoint(read("C")), read("Cr"))))
        return found[0] if len(found) == 1 else tuple(found)
