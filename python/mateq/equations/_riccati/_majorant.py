"""The majorants of the Riccati equations. docs/derivations.md derives them.

With the gain held fixed, the perturbed equation is a perturbed Lyapunov equation for the closed
loop, less Δᴴ W⁻¹ Δ, where Δ measures how far that gain is from optimal.
"""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, adjoint, normalized, product, shifted
from mateq.analysis._majorant import ZERO, Majorant, MajorantOf, Norm, Norms, size
from mateq.equations._lyapunov import lyapunov_majorant


class _Loop:
    """What the forms with B and with G share. P is the factor on the right of Y in Δ."""

    def __init__(
        self,
        data: Mapping[str, Matrix],
        discrete: bool,
        X: Matrix,
        solved: _core.RiccatiApproximation,
        norms: Norms,
    ) -> None:
        E, self.closed = data.get("E"), solved.closed_loop()
        self.P = P = self.closed if discrete else E
        self.lyapunov = lyapunov_majorant(
            norms, adjoint(self.closed), None if E is None else adjoint(E), X, discrete
        )
        self._inverse = norms.inverse()
        self._once = norms.inverse(right=(P,))
        self._twice = norms.inverse((None if P is None else adjoint(P),), (P,))

    def square(self, d0: Decimal, d1: Decimal, beta: Decimal) -> list[Decimal]:
        """Bounds ‖Ω⁻¹(Δᴴ Δ)‖ for Δ = D + F Y P, where ‖D‖ ≤ d0 + d1 ρ and ‖F‖ ≤ beta."""
        return [
            d0**2 * self._inverse,
            2 * d0 * d1 * self._inverse + 2 * d0 * beta * self._once,
            d1**2 * self._inverse + 2 * d1 * beta * self._once + beta**2 * self._twice,
        ]


def _whitening(R: Matrix, B: Matrix, X: Matrix | None) -> tuple[Matrix, Decimal]:
    """V for which Vᴴ (R + Bᴴ X B) V is a matrix of signs, and how far rounding may miss that."""
    W, exponent = normalized(R)
    terms = np.abs(W)
    if X is not None:
        (B, b), (X, x) = normalized(B), normalized(X)
        top = max(exponent, 2 * b + x) if R.any() else 2 * b + x
        W = shifted(R, -top) + shifted(product(adjoint(B), X, B), 2 * b + x - top)
        sizes = product(np.abs(B).T, np.abs(X), np.abs(B))
        terms, exponent = shifted(np.abs(R), -top) + shifted(sizes, 2 * b + x - top), top
    scales = np.ones(len(W))
    for _ in range(8):
        scales /= np.sqrt((terms * np.outer(scales, scales)).max(axis=1))
    even = np.outer(scales, scales)
    values, vectors = np.linalg.eigh((W + adjoint(W)) / 2 * even)
    V = scales[:, None] * vectors / np.sqrt(np.abs(values) * 2 ** (exponent % 2))
    miss = 4 * (len(B) + len(W)) * 2.0**-53 * np.linalg.norm(terms * even) / np.abs(values).min()
    return (shifted(V, -(exponent // 2)), size(miss)) if miss < 1 else (np.eye(len(W)), size(1))


def majorant_with_b(
    data: Mapping[str, Matrix],
    discrete: bool,
    X: Matrix,
    solved: _core.RiccatiApproximation,
    norms: Norms,
) -> MajorantOf:
    """For an equation with B and R, and perhaps E and S."""
    loop, B = _Loop(data, discrete, X, solved, norms), data["B"]
    with np.errstate(all="ignore"):
        V, miss = _whitening(data["R"], B, X if discrete else None)
    v, b, K = norms.spectral(V), norms.spectral(B, V), norms.spectral(solved.gain())
    x, xp, xb = norms.spectral(X), norms.spectral(X, loop.P), norms.spectral(X, B, V)

    def at(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
        loop_change = d["A"] + d["B"] * K
        dP, dB = loop_change if discrete else d["E"], d["B"] * v
        d0 = dB * xp + dB * dP * x + (d["S"] + d["R"] * K) * v + dP * xb
        beta = b.value + dB
        room = 1 - miss - d["R"] * v * v
        if discrete:
            room -= 2 * dB * xb + dB**2 * x
        return Majorant(
            loop.lyapunov(loop_change, d["E"], local),
            loop.square(d0, beta * dP, beta),
            room,
            beta**2 if discrete else ZERO,
        )

    return at


def majorant_with_g(
    data: Mapping[str, Matrix],
    discrete: bool,
    X: Matrix,
    solved: _core.RiccatiApproximation,
    norms: Norms,
) -> MajorantOf:
    """For an equation with G."""
    loop, G = _Loop(data, discrete, X, solved, norms), data["G"]
    if not discrete:
        inverse, g, beside_x = norms.inverse(), norms.spectral(G), norms.inverse((X,))

        def continuous(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
            a0, a1 = loop.lyapunov(d["A"], d["E"], local)
            return Majorant([a0, a1 + 2 * d["G"] * beside_x, (g.value + d["G"]) * inverse])

        return continuous

    t, g, xt = _resolvent_norms(G, X, norms)
    x, costate = norms.spectral(X), norms.spectral(X, loop.closed)

    def at(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
        loop_change = d["A"] + d["G"] * costate
        room = 1 - d["G"] * xt
        if room <= 0:
            return Majorant([local], room=room)
        pole = g.value + d["G"] * t * t / room
        beta = pole.sqrt()
        numerator = loop.square(beta * loop_change * x, beta * loop_change, beta)
        return Majorant(loop.lyapunov(loop_change, d["E"], local), numerator, pole=pole)

    return at


def _resolvent_norms(G: Matrix, X: Matrix, norms: Norms) -> tuple[Norm, Norm, Norm]:
    """Those of T = (I + G X)⁻¹, T G and X T, with what rounding may hide of T."""
    n, infinite = len(X), Norm(lambda: size(np.inf))
    with np.errstate(all="ignore"):
        W, terms = np.eye(n) + product(G, X), np.eye(n) + product(np.abs(G), np.abs(X))
        try:
            T = np.linalg.inv(W)
        except np.linalg.LinAlgError:
            return infinite, infinite, infinite
        # T = (I + D) T* and T = T* (I + D'), with D and D' about this small.
        doubts = product(np.abs(T), terms), product(terms, np.abs(T))
        miss = 4 * 2.0**-53 * np.sqrt(n) * max(np.linalg.norm(D) for D in doubts)
    if not miss < 1:
        return infinite, infinite, infinite

    def widened(*factors: Matrix) -> Norm:
        return Norm(lambda: size(1 / (1 - miss)) * norms.spectral(*factors))

    return widened(T), widened(T, G), widened(X, T)
