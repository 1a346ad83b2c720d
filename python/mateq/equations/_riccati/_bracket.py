"""A bound on δX that holds for as long as the old gain stabilizes, if the weights are definite.

The perturbed solution lies between θ X and the cost of the old gain. Under high gain that reaches
many orders farther than a majorant does. docs/derivations.md derives it, in the same letters.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix, adjoint, hermitian_part, ldexp, normalized, scaled_norm
from mateq._proof._exact import Exact
from mateq._proof._sizes import ZERO
from mateq.analysis._majorant import Majorant, MajorantOf, Norms

_OUTSIDE = Decimal("Infinity")
_ONE = Decimal("0.999999999999999")  # Less the rounding of the Decimals that are taken from it.
_MOST_WIDENINGS = 20


@dataclass(frozen=True)
class _Capped(Majorant):
    """A majorant, and a bound that holds without it."""

    cap: Decimal = field(kw_only=True)

    def root(self) -> Decimal:
        return min(super().root(), self.cap)


class Bracket:
    """At a stabilizing solution that is proven."""

    def __init__(
        self,
        data: Mapping[str, Matrix],
        discrete: bool,
        at: Mapping[str, Exact],
        norms: Norms,
        kernels: _core.Kernels,
    ) -> None:
        self._data, self._discrete, self._kernels = data, discrete, kernels
        X = at["X"]
        self._whole = norms.frobenius(X)
        self._x, self._inverse = norms.spectral(X), norms.inverse()
        if "G" in data:
            self._loop = norms.spectral(at["loop"])
        else:
            self._e = norms.spectral(at.get("E"))
            self._xa, self._xb = norms.spectral(X, at["A"]), norms.spectral(X, at["B"])

    def beside(self, majorant: MajorantOf) -> MajorantOf:
        """The lesser of this bound and the root of a majorant whose polynomial begins with h_L."""

        def at(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
            h = majorant(d, local)
            cap = _OUTSIDE
            if len(h.polynomial) > 1 and h.polynomial[1] < _ONE and self._floors:
                slack = _ONE - h.polynomial[1]
                form = self._with_g if "G" in self._data else self._with_b
                cap = form(d, h.polynomial[0] / slack, slack) / _ONE
            return _Capped(**vars(h), cap=cap if cap.is_finite() else _OUTSIDE)

        return at

    def _between(self, above: Decimal, weights: Decimal, dynamics: Decimal) -> Decimal:
        """‖δX‖_F, from u and the two η."""
        if not weights < _ONE:
            return _OUTSIDE
        below = (weights + dynamics) * self._whole / (1 + dynamics)
        return (above**2 + below**2).sqrt()

    def _with_b(self, d: Mapping[str, Decimal], above: Decimal, _slack: Decimal) -> Decimal:
        q, r = self._floors

        def share(states: Decimal, mixed: Decimal, inputs: Decimal) -> Decimal:
            """The largest eigenvalue of [states mixed; mixed inputs] over diag(q, r)."""
            a, c = states / q, inputs / r
            return (a + c) / 2 + ((a - c) ** 2 / 4 + mixed**2 / (q * r)).sqrt()

        e, dE = self._e.value, d["E"]
        if self._discrete:
            states = (2 * e * (d["A"] + dE) + dE**2) * self._x
            mixed = e * d["B"] * self._x
        else:
            states = 2 * ((e + dE) * d["A"] * self._x + dE * self._xa)
            mixed = (e + dE) * d["B"] * self._x + dE * self._xb
        return self._between(above, share(d["Q"], d["S"], d["R"]), share(states, mixed, ZERO))

    def _with_g(self, d: Mapping[str, Decimal], above: Decimal, slack: Decimal) -> Decimal:
        """Widens the ball until the bound that holds within it is less than its radius."""
        rho = ZERO
        for _ in range(_MOST_WIDENINGS):
            bound = self._within(rho, d, above, slack)
            if bound < rho * _ONE or not bound.is_finite():
                return bound
            rho = bound * Decimal("1.1")
        return _OUTSIDE

    def _within(
        self, rho: Decimal, d: Mapping[str, Decimal], above: Decimal, slack: Decimal
    ) -> Decimal:
        """The bound for the form with G, given that ‖δX‖_F ≤ rho."""
        q, g = self._floors
        gamma, kappa = max(d["G"] / _ONE - g, ZERO), d["G"] + max(-g, ZERO)
        f = x = self._x.value
        c, v = x + rho, gamma * rho**2
        if self._discrete:
            room, loop = _ONE - gamma * c, self._loop.value
            if not room > 0:
                return _OUTSIDE
            f = x / (_ONE - max(-g, ZERO) * x)
            v = gamma * (c * (d["A"] + d["G"] * x * loop) + rho * loop) ** 2 / room
            c *= max(loop, Decimal(1))
        if not d["Q"] + gamma * c**2 < q * _ONE:
            return _OUTSIDE
        above += v / slack * self._inverse
        return self._between(above, d["Q"] / q, (2 * d["A"] * f + kappa * f**2) / q)

    @cached_property
    def _floors(self) -> tuple[Decimal, ...]:
        """q > 0 and r > 0 with [Q S; Sᴴ R] ≥ diag(q I, r I); or q > 0 and g with G ≥ g I; or none.

        Floating point proposes them, and the core proves them.
        """
        data, Q = self._data, self._data["Q"]
        q = _least_eigenvalue(Q)
        if not q > 0:
            return ()
        if "G" in data:
            G = data["G"]
            for g in _guesses_below(G):
                if self._exceeds(G, np.full(len(G), g)):
                    return (Decimal(q), Decimal(g)) if self._exceeds(Q, np.full(len(Q), q)) else ()
            return ()
        R, S = data["R"], data.get("S", np.zeros(data["B"].shape))
        weights = np.block([[Q, S], [adjoint(S), R]])
        floors = np.repeat([q, _least_eigenvalue(R)], S.shape)
        if floors[-1] > 0 and S.any():
            with np.errstate(all="ignore"):
                roots = np.sqrt(floors)
                floors *= _least_eigenvalue(weights / roots / roots[:, None])
        proven = floors.min() > 0 and self._exceeds(weights, floors)
        return (Decimal(floors[0]), Decimal(floors[-1])) if proven else ()

    def _exceeds(self, M: Matrix, diagonal: Matrix) -> bool:
        return self._kernels.exceeds(M, np.diag(diagonal))


def _least_eigenvalue(M: Matrix) -> float:
    """A guess just below it, accurate for a graded M too; 0 unless M looks positive definite."""
    unit, exponent = normalized(hermitian_part(M))
    try:
        factor = scipy.linalg.cholesky(unit)
        root = 1 / scipy.linalg.svdvals(scipy.linalg.solve_triangular(factor, np.eye(len(M))))[0]
    except (np.linalg.LinAlgError, ValueError):
        return 0.0
    return ldexp(float(root) ** 2 * (1 - 2.0**-10), exponent)


def _guesses_below(M: Matrix) -> list[float]:
    """For the least eigenvalue of an M that is semidefinite but for its rounding, best first."""
    norm, exponent = scaled_norm(M)
    # The narrow margins take a proof in wide arithmetic, which is slow at a large order.
    margins = [*([1 / 16, 1] if len(M) <= 64 else []), (len(M) + 2) ** 1.5]
    guesses = [-max(ldexp(norm * margin, exponent - 50), 2.0**-1022) for margin in margins]
    least = _least_eigenvalue(M)
    return [least, *guesses] if least > 0 else guesses
