"""Higher derivatives of X, from the model's own residual and first derivatives.

The data move to Z + Σ εᵢ Vᵢ, where each εᵢ² = 0. The coefficient of ε₁ ⋯ εₖ in any function of them
is then its k-th derivative along V₁, …, Vₖ. Each coefficient of X takes one solve with Ω.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mateq._matrices import Matrix, hermitian_part, shifted
from mateq._proof._exact import Exact, exact_sum
from mateq._proof._terms import Term
from mateq.analysis._first_order import FirstOrder


class Jet(Exact):
    """A matrix polynomial in so many ε. Bit i of a key says whether εᵢ is in that monomial.

    A missing part is 0. Like any Exact, a part is computed only when it is needed.
    """

    def __init__(self, parts: Mapping[int, Exact], variables: int) -> None:
        super().__init__(parts[0].shape, parts[0].ball)
        self.parts, self.variables = parts, variables
        self.size = self.shape[0] * self.shape[1]

    def _of(self, summands: Iterable[tuple[int, Exact]]) -> Jet:
        parts: dict[int, Exact] = {}
        for key, M in summands:
            parts[key] = parts[key] + M if key in parts else M
        return Jet(parts, self.variables)

    @property
    def H(self) -> Jet:
        return self._of((key, M.H) for key, M in self.parts.items())

    def __neg__(self) -> Jet:
        return self._of((key, -M) for key, M in self.parts.items())

    def __add__(self, other: Exact) -> Jet:
        return self._of([*self.parts.items(), *_parts(other).items()])

    def __matmul__(self, other: Exact) -> Jet:
        left, right = self.parts.items(), _parts(other).items()
        return self._of((i | j, A @ B) for i, A in left for j, B in right if not i & j)

    def solve(self, other: Exact) -> Jet:
        found = {0: self.parts[0].solve(_parts(other)[0])}
        for key in range(1, 2**self.variables):
            if rest := _parts(-(self @ Jet(found, self.variables)) + other).get(key):
                found[key] = self.parts[0].solve(rest)
        return Jet(found, self.variables)


def _parts(M: Exact) -> Mapping[int, Exact]:
    return cast("Jet", M).parts


class HigherOrder:
    """X and its gradient, differentiated once along each of the directions.

    Args:
        constant: the name of the coefficient that is simply added to the residual, or subtracted.
    """

    def __init__(
        self, first: FirstOrder, constant: str, directions: Sequence[Mapping[str, Matrix]]
    ) -> None:
        self._first, self._constant, self._variables = first, constant, len(directions)
        self._sign = first.sensitivity.derivatives[constant].terms[0].sign
        self._all = 2 ** len(directions) - 1
        data = {}
        for name, Z in first.model.data.items():
            moves = {2**i: V[name] for i, V in enumerate(directions) if name in V and V[name].any()}
            data[name] = self._jet({0: Z} | moves, name in first.hermitian_names)
        self._model = replace(
            first.model, coefficients=cast("Any", data), hermitian_names=first.hermitian_names
        )
        self._X = {0: first.sensitivity.point.X}
        self._X |= {2**i: first.derivative(V) for i, V in enumerate(directions)}
        for key in range(self._all + 1):
            if key not in self._X:
                residual = self._part(self._model.exact_residual(self._values()), key)
                self._X[key] = first.derivative({constant: self._sign * residual})

    def derivative(self) -> Matrix:
        return self._X[self._all]

    def gradient(self, W: Matrix) -> dict[str, Matrix]:
        """The adjoint of the residual's derivative in each coefficient, at the Y of Ω*(Y) = −W."""
        at, first = self._values(), self._first
        omega, Y = self._model.omega(at).terms, dict[int, Matrix]()
        for key in range(self._all + 1):
            rest = self._part(self._adjoint(omega, Y), key) if key else W
            Y[key] = self._sign * first.gradient(rest)[self._constant]
        derivatives, result = self._model.derivatives(at), {}
        for name, Z in first.model.coefficients.items():
            terms = derivatives[name].unstructured().terms
            G = self._part(self._adjoint(terms, Y), self._all) if Z.size else Z
            result[name] = hermitian_part(G) if name in first.hermitian_names else G
        return result

    def _jet(self, parts: Mapping[int, Matrix], hermitian: bool = False) -> Jet:
        dtype = self._first.sensitivity.point.X.dtype
        exact = {
            key: Exact.of(np.asfortranarray(M, dtype), hermitian=hermitian)
            for key, M in parts.items()
        }
        return Jet(exact, self._variables)

    def _values(self) -> dict[str, Exact]:
        return self._model.exact_values(self._jet(self._X))

    def _adjoint(self, terms: Iterable[Term], parts: Mapping[int, Matrix]) -> Exact:
        Y, duals = self._jet(parts), (term.dual() for term in terms)
        return exact_sum((t.sign, (*t.left, Y.H if t.conjugated else Y, *t.right)) for t in duals)

    def _part(self, M: Exact, key: int) -> Matrix:
        if key not in _parts(M):
            return np.zeros(M.shape)
        ball = _parts(M)[key].rough()
        return shifted(ball.nearest, ball.exponent)
