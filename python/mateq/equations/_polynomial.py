"""Linear, quadratic and power equations with any number of terms."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from mateq._errors import InputError, SingularEquationError
from mateq._input import MatrixLike, as_matrix, choice, shaped
from mateq._matrices import Matrix
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._near_singular import singular_as_rounded
from mateq.equations._newton import NewtonEquation

Terms = Iterable[Sequence[MatrixLike]]


class _Reader:
    """Checks the coefficients in turn. The first term fixes the shape of X."""

    def __init__(self, name: str, constant: MatrixLike) -> None:
        self.constant = name
        self.matrices = {name: as_matrix(name, constant)}
        self.shape: tuple[int, int] | None = None

    def sides(self, left_name: str, left: MatrixLike, right_name: str, right: MatrixLike) -> None:
        p, q = self.matrices[self.constant].shape
        m, n = self.shape or (None, None)
        reason = f"{self.constant} and the other terms"
        L = shaped(left_name, left, p, m, reason)
        if n is None:
            n = len(as_matrix(right_name, right, rows=1 if q > 1 else None))
        self.matrices |= {left_name: L, right_name: shaped(right_name, right, n, q, reason)}
        self.shape = (L.shape[1], n)
        if L.shape[1] * n != p * q:
            raise InputError(
                f"{left_name} and {right_name} make X {L.shape[1]} x {n}, but {self.constant} is "
                f"{p} x {q}: there must be as many equations as unknowns"
            )

    def terms(self, argument: str, terms: Terms, letters: str) -> None:
        """Each term is (A, B) of A X B, or (C, D, E) of C X D X E."""
        try:
            listed = [tuple(term) if _is_term(term) else () for term in terms]
        except TypeError:
            listed = [()]
        if any(len(term) != len(letters) for term in listed):
            form = ", ".join(f"{letter}1" for letter in letters)
            raise InputError(f"{argument} must be a list of tuples [({form}), ...]")
        for k, term in enumerate(listed, 1):
            first, last = f"{letters[0]}{k}", f"{letters[-1]}{k}"
            self.sides(first, term[0], last, term[-1])
            if len(term) == 3 and self.shape:
                self.matrices[f"D{k}"] = shaped(f"D{k}", term[1], self.shape[1], self.shape[0], "X")
                self.matrices[last] = self.matrices.pop(last)


def _is_term(term: object) -> bool:
    """A matrix is none, though its rows may be as many as the factors of one."""
    return isinstance(term, tuple | list) or (isinstance(term, np.ndarray) and term.ndim != 2)


def _numbered(pattern: str, matrices: Mapping[str, Matrix]) -> list[str]:
    """The monomials, such as "A1 X B1" for "A# X B#", of the terms that there are."""
    monomials = (pattern.replace("#", str(k)) for k in range(1, len(matrices)))
    return [monomial for monomial in monomials if monomial.split()[0] in matrices]


class Linear(Equation[Solution]):
    """C + Σ Aᵢ X Bᵢ = 0, for terms = [(A1, B1), …].

    It has a unique solution if Σ Bᵢᵀ ⊗ Aᵢ is nonsingular. X and C have equally many entries, and
    may differ in shape.

    >>> Linear(-12, [(1, 2), (2, 2)]).solve().X
    array([[2.]])
    """

    def __init__(self, C: MatrixLike, terms: Terms) -> None:
        reader = _Reader("C", C)
        reader.terms("terms", terms, "AB")
        if reader.shape is None:
            raise InputError("terms must have at least one pair (A1, B1)")
        super().__init__(reader.matrices, {})

    def solve(self, *, method: str = "auto", refine: bool = True) -> Solution:
        """The solution, with an error bound below 1. `refine` has no effect.

        Raises:
            SingularEquationError: if there is no unique solution, to working precision.
            ConvergenceError: if the equation is too large for a direct method, and GMRES fails.
        """
        choice("method", method, ("auto",))
        if 0 in self._shape:
            return self._empty_solution()
        model = self._model({})
        solved = next(model.newton(np.zeros(self._shape)), None)
        if solved is None or singular_as_rounded(model, solved):
            raise SingularEquationError(
                "the operator X -> sum of Ai X Bi is singular to working precision: the equation "
                "has no unique solution, or one that is too ill conditioned to compute. Look for a "
                "null space that all Ai or all Bi share, or for terms that cancel."
            )
        return self._deliver(solved, {}, refine=True)

    @property
    def _shape(self) -> tuple[int, int]:
        return self._matrices["A1"].shape[1], len(self._matrices["B1"])

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        formula = Formula("C", *_numbered("A# X B#", self._matrices))
        return FormulaModel(*self._data, formula, self._shape)


class Quadratic(NewtonEquation):
    """Q + Σ Aᵢ X Bᵢ + Σ Cₖ X Dₖ X Eₖ = 0.

    The terms are linear = [(A1, B1), …] and quadratic = [(C1, D1, E1), …].

    There are many solutions as a rule. By default the search starts at X = 0, which gives the
    smallest where the quadratic terms are weak, and then at multiples of the identity. For
    A X² + B X + C = 0 use `UnilateralQuadratic`, which gives the stable or the minimal solution.

    >>> Quadratic(2, [(-3, 1)], [(1, 1, 1)]).solve().X
    array([[1.]])
    """

    _constant = "Q"

    def __init__(self, Q: MatrixLike, linear: Terms, quadratic: Terms) -> None:
        reader = _Reader("Q", Q)
        reader.terms("linear", linear, "AB")
        reader.terms("quadratic", quadratic, "CDE")
        if reader.shape is None:
            raise InputError("linear and quadratic must have at least one term between them")
        super().__init__(reader.matrices, {})

    @property
    def _shape(self) -> tuple[int, int]:
        left, right = ("A1", "B1") if "A1" in self._matrices else ("C1", "E1")
        return self._matrices[left].shape[1], len(self._matrices[right])

    @property
    def _formula(self) -> Formula:
        m = self._matrices
        return Formula("Q", *_numbered("A# X B#", m), *_numbered("C# X D# X E#", m))


class Power(NewtonEquation):
    """C + Σ Aᵢ X Bᵢ + D Xˢ E = 0, for linear = [(A1, B1), …] and an integer s ≥ 2.

    X is n × n, and C is p × q with p q = n². By default the search starts at X = 0, which gives the
    smallest solution where the power is weak, and then at multiples of the identity.

    >>> Power(-8, [], 1, 1, 3).solve().X
    array([[2.]])
    """

    def __init__(self, C: MatrixLike, linear: Terms, D: MatrixLike, E: MatrixLike, s: int) -> None:
        if not isinstance(s, Integral) or not 2 <= int(s) <= 1000:
            raise InputError(f"s must be an integer from 2 to 1000, not {s!r}")
        reader = _Reader("C", C)
        reader.terms("linear", linear, "AB")
        reader.sides("D", D, "E", E)
        if reader.shape and reader.shape[0] != reader.shape[1]:
            raise InputError(
                f"X must be square to have a power, but D and E give it shape {reader.shape}"
            )
        self._s: int = int(s)
        super().__init__(reader.matrices, {})

    @property
    def s(self) -> int:
        """The exponent."""
        return self._s

    @property
    def _shape(self) -> tuple[int, int]:
        return (len(self._matrices["E"]),) * 2

    @property
    def _formula(self) -> Formula:
        return Formula("C", *_numbered("A# X B#", self._matrices), f"D {'X ' * self._s}E")
